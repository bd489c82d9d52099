"""Noticing a file whose times have all lost their last digits, which would move strokes by kilometres.

A spreadsheet keeps 15 digits of a number, which is 10 µs of a Unix time, and a millisecond or less of a date.
"""

import logging

import numpy as np

from central.core.model import Ints
from common.errors import InputError
from common.timestamps import ROUNDING_ADVICE, SECOND_NS

log = logging.getLogger(__name__)

FIFTEEN_DIGITS_NS = 10_000
NINETEEN_DIGITS_NS = 10**18  # in 2001. A smaller time is of a simulation, and has fewer digits to lose.
FEWEST_TIMES = 4  # fewer give no stroke, and may be round by chance
# Measured times are spaced unevenly, and made-up ones seldom are. People make up round milliseconds more
# often than tens of microseconds, so those take more evidence.
UNEVEN_GAPS, UNEVEN_COARSE_GAPS = 5, 12


class Rounding:
    def __init__(self) -> None:
        self._step_ns = SECOND_NS  # the largest power of ten that divides every time
        self._count = 0
        self._gaps_ns: set[int] = set()

    def add(self, times_ns: Ints) -> None:
        while self._step_ns >= FIFTEEN_DIGITS_NS and (times_ns % self._step_ns).any():
            self._step_ns //= 10
        self._count += len(times_ns)
        if self._step_ns >= FIFTEEN_DIGITS_NS and len(self._gaps_ns) < UNEVEN_COARSE_GAPS:
            self._gaps_ns.update(np.diff(np.unique(times_ns[times_ns >= NINETEEN_DIGITS_NS])).tolist())

    def check(self, name: str, timing_error_ns: float) -> None:
        """Stations that are all declared coarse enough may well have such round times."""
        step_ns = self._step_ns
        if step_ns < FIFTEEN_DIGITS_NS or step_ns <= 4 * timing_error_ns or self._count < FEWEST_TIMES:
            return
        finding = (
            f"{name}: every time is rounded to {step_ns // 1000:,} µs "
            f"({step_ns * 3 // 10_000:,} km of travel)"
        )
        if len(self._gaps_ns) >= (UNEVEN_GAPS if step_ns == FIFTEEN_DIGITS_NS else UNEVEN_COARSE_GAPS):
            raise InputError(
                f"{finding}, probably by a spreadsheet; {ROUNDING_ADVICE}. "
                f"If they are right, give every station a timing_error_ns of {step_ns // 4} or more"
            )
        log.warning("%s. If a spreadsheet did that, %s.", finding, ROUNDING_ADVICE)
