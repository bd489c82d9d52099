"""Progress of a long run, on standard error. A short run shows none."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from time import monotonic
from typing import TypeVar

Page = TypeVar("Page", bound=Sized)

QUIET_S = 1.0
REDRAW_S = 0.2
LOG_EVERY_S = 10.0
_BAR_LETTERS = 24


@contextmanager
def showing_progress(doing: str, unit: str = "") -> Iterator[Callable[[int, int | None], None]]:
    """Gives a function to call with the amount done, and the total if it is known.

    A terminal gets one line that is redrawn and finally cleared; a log gets a line now and then.
    """
    redraw = sys.stderr.isatty()
    started_s = monotonic()
    due_s = started_s + (QUIET_S if redraw else LOG_EVERY_S)
    drawn = False

    def show(done: int, total: int | None) -> None:
        nonlocal due_s, drawn
        if (now_s := monotonic()) < due_s:
            return
        due_s, drawn = now_s + (REDRAW_S if redraw else LOG_EVERY_S), redraw
        state = f"{done:,} {unit}"
        if total and done:
            share = min(1, done / total)
            bar = f"[{'#' * round(share * _BAR_LETTERS):{_BAR_LETTERS}}] " * redraw
            state = f"{bar}{share:.0%}, about {(now_s - started_s) * (1 / share - 1):,.0f} s left"
        # The cursor goes back to the start, so that a result or a warning replaces the line.
        print(f"{doing}: {state}", end="\x1b[K\r" if redraw else "\n", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if drawn:
            print("\x1b[K", end="", file=sys.stderr, flush=True)


def with_progress(pages: Iterable[Page], what: str) -> Iterator[Page]:
    """Counts the rows of pages from the store as they pass."""
    with showing_progress("Reading the store", what) as progress:
        count = 0
        for page in pages:
            yield page
            progress(count := count + len(page), None)
