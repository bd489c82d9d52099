"""A text file of any size as blocks of whole lines, whether gzipped, in UTF-16 or from a pipe."""

import codecs
import gzip
import io
import stat
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

from common.errors import InputError
from common.text import wide_encoding

Progress = Callable[[int, int | None], object]  # bytes read, and bytes in all unless one file is a pipe

BLOCK_BYTES = 1 << 19  # small enough for the processor's cache; also the limit on a line

_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"SQLite format": "a database, not a CSV file",
}


class Block(NamedTuple):
    first_line: int
    data: bytes  # in an encoding that agrees with ASCII; each line ends in a line feed alone


class Source(io.RawIOBase):
    """An open file, with the name that messages call it by."""

    def __init__(self, name: str, file: BinaryIO, on_read: Callable[[int], object] | None) -> None:
        self.name = name
        self._on_read = on_read
        self._file = file
        self._start = file.read(2)  # a pipe cannot be rewound
        self._gzipped = self._start == b"\x1f\x8b"

    def read(self, size: int = -1, /) -> bytes:
        data, self._start = self._start[:size], self._start[size:]
        data += self._file.read(size - len(data))
        if self._on_read:
            self._on_read(len(data))
        return data

    def blocks(self) -> Iterator[Block]:
        line, rest = 1, b""
        try:
            for piece in self._pieces():
                data = rest + piece
                # A carriage return at the very end may be the first half of a Windows line end.
                end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
                data, rest = data[:end], data[end:]
                if b"\r" in data:
                    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                if data:
                    yield Block(line, data)
                    line += data.count(b"\n")
                if len(rest) > BLOCK_BYTES:
                    raise InputError(f"{self.name}, line {line}: longer than {BLOCK_BYTES:,} bytes")
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(
                f"{self.name}, after line {line - 1}: the gzip is cut short or damaged"
            ) from None
        except UnicodeError:
            raise InputError(
                f"{self.name}, after line {line - 1}: the UTF-16 is cut short or damaged"
            ) from None
        if rest:
            yield Block(line, rest.removesuffix(b"\r") + b"\n")

    def _pieces(self) -> Iterator[bytes]:
        file = gzip.GzipFile(fileobj=self, mode="rb") if self._gzipped else self
        first = file.read(BLOCK_BYTES)
        for signature, what in _OTHER_FORMATS.items():
            if first.startswith(signature):
                raise InputError(f"{self.name}: this is {what}")
        pieces = chain([first.removeprefix(codecs.BOM_UTF8)], iter(lambda: file.read(BLOCK_BYTES), b""))
        if encoding := wide_encoding(first):
            return (text.encode() for text in codecs.iterdecode(pieces, encoding))
        return pieces


@contextmanager
def open_source(path: Path | str, on_read: Callable[[int], object] | None = None) -> Iterator[Source]:
    """`-` is standard input. `on_read` is told the size of each read."""
    piped = str(path) == "-"
    with nullcontext(sys.stdin.buffer) if piped else Path(path).open("rb") as file:
        yield Source("standard input" if piped else str(path), file, on_read)


def open_sources(paths: Sequence[Path | str], progress: Progress | None = None) -> Iterator[Source]:
    """One file after another. A missing one is noticed before any is read."""
    sizes = [_size_bytes(path) for path in paths]
    total_bytes = None if None in sizes else sum(filter(None, sizes))
    done_bytes = 0

    def on_read(size_bytes: int) -> None:
        nonlocal done_bytes
        done_bytes += size_bytes
        if progress:
            progress(done_bytes, total_bytes)

    for path in paths:
        with open_source(path, on_read) as source:
            yield source


def _size_bytes(path: Path | str) -> int | None:
    if str(path) == "-":
        return None
    status = Path(path).stat()
    return status.st_size if stat.S_ISREG(status.st_mode) else None
