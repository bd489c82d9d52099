"""The ways in which a spool loses pulses, and telling people of them."""

import logging
from collections.abc import Callable

log = logging.getLogger(__name__)

DROPS = {
    "dropped_over_cap": "the spool reached spool.max_mb",
    "dropped_too_old": "they were older than spool.keep_days",
    "dropped_unwritable": "the spool could not be written, and its reserve in memory was full",
    "dropped_damaged": "the spool was damaged",
    "dropped_invalid": "their time, error or amplitude was impossible",
}
REMEMBERED_S = 86_400


class Losses:
    """Pulses are mostly lost while the link is down, so the central has to hear of it afterwards."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._last_s: dict[str, float] = {}

    def note_drop(self, name: str, pulses: int) -> None:
        if pulses > 0:
            log.warning("dropped %d pulses: %s", pulses, DROPS[name])
            self._last_s[f"pulses were dropped in the last day: {DROPS[name]}"] = self._clock()

    def note_damage(self) -> None:
        self._last_s["the spool was found damaged in the last day: its disk may be failing"] = self._clock()

    def recent(self) -> list[str]:
        return [text for text, at_s in self._last_s.items() if self._clock() - at_s < REMEMBERED_S]
