"""What is wrong with a station apart from its lock, in plain words."""

from dataclasses import replace
from typing import NamedTuple

from station_node.config import StationConfig
from station_node.pipeline import Pipeline

RECENT_S = 60.0
HOST_DISAGREES_S = (-0.95, 0.05)  # a sentence comes within the second that it names
COUNTED = {
    "flood_limited": "a flood of triggers is being limited to the strongest; look for interference, "
    "or raise the digitizer's threshold",
    "lost_triggers": "triggers are lost between the digitizer and the station; raise the baud rate or "
    "the threshold, or check the cable",
    "rejected_edges": "stray PPS edges are being rejected; check the PPS wire and its ground",
    "relabels": "GPS time has stepped by whole seconds, and the clock was relabelled",
}


class Concern(NamedTuple):
    text: str  # sent to the central, which may publish it: it gives no place or distance
    detail: str = ""

    @property
    def in_full(self) -> str:
        return f"{self.text} ({self.detail})" if self.detail else self.text


class Concerns:
    def __init__(self, pipeline: Pipeline, config: StationConfig) -> None:
        self._pipeline = pipeline
        self._position = config.position
        self._tally = replace(pipeline.tally)
        self._rose_s: dict[str, float] = {}

    def at(self, now_s: float) -> list[Concern]:
        tally = self._pipeline.tally
        self._rose_s |= {name: now_s for name in COUNTED if getattr(tally, name) > getattr(self._tally, name)}
        self._tally = replace(tally)
        found = [Concern(COUNTED[name]) for name, rose_s in self._rose_s.items() if now_s - rose_s < RECENT_S]
        return found + self._of_position() + self._of_host()

    def _of_position(self) -> list[Concern]:
        survey, configured = self._pipeline.survey, self._position
        distance_m = configured and survey.disagreement_m(configured.latitude, configured.longitude)
        if not distance_m or not (found := survey.position):
            return []
        detail = f"by {distance_m:,.0f} m: the GPS says {found.latitude_deg:.6f}, {found.longitude_deg:.6f}"
        return [Concern("the configured position disagrees with the GPS", detail)]

    def _of_host(self) -> list[Concern]:
        ahead_s = self._pipeline.gps.ahead_of_host_s
        if not ahead_s or HOST_DISAGREES_S[0] < max(ahead_s) < HOST_DISAGREES_S[1]:
            return []
        text = "GPS time and this computer's clock differ; if the computer is right, the pulses are not"
        return [Concern(text, f"the GPS's sentences are {max(ahead_s):+,.1f} s from it")]
