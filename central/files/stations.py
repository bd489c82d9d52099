"""Reading the stations file."""

import re
import unicodedata
from pathlib import Path

from central.core.model import Stations
from central.files import columns
from central.files.roster import folded
from common.blocks import Source, open_source
from common.errors import InputError
from common.numbers import parse_latitude, parse_longitude
from common.tables import Row, Table
from common.text import printable

MOST_STATIONS = 10_000
LONGEST_NAME = 100

# Lowest value, highest value and unit.
_OPTIONAL = {
    "altitude_m": (-500, 10_000, "m"),
    "timing_error_ns": (0.001, 1e6, "ns"),
    "delay_ns": (-1e7, 1e7, "ns"),
    "gain_ka": (1e-12, 1e12, "ka"),
}
_SPELLINGS = {
    **columns.STATION,
    **columns.PLACE,
    **dict.fromkeys(_OPTIONAL, ()),
    "altitude_m": ("altitude", "alt_m", "alt", "elevation_m", "elevation", "height_m", "height", "высота"),
}


def stations_table(source: Source) -> Table:
    return Table(source, _SPELLINGS, [["station"], ["latitude"], ["longitude"]])


def read_stations(path: Path | str, may_be_empty: bool = False) -> Stations:
    names: list[str] = []
    lines: dict[str, int] = {}
    values: dict[str, list[float]] = {column: [] for column in ("latitude_deg", "longitude_deg", *_OPTIONAL)}
    with open_source(path) as source:
        table = stations_table(source)
        for row in table.rows():
            name = _name(table, row)
            if (first := lines.setdefault(folded(name), row.line)) != row.line:
                raise table.error(
                    row.line, f"station '{printable(name)}' is listed twice, first on line {first}"
                )
            if len(lines) > MOST_STATIONS:
                raise table.error(row.line, f"more than the limit of {MOST_STATIONS:,} stations")
            names.append(name)
            values["latitude_deg"].append(table.value(row, "latitude", parse_latitude))
            values["longitude_deg"].append(table.value(row, "longitude", parse_longitude))
            for column, (low, high, unit) in _OPTIONAL.items():
                values[column].append(table.number(row, column, low, high, unit))
    if not names and not may_be_empty:
        raise InputError(f"{table.name}: no stations are listed below the header")
    return Stations.at(names, **values)


def _name(table: Table, row: Row) -> str:
    name = " ".join(unicodedata.normalize("NFC", row.cells["station"]).strip("\0").split())
    name = re.sub(r"^'(?=[-=+@#`'])", "", name)  # the guard that `text_cell` adds
    if not folded(name):
        raise table.error(row.line, "station is empty")
    if len(name) > LONGEST_NAME:
        raise table.error(row.line, f"station '{printable(name)}' is longer than {LONGEST_NAME} characters")
    if any(unicodedata.category(letter) == "Cc" for letter in name):
        raise table.error(row.line, f"station '{printable(name)}' has a control character in it")
    return name
