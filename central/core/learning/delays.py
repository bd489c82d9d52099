"""Station delays and the propagation speed, as far as the strokes' geometry tells them apart.

Each stroke's own place and time are eliminated first. A pattern of delays that only moves one storm
then has no weight at all, and the prior leaves it alone. The unknowns are each station's delay in
metres and, last, the slowness: the share by which paths take longer than assumed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from central.core.kernels.normal import subtract_absorbed
from central.core.learning.residuals import Residuals
from central.core.model import Floats

SIGNIFICANT_SIGMA = 5.0
FIRST_DELAY_M = 600.0  # where the search for the delays' spread starts
MAX_SLOWNESS = 3e-3  # one sigma: ground waves are 0.05 to 0.3% slower than light
PRIOR_FREEDOM = 3.0  # heavy tails, so that one large delay is not spread over its neighbours
INVERSION_BUDGET = 1e9  # unknowns cubed, times rounds
MAX_STATIONS = 2500  # learned at once, the best heard first; the matrix grows with the square
LEAST_PATH_SHARE = 0.03
# Where paths have errors of their own, instrument delays are held to about 1 µs: the rest is the terrain's.
ROUGH_DELAY_M = 300.0
PLAIN_DELAY_M = 2400.0  # a delay beyond 8 µs was found by itself and is kept; smaller ones are learned afresh
# There, too, near stations time the slow ground wave and far ones the sky wave, which travels at c.
# A speed fitted to either suits the other badly, so it is held to the ground wave's usual 0.1%.
ROUGH_SLOWNESS = 1e-3


class Correction(NamedTuple):
    change: Floats  # to add to each unknown
    residual_m: Floats  # what is left of each residual
    trust: Floats  # how much of an independent observation each arrival is


def _unabsorbed(data: Residuals, values: Floats) -> Floats:
    """What the strokes' fits would leave of these arrival errors."""
    absorbed = np.add.reduceat(data.basis * values[:, None], data.offsets[:-1])
    return values - np.einsum("ij,ij->i", data.basis, absorbed[data.stroke]) / data.weight


def _precision(data: Residuals) -> float:
    """Where the timing is much better or worse than assumed, so is what it can tell."""
    return float(1 / max(data.weight @ data.residual_m**2 / data.freedom.sum(), 1e-4))


def _is_significant(data: Residuals, range_m: Floats) -> bool:
    pull = np.append(
        np.bincount(data.station, data.weight * data.residual_m), data.weight @ (data.residual_m * range_m)
    )
    information = np.append(np.bincount(data.station, data.weight * data.freedom), data.weight @ range_m**2)
    z2 = _precision(data) * pull[information > 1e-12] ** 2 / information[information > 1e-12]
    return bool(
        z2.max(initial=0) > SIGNIFICANT_SIGMA**2
        or z2.sum() > len(z2) + SIGNIFICANT_SIGMA * np.sqrt(4 * len(z2))
    )


def _sparse_solution(normal: Floats, pull: Floats) -> Floats:
    """The unknowns, under priors whose widths the data choose (MacKay's evidence method)."""
    spread_m2 = FIRST_DELAY_M**2
    prior = np.append(np.full(len(pull) - 1, spread_m2), MAX_SLOWNESS**2)
    for _ in range(int(np.clip(INVERSION_BUDGET / len(pull) ** 3, 2, 60))):
        width = np.sqrt(prior)
        covariance = np.linalg.inv(normal * width * width[:, None] + np.eye(len(pull)))
        solution = width * (covariance @ (pull * width))
        known = np.maximum(1 - np.diag(covariance), 1e-9)  # the share of each prior's variance that is gone
        spread_m2 = max(spread_m2 * np.sum(solution[:-1] ** 2 / prior[:-1]) / known[:-1].sum(), 1e-4)
        prior[:-1] = (PRIOR_FREEDOM * spread_m2 + solution[:-1] ** 2) / (PRIOR_FREEDOM + known[:-1])
        prior[-1] = np.clip(solution[-1] ** 2 / known[-1], 1e-16, MAX_SLOWNESS**2)
    return solution


def _cautious_solution(normal: Floats, pull: Floats) -> Floats:
    """Small delays only, and the slowness as expected."""
    return np.append(
        np.linalg.solve(normal[:-1, :-1] + np.eye(len(pull) - 1) / ROUGH_DELAY_M**2, pull[:-1]), 0.0
    )


def _solve(
    data: Residuals,
    range_m: Floats,
    trust: Floats,
    expected: Floats,
    solution: Callable[[Floats, Floats], Floats],
) -> Correction:
    """`trust` scales each arrival's weight, alike within a stroke; `expected` is the change's prior mean."""
    arrivals, weight = np.bincount(data.station), data.weight * trust * _precision(data)
    heard = np.argsort(-arrivals, kind="stable")[: min(np.count_nonzero(arrivals), MAX_STATIONS)]
    columns = np.full(len(arrivals), len(heard))  # the rest land in the slowness's, and are overwritten
    columns[heard] = np.arange(len(heard))
    column, unknowns = columns[data.station], np.append(heard, -1)

    def projected(values: Floats) -> Floats:
        return np.append(np.bincount(column, weight * values)[: len(heard)], weight @ (values * range_m))

    normal = np.diag(np.bincount(column, weight, len(unknowns)).astype(float))
    subtract_absorbed(normal, data.offsets, column, data.basis * np.sqrt(weight / data.weight)[:, None])
    normal[-1, :] = normal[:, -1] = projected(range_m)
    pull = projected(_unabsorbed(data, data.residual_m)) - normal @ expected[unknowns]
    change = np.zeros(len(expected))
    change[unknowns] = expected[unknowns] + solution(normal, pull)
    return Correction(
        change, data.residual_m - _unabsorbed(data, change[data.station]) - change[-1] * range_m, trust
    )


def _path_share(data: Residuals, residual_m: Floats) -> float:
    """The share of the residuals' variance that one path's strokes have in common; 0 if not significant."""
    z = residual_m * np.sqrt(data.weight)
    z /= np.sqrt(np.mean(z * z)) + 1e-30
    count, total, squares = (np.bincount(data.path, values) for values in (None, z, z * z))
    paired = count > 1
    products = (total**2 - squares)[paired] / (count[paired] - 1)  # each is about count × the share
    if products.sum() <= SIGNIFICANT_SIGMA * np.sqrt(4 * paired.sum()):
        return 0.0
    return float(products.sum() / count[paired].sum())


def correction(data: Residuals, current: Floats, earlier: Floats) -> Correction | None:
    """`current` gave these residuals, and `earlier` was known before them. None: they show only noise."""
    range_m = _unabsorbed(data, data.range_m)
    if not _is_significant(data, range_m):
        return None
    plain = _solve(data, range_m, np.ones(len(range_m)), earlier - current, _sparse_solution)
    share = _path_share(data, plain.residual_m)
    if share < LEAST_PATH_SHARE:
        return plain
    # Terrain and waveform give each path an error that no number of strokes averages away. So a busy
    # storm counts for little more than a quiet one, and it must not teach the same thing again and again.
    repeats = np.bincount(data.stroke, np.bincount(data.path)[data.path]) / np.diff(data.offsets)
    trust = 1 / (1 + 3 * share * (repeats - 1))
    expected = np.where(np.abs(earlier) > PLAIN_DELAY_M, earlier, 0.0) - current
    expected[-1] = np.clip(current[-1] + plain.change[-1], 0, ROUGH_SLOWNESS) - current[-1]
    return _solve(data, range_m, trust[data.stroke], expected, _cautious_solution)
