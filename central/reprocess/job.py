"""One run of `reprocess`: its slices, kept in a side file as they are solved, and put in place at once."""

import hashlib
import logging
import pickle
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import msgspec
import numpy as np

from central.core.calibration import Calibration, in_force
from central.core.model import ARRIVAL, STROKE, Located, Settings, Stations
from central.core.spans import window_ns
from central.reprocess.workers import RELEASE, Task
from central.store import calibrations, spans
from central.store.strokes import replace_spans
from central.store.writer import Writer
from common.errors import InputError

log = logging.getLogger(__name__)

SLICE_PULSES = 300_000  # 7 MB to send
LOCK_WAIT_MS = 60_000

_SCHEMA = """
CREATE TABLE IF NOT EXISTS job (request TEXT, last_pulse_row INTEGER);
CREATE TABLE IF NOT EXISTS slices (
    first_span INTEGER PRIMARY KEY, end_span INTEGER, pulses INTEGER,
    calibration BLOB, strokes BLOB, arrivals BLOB  -- once it is solved
);
"""


class Request(NamedTuple):
    first_span: int
    end_span: int
    stations: Stations
    settings: Settings
    history: list[Calibration] | None  # None uses the store's own

    def digest(self, store: Writer) -> str:
        """Solved slices are reused only for the very same request, to the same store, by the same release."""
        facts = msgspec.json.encode((RELEASE, store.store_id(), self), enc_hook=np.ndarray.tolist)
        return hashlib.sha256(facts).hexdigest()


class Job:
    def __init__(self, store: Writer, side: sqlite3.Connection, request: Request, slice_s: int) -> None:
        self._store, self._side, self._request = store, side, request
        side.executescript(_SCHEMA)
        digest = request.digest(store)
        (earlier,) = side.execute("SELECT request FROM job").fetchone() or (None,)
        if earlier != digest:
            if earlier:
                log.warning("an unfinished run asked for something else, and is discarded")
            with side, store.snapshot():
                side.execute("DELETE FROM job")
                side.execute("DELETE FROM slices")
                (last_row,) = store.db.execute("SELECT max(id) FROM pulses").fetchone()
                side.execute("INSERT INTO job VALUES (?, ?)", (digest, last_row))
                side.executemany("INSERT INTO slices VALUES (?, ?, ?, NULL, NULL, NULL)", self._cut(slice_s))
        rows = side.execute("SELECT first_span, end_span, pulses, strokes ISNULL FROM slices").fetchall()
        self._ends = {first: end for first, end, _, _ in rows}
        self.pulses = {first: pulses for first, _, pulses, _ in rows}  # of every slice, by its first span
        self.unsolved = [first for first, _, _, unsolved in rows if unsolved]
        self._calibrations: dict[int, Calibration] = {}  # of the slices that are out

    def _cut(self, slice_s: int) -> Iterator[tuple[int, int, int]]:
        """Slices that follow each other without a gap, each under one calibration."""
        request, store = self._request, self._store
        first_span = max(request.first_span, spans.first_solvable(store))
        start, last, count = None, 0, 0
        for second, pulses in store.pulses_by_second(first_span - 1, request.end_span):
            if start is None:
                start = max(first_span, second)
            elif second > start and (count + pulses > SLICE_PULSES or second >= start + slice_s):
                yield from self._by_calibration(start, second, count)
                start, count = second, 0
            last, count = second, count + pulses
        if start is not None:
            yield from self._by_calibration(start, min(request.end_span, last + 2), count)

    def _by_calibration(self, first_span: int, end_span: int, pulses: int) -> Iterator[tuple[int, int, int]]:
        history = self._request.history or calibrations.between(self._store.db, first_span, end_span)
        starts = sorted({entry.from_span for entry in calibrations.restricted(history, first_span, end_span)})
        for start, end in zip(starts, [*starts[1:], end_span], strict=True):
            if start < end:
                yield start, end, pulses * (end - start) // (end_span - first_span)

    @property
    def spans(self) -> range:
        return range(min(self._ends, default=0), max(self._ends.values(), default=0))

    def task(self, first_span: int) -> Task:
        """Each slice takes the pulses of its whole window, so that it overlaps its neighbours."""
        request, end_span = self._request, self._ends[first_span]
        pulses = self._store.pulses(*window_ns(first_span, end_span), request.stations.names)
        history = request.history or [self._store.calibration(first_span)]
        calibration = self._calibrations[first_span] = in_force(history, first_span)
        setup = pickle.dumps((request.stations, request.settings, calibration))
        return Task(RELEASE, setup, pulses, first_span, end_span)

    def keep(self, first_span: int, located: Located) -> None:
        calibration = msgspec.json.encode(self._calibrations.pop(first_span))
        with self._side:
            self._side.execute(
                "UPDATE slices SET calibration = ?, strokes = ?, arrivals = ? WHERE first_span = ?",
                (calibration, located.strokes.tobytes(), located.arrivals.tobytes(), first_span),
            )

    def put_in_place(self) -> Counter[str]:
        """Replace the strokes, and the calibration that they rest on, in one transaction."""
        store, changes = self._store, Counter[str]()
        store.db.execute(f"PRAGMA busy_timeout = {LOCK_WAIT_MS}")
        with store.transaction():
            whole = range(max(self.spans.start, spans.first_solvable(store)), self.spans.stop)
            if not whole:
                return changes
            outdated = self._outdated(whole)
            # A running solver may have one of the waiting spans in hand, under the old calibration.
            query = "SELECT span FROM waiting_spans WHERE span >= ? AND span < ?"
            store.reopen(
                outdated.union(span for (span,) in store.db.execute(query, (whole.start, whole.stop)))
            )
            if self._request.history:
                calibrations.splice(store.db, self._request.history, whole.start, whole.stop)
            for first_span, end_span, calibration, located in self._solved_from(whole.start):
                calibrations.splice(store.db, [calibration], first_span, end_span)
                for first, end in _without(outdated, first_span, end_span):
                    part = _part(located, first, end)
                    changes += replace_spans(
                        store, first, end, part, self._request.stations.names, end in whole
                    )
            store.count({("", name): count for name, count in changes.items()})
        return changes + Counter(spans_left=len(outdated))

    def _outdated(self, whole: range) -> set[int]:
        """The spans that got more pulses during the run. They are left to the live solver."""
        (last_row,) = self._side.execute("SELECT last_pulse_row FROM job").fetchone()
        query = "SELECT DISTINCT second FROM pulses NOT INDEXED WHERE id > ? AND second >= ? AND second < ?"
        seconds = self._store.db.execute(query, (last_row, whole.start - 1, whole.stop))
        return {span for span in spans.around(seconds) if span in whole}

    def _solved_from(self, first_span: int) -> Iterator[tuple[int, int, Calibration, Located]]:
        for first, end, calibration, strokes, arrivals in self._side.execute(
            "SELECT first_span, end_span, calibration, strokes, arrivals FROM slices"
            " WHERE end_span > ? ORDER BY first_span",
            (first_span,),
        ):
            located = Located(np.frombuffer(strokes, STROKE), np.frombuffer(arrivals, ARRIVAL))
            yield max(first, first_span), end, msgspec.json.decode(calibration, type=Calibration), located


def _without(left_out: set[int], first_span: int, end_span: int) -> Iterator[tuple[int, int]]:
    borders = sorted(span for span in left_out if first_span <= span < end_span)
    for before, end in zip([first_span - 1, *borders], [*borders, end_span], strict=True):
        if before + 1 < end:
            yield before + 1, end


def _part(located: Located, first_span: int, end_span: int) -> Located:
    inside = (located.strokes["span"] >= first_span) & (located.strokes["span"] < end_span)
    return Located(located.strokes[inside], located.arrivals[np.repeat(inside, located.strokes["stations"])])


@contextmanager
def resumable_job(store: Writer, request: Request, slice_s: int) -> Iterator[Job]:
    """The side file goes when all has gone well. Otherwise the same request carries on from it."""
    path = store.path.with_name("reprocess.sqlite")
    try:
        side = sqlite3.connect(path)
        try:
            yield Job(store, side, request, slice_s)
        finally:
            side.close()
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: {error}. Removing this file loses only the unfinished run.") from error
    path.unlink()
