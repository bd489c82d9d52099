"""Progress of a long run, on standard error."""

import sys
import time

QUIET_S = 2.0  # a run shorter than this shows nothing
LOG_EVERY_S = 10.0


class Progress:
    """One line that is redrawn on a terminal, and repeated now and then in a log."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._next_s = time.monotonic() + QUIET_S
        self._drawn = False

    def show(self, task: str, done: int, total: int | None, detail: str = "") -> None:
        if time.monotonic() < self._next_s:
            return
        self._next_s = time.monotonic() + (0.2 if self._terminal else LOG_EVERY_S)
        line = f"{task}: {done / total:.0%}{detail}" if total else f"{task}: {done / 1e6:,.0f} MB"
        self._drawn = self._terminal
        sys.stderr.write(f"\r{line}\x1b[K" if self._terminal else f"{line}\n")

    def reading(self, done_bytes: int, total_bytes: int | None) -> None:
        self.show("Reading", done_bytes, total_bytes)

    def close(self) -> None:
        if self._drawn:
            sys.stderr.write("\r\x1b[K")
