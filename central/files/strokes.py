"""Writing stroke files."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from central.core.flashes import FlashStream, Grouped
from central.core.model import STROKE
from central.files import render
from central.files.formats import FORMATS, Format
from central.files.output import format_of, replacing

_ROWS_AT_ONCE = 10_000


class StrokeWriter:
    """Give it either strokes to group, or strokes that are already grouped."""

    def __init__(self, file: BinaryIO, form: Format) -> None:
        self.strokes = 0
        self._file = file
        self._format = form
        self._stream = FlashStream(STROKE)

    @property
    def flashes(self) -> int:
        return self._stream.flashes

    def write(self, strokes: np.ndarray) -> None:
        self.write_grouped(self._stream.add(strokes))

    def write_grouped(self, grouped: Grouped) -> None:
        for start in range(0, len(grouped.strokes), _ROWS_AT_ONCE):
            part = Grouped(*(column[start : start + _ROWS_AT_ONCE] for column in grouped))
            text = render.to_bytes(self._format.between, self._format.row(part))
            if not self.strokes:  # the head waits until now, so that bad input prints nothing
                text = self._format.head.encode() + text[len(self._format.between) :]
            self._file.write(text)
            self.strokes += len(part.strokes)

    def finish(self) -> None:
        self.write_grouped(self._stream.finish())
        self._file.write((self._format.head * (not self.strokes) + self._format.tail).encode())


@contextmanager
def stroke_writer(path: Path | str | None, inputs: Iterable[Path | str] = ()) -> Iterator[StrokeWriter]:
    """In the format of the file's extension, or as CSV on standard output."""
    form = FORMATS[format_of(path, FORMATS)]
    with replacing(path, inputs) as file:
        writer = StrokeWriter(file, form)
        yield writer
        writer.finish()
