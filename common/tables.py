"""CSV tables as people save them: any separator, a title above the header, headers in any spelling."""

import csv
import logging
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple, TypeVar

from common.blocks import Block, Source
from common.errors import InputError
from common.numbers import AMBIGUOUS, parse_number, tidy
from common.text import decode, printable, report_guess

log = logging.getLogger(__name__)

Value = TypeVar("Value")
Spellings = Mapping[str, Sequence[str]]  # the other headers that each column may have, best first

HEADER_WITHIN_LINES = 100
_SEPARATORS = ",;\t| "
_COMMENT = re.compile(r"\s*(#(?!\d)|```)")  # but "#1" is a name
_UNITS = re.compile(r"[(\[]?(|-|°|°?[ne]|deg(rees)?|[mn]?s|m|ka|utc)[)\]]?", re.IGNORECASE)
_SAMPLE_LINES = 500


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # of the columns that were asked for and found


class Table:
    """Finds the header, and then gives the rest of the file as blocks or as rows.

    `required` holds groups of columns; the header must have one of each group.
    """

    def __init__(self, source: Source, spellings: Spellings, required: Sequence[Sequence[str]]) -> None:
        self.name = source.name
        self.blocks = source.blocks()
        data = next(self.blocks, Block(1, b"")).data
        lines = decode(b"\n".join(data.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES])).split("\n")
        index, self.separator, self._header = self._find_header(lines, spellings, required)
        self.width = len(self._header)
        self.columns = _match(self._header, spellings)
        self._header_line = index + 1
        self._check_header(spellings)
        self.decimal_mark = self._find_decimal_mark(lines[index + 1 :])
        report_guess(self.name, data)
        if rest := data.split(b"\n", index + 1)[-1]:
            self.blocks = chain([Block(index + 2, rest)], self.blocks)

    def rows(self) -> Iterator[Row]:
        for block in self.blocks:
            yield from self.rows_of(block)

    def rows_of(self, block: Block) -> Iterator[Row]:
        """Takes in the next block as well, if a quoted cell runs on into it."""
        waiting = deque(_lines(block))
        line = block.first_line

        def feed() -> Iterator[str]:
            while True:
                if not waiting:
                    if not (following := next(self.blocks, None)):
                        raise self.error(line, "a quotation mark is never closed")
                    waiting.extend(_lines(following))
                yield waiting.popleft() + "\n"

        reader = csv.reader(feed(), delimiter=self.separator, skipinitialspace=True)
        comments = 0
        while waiting:
            line = block.first_line + reader.line_num + comments
            if _COMMENT.match(waiting[0]):
                waiting.popleft()
                comments += 1
                continue
            try:
                cells = [cell.strip() for cell in next(reader)]
            except csv.Error:
                raise self.error(line, "a cell is too long, or a quotation mark is never closed") from None
            if self._holds_data(line, cells):
                cells += [""] * (self.width - len(cells))
                yield Row(line, {column: cells[index] for column, index in self.columns.items()})

    def value(self, row: Row, column: str, parse: Callable[[str], Value]) -> Value:
        """A cell, parsed. The ValueError of `parse` becomes a message with the file, line and cell."""
        text = row.cells.get(column, "")
        try:
            return parse(tidy(text))
        except ValueError as error:
            cause = f"{column} '{printable(text)}' {error}" if text else f"{column} is empty"
            raise self.error(row.line, cause) from None

    def number(self, row: Row, column: str, low: float, high: float, unit: str = "") -> float:
        """An optional number: NaN where it is not given."""

        def parse(text: str) -> float:
            number = parse_number(text, self.decimal_mark, unit)
            if number < low or number > high:
                raise ValueError(f"is outside the range {low:g} to {high:g}")
            return number

        return self.value(row, column, parse)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {cause}")

    def _holds_data(self, line: int, cells: list[str]) -> bool:
        if any(cells[self.width :]):
            hint = "; with decimal commas, separate the cells by semicolons" if self.separator == "," else ""
            raise self.error(line, f"{len(cells)} cells, but the header has {self.width}{hint}")
        if line == self._header_line + 1 and all(map(_UNITS.fullmatch, cells)):
            return False
        if not any(cells):
            return False
        # Files that were joined end to end repeat their header.
        if _key(cells[0]) not in self._header or not set(self._header) <= {"", *map(_key, cells)}:
            return True
        if [_key(cell) for cell in cells] != self._header:
            raise self.error(line, "a second header, with other columns; pass the parts as separate files")
        return False

    def _find_header(
        self, lines: list[str], spellings: Spellings, required: Sequence[Sequence[str]]
    ) -> tuple[int, str, list[str]]:
        if not any(line.strip() for line in lines):
            raise InputError(f"{self.name}: the file is empty")
        nearest = (1, list(required))
        for index, line in enumerate(lines[:HEADER_WITHIN_LINES]):
            for separator in _SEPARATORS:
                header = [_key(cell) for cell in _split(line.lstrip("# "), separator)]
                found = _match(header, spellings)
                missing = [group for group in required if found.keys().isdisjoint(group)]
                # A title may well name the columns, so spaces only count if the next line agrees.
                below = "".join(lines[index + 1 : index + 2])
                if separator == " " and (len(below.split()) != len(header) or re.search(r"[,;\t|]", line)):
                    continue
                if not missing:
                    return index, separator, header
                if len(missing) < len(nearest[1]):
                    nearest = (index + 1, missing)
        wanted = ", ".join(" or ".join(group) for group in nearest[1])
        if len(nearest[1]) < len(required):
            raise self.error(nearest[0], f"the header has no column {wanted}")
        raise self.error(1, f"no header with the columns {wanted}; the file starts '{printable(lines[0])}'")

    def _check_header(self, spellings: Spellings) -> None:
        for index in self.columns.values():
            if self._header.count(key := self._header[index]) > 1:
                raise self.error(self._header_line, f"the header has the column {key} twice")
        # A column in another unit, like delay_us, must not pass for one that is simply not ours.
        for column in spellings.keys() - self.columns.keys():
            for index, key in enumerate(self._header):
                stem = column.rpartition("_")[0]
                if stem and stem in (key, key.rpartition("_")[0]) and index not in self.columns.values():
                    log.warning("%s: the column %s is ignored. Did you mean %s?", self.name, key, column)

    def _find_decimal_mark(self, lines: list[str]) -> str:
        """The mark of the first number that leaves no doubt; failing that, the one the separator implies."""
        for line in lines:
            cells = _split(line, self.separator)
            for column, index in self.columns.items():
                cell = cells[index].strip() if index < len(cells) and column != "station" else ""
                number = re.fullmatch(r"-?\d+([.,])\d+", cell)
                if number and (column in ("latitude", "longitude") or not AMBIGUOUS.fullmatch(cell)):
                    return number[1]
        commas = self.separator == ";" and any(re.search(r"\d,\d", line) for line in lines)
        return "," if commas else "."


def text_cell(text: str) -> str:
    """A user's text as a CSV cell that neither a spreadsheet nor our reader takes for anything else."""
    if text.startswith(("=", "+", "-", "@", "#", "`", "'", "\t", "\r")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _lines(block: Block) -> list[str]:
    return decode(block.data).replace("\ufeff", "").split("\n")[:-1]


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _key(header: str) -> str:
    """ "Altitude (m)" and "ALTITUDE_M" are both altitude_m."""
    return re.sub(r"[\W_]+", "_", tidy(header).casefold()).strip("_")


def _match(header: list[str], spellings: Spellings) -> dict[str, int]:
    """Where each known column stands. Word breaks do not matter, so "TimeNs" is time_ns."""
    joined = [key.replace("_", "") for key in header]
    found = {}
    for column, others in spellings.items():
        for spelling in (column, *others):
            if (key := spelling.replace("_", "")) in joined:
                found[column] = joined.index(key)
                break
    return found
