"""Pulses in, strokes out: correlation, then the chosen solver."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from central.core import spans
from central.core.calibration import Calibration
from central.core.geodesy import points_of
from central.core.kernels.candidates import RING, RING_COUNT, Scratch
from central.core.kernels.correlator import JOB, Groups, Search, correlate
from central.core.kernels.queue import WAITING
from central.core.kernels.records import MEMBER, SOLUTION, Outcome
from central.core.kernels.seeds import MAX_PARTNERS, MAX_PER_STATION, PARTNER
from central.core.kernels.window import CHANNEL, ECHO_TALLY, NEIGHBOUR, PULSE, Window
from central.core.model import ARRIVAL, NETWORK_PULSE, Ints, Located, Settings, Stations
from central.core.network import model_of, neighbours_of, station_rows
from central.core.solving import Solver
from central.core.strength import add_strength

# The paper's sphere and speed miss real paths by about this share of their length.
PAPER_MODEL_ERROR = 1e-3


class Found(NamedTuple):
    """Strokes, with all that is known of their pulses."""

    strokes: np.ndarray  # of STROKE
    pulses: np.ndarray  # of NETWORK_PULSE, stroke after stroke
    fitted: np.ndarray  # of FITTED, likewise
    withheld: Counter[Outcome]  # groups of pulses that gave no stroke

    def stroke_of_pulse(self) -> Ints:
        return np.repeat(np.arange(len(self.strokes)), self.strokes["stations"])


class Locator:
    def __init__(self, stations: Stations, settings: Settings, calibration: Calibration) -> None:
        self.stations = stations
        self.settings = settings
        self.model = model_of(stations, settings, calibration)
        self.rows = station_rows(stations, self.model, calibration)
        self._neighbours = neighbours_of(self.model.earth, points_of(self.rows))
        exact = settings.method == "refined" or (settings.earth == "sphere" and not calibration.stations)
        self._solver = Solver(stations, settings, calibration, 0.0 if exact else PAPER_MODEL_ERROR)

    def locate(self, pulses: np.ndarray, first_span: int, end_span: int) -> Located:
        """The strokes of these spans. `pulses` covers their window, in any order, repeats allowed."""
        pulses = in_order(pulses)
        own = spans.span_of(pulses["time_ns"])
        found = self.find(pulses, np.unique(own[(own >= first_span) & (own < end_span)]))
        arrivals = np.zeros(len(found.pulses), ARRIVAL)
        arrivals["time_ns"], arrivals["station"] = found.pulses["time_ns"], found.pulses["station"]
        arrivals["residual_ns"] = found.fitted["residual_m"] / self._solver.model.m_per_ns
        return Located(found.strokes, arrivals)

    def find(self, pulses: np.ndarray, span_numbers: Ints) -> Found:
        """Like `locate`, for pulses that are `in_order` and for any rising list of spans."""
        if not self.rows["listening"].all():
            pulses = pulses[self.rows["listening"][pulses["station"]]]
        groups = self._correlate(pulses, span_numbers)
        pulses = pulses.take(groups.chosen)
        strokes, outcome, fitted = self._solver.solve(pulses, groups.offsets, groups.solutions)
        if len(strokes):
            strokes["span"] = spans.span_of(np.minimum.reduceat(pulses["time_ns"], groups.offsets[:-1]))
        reported = outcome <= (Outcome.AMBIGUOUS if self.settings.three_stations else Outcome.LOCATED)
        order = np.lexsort((strokes["time_ns"], strokes["span"]))
        order = order[reported[order]]
        counts = np.diff(groups.offsets)[order]
        rows = np.repeat(groups.offsets[order] - (np.cumsum(counts) - counts), counts) + np.arange(
            counts.sum()
        )
        rows = rows[fitted["used"][rows]]
        withheld = Counter(map(Outcome, outcome[~reported].tolist()))
        found = Found(strokes.take(order), pulses.take(rows), fitted.take(rows), withheld)
        gain_ka = self.stations.gain_ka[found.pulses["station"]]
        amplitude, range_m = found.pulses["amplitude"].astype(float), found.fitted["range_m"].astype(float)
        add_strength(found.strokes, found.stroke_of_pulse(), amplitude, range_m, gain_ka)
        return found

    def _correlate(self, pulses: np.ndarray, span_numbers: Ints) -> Groups:
        time_ns = np.ascontiguousarray(pulses["time_ns"])
        start_ns, end_ns = spans.start_ns(span_numbers), spans.start_ns(span_numbers + 1)
        jobs = np.zeros(len(span_numbers), JOB)
        jobs["start_ns"] = start_ns - spans.MARGIN_NS
        jobs["first"], jobs["end"] = time_ns.searchsorted([jobs["start_ns"], end_ns + spans.MARGIN_NS])
        jobs["own_first"], jobs["own_end"] = time_ns.searchsorted([start_ns, end_ns])
        sizes = jobs["end"] - jobs["first"]
        most, total, count = int(sizes.max(initial=0)), int(sizes.sum()), len(self.rows)
        window_m = (spans.SPAN_NS + 2 * spans.MARGIN_NS) * self.model.m_per_ns
        window = Window(
            self.rows, np.zeros(count, CHANNEL), np.empty(most, PULSE), np.zeros(2, ECHO_TALLY), 1 / window_m
        )
        everyone = np.zeros(count, NEIGHBOUR)
        everyone["station"] = np.arange(count)
        search = Search(
            self._neighbours,
            everyone,
            np.empty(most, np.int64),
            np.zeros(MAX_PARTNERS + MAX_PER_STATION, PARTNER),
            np.empty(most + 1, WAITING),
            3 if self.settings.three_stations else 4,
        )
        scratch = Scratch(np.zeros(count, MEMBER), np.zeros(count, MEMBER), np.zeros(RING_COUNT, RING))
        groups = Groups(
            np.zeros(total // 3, SOLUTION), np.zeros(total // 3 + 2, np.int64), np.empty(total, np.int64)
        )
        kept = correlate(window, self.model, search, scratch, pulses, jobs, groups)
        return Groups(
            groups.solutions[:kept], groups.offsets[: kept + 1], groups.chosen[: groups.offsets[kept]]
        )


def in_order(pulses: np.ndarray) -> np.ndarray:
    """Sorted by time and then station, without repeats: the same array whatever order they came in."""
    step_ns = np.diff(pulses["time_ns"])
    if (step_ns < 0).any():
        pulses = pulses.take(np.argsort(pulses["time_ns"]))
        step_ns = np.diff(pulses["time_ns"])
    ties = np.flatnonzero(step_ns == 0)
    if not len(ties):
        return np.require(pulses, NETWORK_PULSE, ["C", "W"])
    tied = np.union1d(ties, ties + 1)
    rows, order = pulses[tied], np.arange(len(pulses))
    ranks = np.lexsort((rows["amplitude"], rows["error_ns"], rows["station"], rows["time_ns"]))
    order[tied] = tied[ranks]
    station = pulses["station"][order]
    return pulses.take(np.delete(order, ties[station[ties] == station[ties + 1]] + 1))


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    stations = Stations.at(["only"], [0.0], [0.0])
    Locator(stations, Settings(), Calibration()).locate(np.zeros(0, NETWORK_PULSE), 0, 1)
