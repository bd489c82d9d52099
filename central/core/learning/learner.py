"""Locate a sample, learn from its residuals, and repeat until nothing much changes."""

import dataclasses

import numpy as np
from msgspec.structs import replace

from central.core import spans
from central.core.calibration import Calibration, StationCalibration
from central.core.learning import delays, faults, scatter
from central.core.learning.residuals import Residuals, residuals_of
from central.core.locator import Found, Locator, in_order
from central.core.model import LIGHT_M_PER_NS, Floats, Ints, Settings, Stations
from central.core.network import learned_of, scatter_ns_of

USUAL_PASSES, MAX_PASSES = 3, 8  # many passes over real pulses begin to confirm their own choices
SAMPLE_PULSES = 30_000  # and forty for each station, and more while they hold few strokes
MAX_SAMPLE_PULSES = 250_000
SAMPLE_ARRIVALS = 12_000
MIN_FREEDOM = 60  # arrivals beyond the three that each stroke needs; fewer teach nothing
REMEMBERED_ARRIVALS = 500.0  # older evidence of a station's scatter counts for no more than this
MIN_SCATTER_NS = 5.0
MAX_TRIED_SCATTER_NS = 8000.0
SPEED_LIMITS = (0.98, 1.01)


def _sample(pulses: np.ndarray, wanted_pulses: float) -> Ints:
    """Spans spread evenly through the pulses."""
    numbers = spans.span_of(pulses["time_ns"])
    numbers = numbers[np.diff(numbers, prepend=numbers[0] - 1) > 0]
    count = min(
        len(numbers), max(1, round(len(numbers) * min(wanted_pulses, MAX_SAMPLE_PULSES) / len(pulses)))
    )
    return numbers[((np.arange(count) + 0.5) * len(numbers) / count).astype(int)]


def _with_stations(
    calibration: Calibration, stations: Stations, entries: list[StationCalibration]
) -> Calibration:
    nothing = StationCalibration()
    named = zip(stations.names, entries, strict=True)
    return replace(calibration, stations={name: entry for name, entry in named if entry != nothing})


def _loosened(stations: Stations, calibration: Calibration) -> Calibration | None:
    """The same with four times the scatter; None where that would be more than any network has."""
    scatter_ns = 4 * scatter_ns_of(stations, calibration)
    if np.median(scatter_ns) > MAX_TRIED_SCATTER_NS:
        return None
    entries = zip(learned_of(stations, calibration), scatter_ns.tolist(), strict=True)
    return _with_stations(
        calibration, stations, [replace(entry, scatter_ns=value) for entry, value in entries]
    )


def _unknowns(stations: Stations, calibration: Calibration) -> Floats:
    delay_ns = np.array([entry.delay_ns for entry in learned_of(stations, calibration)])
    return np.append(delay_ns * LIGHT_M_PER_NS, 1 / calibration.speed_of_light_share - 1)


def _with_unknowns(stations: Stations, calibration: Calibration, unknowns: Floats) -> Calibration:
    entries = zip(learned_of(stations, calibration), (unknowns[:-1] / LIGHT_M_PER_NS).tolist(), strict=True)
    delayed = [replace(entry, delay_ns=round(delay_ns, 1)) for entry, delay_ns in entries]
    share = float(np.clip(1 / (1 + unknowns[-1]), *SPEED_LIMITS))
    return replace(_with_stations(calibration, stations, delayed), speed_of_light_share=round(share, 7))


def _rescattered(
    locator: Locator, calibration: Calibration, data: Residuals, previous: Calibration
) -> Calibration:
    stations, m_per_ns = locator.stations, locator.model.m_per_ns
    earlier = learned_of(stations, previous)
    earlier_m2 = (np.array([entry.scatter_ns for entry in earlier], float) * m_per_ns) ** 2
    remembered = np.minimum([entry.arrivals for entry in earlier], REMEMBERED_ARRIVALS)
    learned = scatter.estimate(data, locator.rows["variance_m2"], earlier_m2, remembered)
    scatter_ns = np.maximum(np.sqrt(learned.variance_m2) / m_per_ns, MIN_SCATTER_NS)
    # A stated timing error stands, unless the station is plainly worse than that.
    doubt = 0.1 + 3 / np.sqrt(learned.arrivals + scatter.NETWORK_ARRIVALS)
    stands = scatter_ns < stations.timing_error_ns * (1 + doubt)
    entries = [
        replace(entry, scatter_ns=None, arrivals=0.0)
        if stands[index]
        else replace(
            entry,
            scatter_ns=round(scatter_ns[index].item(), 1),
            arrivals=round(learned.arrivals[index].item()),
        )
        for index, entry in enumerate(learned_of(stations, calibration))
    ]
    growth_ns = round(learned.growth_per_m * 1e6 / m_per_ns, 1)
    return replace(
        _with_stations(calibration, stations, entries), scatter_ns_per_1000_km=growth_ns, tail=learned.tail
    )


def _sigma_m(locator: Locator, data: Residuals) -> Floats:
    grown_m = locator.model.scatter_per_m * data.range_m
    return np.sqrt(locator.rows["variance_m2"][data.station] + grown_m**2)


def _worth_another_pass(old: Locator, new: Locator, data: Residuals, passes: int) -> bool:
    """Whether locating again would give noticeably other residuals."""
    sigma_m = _sigma_m(old, data)
    widened = np.log(_sigma_m(new, data) / sigma_m)
    if passes >= USUAL_PASSES:  # gates that are far too narrow open only so much in each pass
        return passes < MAX_PASSES and bool(widened.mean() > 0.2)
    moved_m = np.abs(new.rows["delay_m"] - old.rows["delay_m"])
    return bool(
        (old.rows["listening"] != new.rows["listening"]).any()
        or moved_m.max() > 2 * np.median(sigma_m)
        or np.mean(moved_m[data.station] / sigma_m) > 0.1
        or np.abs(widened).mean() > 0.1
        or abs(new.model.m_per_ns / old.model.m_per_ns - 1) > 1e-4
    )


def _seems_too_tight(found: Found) -> bool:
    """Gates that are too narrow let few strokes through, and those fit badly."""
    return len(found.strokes) < MIN_FREEDOM or found.strokes["chi_square"].mean() > 1.5


def sample_pulses(stations: Stations) -> int:
    """How many pulses one pass looks at, where strokes are plentiful."""
    return min(SAMPLE_PULSES + 40 * len(stations), MAX_SAMPLE_PULSES)


def _first_look(
    stations: Stations, settings: Settings, pulses: np.ndarray, calibration: Calibration
) -> tuple[Calibration, Ints, Found]:
    """Choose the sample. Where it gives few or ill-fitting strokes, try wider timing errors."""
    wanted = sample_pulses(stations)
    sample, locator = _sample(pulses, wanted), Locator(stations, settings, calibration)
    found = locator.find(pulses, sample)
    tried, best = calibration, found
    while _seems_too_tight(best) and (looser := _loosened(stations, tried)):
        tried, more = looser, Locator(stations, settings, looser).find(pulses, sample)
        if len(more.pulses) > 1.3 * len(best.pulses) + 20:
            calibration, best = looser, more
        elif len(best.pulses) > MIN_FREEDOM:
            break
    larger = _sample(pulses, wanted * SAMPLE_ARRIVALS / max(len(best.pulses), 1))
    if len(larger) > 2 * len(sample):
        return calibration, larger, Locator(stations, settings, calibration).find(pulses, larger)
    return calibration, sample, best


def learn(
    stations: Stations, settings: Settings, pulses: np.ndarray, previous: Calibration, from_span: int
) -> Calibration:
    """Build on `previous` with a stretch of NETWORK_PULSE. What they say nothing about stays as it was."""
    if not len(pulses) or not len(stations):
        return replace(previous, from_span=from_span)
    # An area would hide the very strokes that tell delays apart.
    settings = dataclasses.replace(settings, method="refined", three_stations=False, area=None)
    pulses = in_order(pulses)
    calibration, sample, found = _first_look(stations, settings, pulses, previous)
    locator = Locator(stations, settings, calibration)
    earlier = _unknowns(stations, previous)
    for passes in range(1, MAX_PASSES + 1):
        if len(found.pulses) - 3 * len(found.strokes) < MIN_FREEDOM:
            break
        current = _unknowns(stations, calibration)
        reviewed = faults.review(locator, found, pulses, learned_of(stations, calibration))
        calibration = _with_stations(calibration, stations, reviewed)
        jumped = _unknowns(stations, calibration) != current
        earlier[jumped] = _unknowns(stations, calibration)[jumped]
        data = residuals_of(found, locator.model)
        # The few arrivals that a station had before its delay was found say nothing more about it.
        if change := delays.correction(data, current, np.where(jumped, current, earlier)):
            calibration = _with_unknowns(
                stations, calibration, np.where(jumped, earlier, current + change.change)
            )
            data = data._replace(residual_m=change.residual_m, trust=change.trust)
        calibration = _rescattered(locator, calibration, data, previous)
        before, locator = locator, Locator(stations, settings, calibration)
        if not _worth_another_pass(before, locator, data, passes):
            break
        found = locator.find(pulses, sample)
    return replace(calibration, from_span=from_span)
