"""The ground wave of a return stroke, and the comparator and converter that see it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A steep front, a slow fall through zero and a weak overshoot, as heard some hundreds of kilometres away.
FRONT_NS = 5_000  # the front is half-way up after about this long
ZERO_CROSSING_NS = 40_000
DECAY_NS = 45_000
NOISE_STEP_NS = 2_000  # noise is independent this far apart: a receiver of about 250 kHz

Floats = NDArray[np.floating]


def _shape(time_ns: Floats) -> Floats:
    front = (time_ns / FRONT_NS) ** 3
    return front / (1 + front) * np.exp(-time_ns / DECAY_NS) * np.cos(np.pi / 2 * time_ns / ZERO_CROSSING_NS)


GRID_NS = np.arange(0.0, 400_000, 50)
GROUND_WAVE = _shape(GRID_NS) / _shape(GRID_NS).max()
PEAK = int(GROUND_WAVE.argmax())


class Sampling(NamedTuple):
    period_ns: int
    before: int  # samples before the trigger
    length: int


def record(
    amplitude: float, threshold: float, noise: float, sampling: Sampling, random: np.random.Generator
) -> tuple[float, Floats] | None:
    """How long after its arrival a pulse crosses the threshold, and its samples. None if it never does."""
    first_ns = -(sampling.before + 1) * sampling.period_ns - random.uniform(0, NOISE_STEP_NS)
    knots_ns = np.arange(first_ns, GRID_NS[PEAK] + sampling.length * sampling.period_ns, NOISE_STEP_NS)
    knots = random.normal(0, noise, len(knots_ns))

    def signal(time_ns: Floats) -> Floats:
        return amplitude * np.interp(time_ns, GRID_NS, GROUND_WAVE) + np.interp(time_ns, knots_ns, knots)

    above = np.abs(signal(GRID_NS[: PEAK + 1])) >= threshold
    if not above.any():
        return None
    delay_ns = float(GRID_NS[above.argmax()])
    return delay_ns, signal(delay_ns + (np.arange(sampling.length) - sampling.before) * sampling.period_ns)
