"""The ground wave of a return stroke, and the comparator and converter that see it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A steep front, a slow fall through zero and a weak overshoot, as heard some hundreds of kilometres away.
FRONT_NS = 5_000  # the front is half-way up after about this long
ZERO_CROSSING_NS = 40_000
DECAY_NS = 45_000
NOISE_STEP_NS = 2_000  # noise is independent this far apart: a receiver of about 250 kHz

Floats = NDArray[np.floating]
GRID_NS = np.arange(0.0, 400_000, 50)


class Wave(NamedTuple):
    amplitude: float  # signed peak
    front_ns: float = FRONT_NS


class Sampling(NamedTuple):
    period_ns: int
    before: int  # samples before the trigger
    length: int


@lru_cache(maxsize=256)
def ground_wave(front_ns: float) -> Floats:
    """The field on GRID_NS, with a peak of 1."""
    front = (GRID_NS / front_ns) ** 3
    field = front / (1 + front) * np.exp(-GRID_NS / DECAY_NS) * np.cos(np.pi / 2 * GRID_NS / ZERO_CROSSING_NS)
    return field / field.max()


def record(
    wave: Wave, threshold: float, noise: float, sampling: Sampling, random: np.random.Generator
) -> tuple[float, Floats] | None:
    """How long after its arrival a pulse crosses the threshold, and its samples. None if it never does."""
    shape = ground_wave(round(wave.front_ns / 50) * 50)
    rising_ns = GRID_NS[: shape.argmax() + 1]
    first_ns = -(sampling.before + 1) * sampling.period_ns - random.uniform(0, NOISE_STEP_NS)
    knots_ns = np.arange(first_ns, rising_ns[-1] + sampling.length * sampling.period_ns, NOISE_STEP_NS)
    knots = random.normal(0, noise, len(knots_ns))

    def signal(time_ns: Floats) -> Floats:
        return wave.amplitude * np.interp(time_ns, GRID_NS, shape) + np.interp(time_ns, knots_ns, knots)

    above = np.abs(signal(rising_ns)) >= threshold
    if not above.any():
        return None
    delay_ns = float(rising_ns[above.argmax()])
    return delay_ns, signal(delay_ns + (np.arange(sampling.length) - sampling.before) * sampling.period_ns)
