"""Reading stroke files back, as far as it takes to say where and when their flashes were."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from central.core.flashes import FlashStream, Grouped
from central.files import columns
from central.files.cells import Cells, Untidy
from central.files.sorting import TimeSorter
from common.blocks import Block, Progress, open_sources
from common.numbers import parse_latitude, parse_longitude, signed_longitude
from common.tables import Table

PLACE = np.dtype(
    [("time_ns", "i8"), ("latitude_deg", "f8"), ("longitude_deg", "f8"), ("ambiguous", "?")], align=True
)

_SPELLINGS = {**columns.TIME, **columns.PLACE, "ambiguous": ()}
_TRUTH = {"": False, "0": False, "false": False, "1": True, "true": True}


def read_flashes(paths: Sequence[Path | str], progress: Progress | None = None) -> Iterator[np.ndarray]:
    """The first stroke of each flash, as PLACE, in order of time.

    Strokes are grouped afresh, so files may overlap, be in any order, or come from another network.
    """
    with closing(TimeSorter(PLACE)) as sorter:
        for source in open_sources(paths, progress):
            table = Table(source, _SPELLINGS, [list(columns.TIME), ["latitude"], ["longitude"]])
            for block in table.blocks:
                try:
                    sorter.add(_parse_at_once(table, block))
                except Untidy:
                    sorter.add(_parse_rows(table, block))
        counted = 0
        for strokes, flash, _ in _grouped(sorter):
            numbers, first = np.unique(flash, return_index=True)
            yield strokes[first[numbers > counted]]
            counted = numbers.max(initial=counted)


def _grouped(sorter: TimeSorter) -> Iterator[Grouped]:
    stream = FlashStream(PLACE)
    yield from map(stream.add, sorter.chunks())
    yield stream.finish()


def _parse_at_once(table: Table, block: Block) -> np.ndarray:
    cells = Cells(table, block.data)
    strokes = np.zeros(cells.count, PLACE)
    strokes["time_ns"] = cells.times_ns(columns.time_column(table))
    strokes["latitude_deg"] = cells.numbers("latitude", -90, 90)
    strokes["longitude_deg"] = longitude_deg = cells.numbers("longitude", -180, 360)
    far_east = longitude_deg > 180
    strokes["longitude_deg"][far_east] = list(map(signed_longitude, longitude_deg[far_east].tolist()))
    ambiguous = np.nan_to_num(cells.numbers("ambiguous", 0, 1))
    if np.isnan(strokes["latitude_deg"] + strokes["longitude_deg"]).any() or (ambiguous % 1).any():
        raise Untidy
    strokes["ambiguous"] = ambiguous
    return strokes


def _parse_rows(table: Table, block: Block) -> np.ndarray:
    strokes = [
        (
            columns.time_ns(table, row),
            table.value(row, "latitude", parse_latitude),
            table.value(row, "longitude", parse_longitude),
            table.value(row, "ambiguous", _parse_truth),
        )
        for row in table.rows_of(block)
    ]
    return np.array(strokes, PLACE)


def _parse_truth(text: str) -> bool:
    if (truth := _TRUTH.get(text.lower().removesuffix(".0"))) is None:
        raise ValueError("is not 0 or 1")
    return truth
