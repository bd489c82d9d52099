"""Lean queries for the map, which asks for many strokes and needs little of each."""

from central.store.reader import Reader
from central.store.rows import clamped


def latest_dots(
    reader: Reader, start_ns: int, end_ns: int, limit: int
) -> list[tuple[int, int, float, float]]:
    """Id, Unix milliseconds, latitude and longitude of the last strokes of a range, the newest first."""
    return reader.db.execute(
        "SELECT id, time_ns / 1000000, latitude_deg, longitude_deg FROM strokes"
        " WHERE time_ns >= ? AND time_ns < ? AND NOT retracted ORDER BY time_ns DESC LIMIT ?",
        (*clamped(start_ns, end_ns), limit),
    ).fetchall()


def first_locating_ns(reader: Reader) -> int | None:
    return reader.db.execute("SELECT min(start_ns) FROM locating").fetchone()[0]
