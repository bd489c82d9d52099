"""Station delays and the propagation speed, as far as the strokes' geometry tells them apart.

Each stroke's own place and time are eliminated first. A pattern of delays that only moves one storm
then has no weight at all, and the prior keeps it at zero.
"""

from typing import NamedTuple

import numpy as np

from central.core.kernels.normal import subtract_absorbed
from central.core.learning.residuals import Residuals
from central.core.model import Floats

SIGNIFICANT_SIGMA = 5.0
FIRST_DELAY_M = 600.0  # where the search for the delays' spread starts
MAX_SLOWNESS = 3e-3  # one sigma: ground waves are 0.05 to 0.3% slower than light
PRIOR_FREEDOM = 3.0  # heavy tails, so that one large delay is not spread over its neighbours
INVERSION_BUDGET = 3e9  # stations cubed, times rounds


class Correction(NamedTuple):
    delay_m: Floats  # to add, for each station
    slowness: float  # paths take this share longer than was assumed
    residual_m: Floats  # what is left of each residual


def _unabsorbed(data: Residuals, values: Floats) -> Floats:
    """What the strokes' fits would leave of these arrival errors."""
    absorbed = np.add.reduceat(data.basis * values[:, None], data.offsets[:-1])
    return values - np.einsum("ij,ij->i", data.basis, absorbed[data.stroke]) / data.weight


def _is_significant(pull: Floats, information: Floats) -> bool:
    z2 = (pull**2 / np.maximum(information, 1e-30))[information > 1e-12]
    if not len(z2):
        return False
    return bool(
        z2.max() > SIGNIFICANT_SIGMA**2 or z2.sum() > len(z2) + SIGNIFICANT_SIGMA * np.sqrt(4 * len(z2))
    )


def _shrunk_solution(normal: Floats, pull: Floats) -> Floats:
    """Delays, then slowness, under priors whose widths the data choose (MacKay's evidence method)."""
    spread_m2 = FIRST_DELAY_M**2
    prior = np.append(np.full(len(pull) - 1, spread_m2), MAX_SLOWNESS**2)
    for _ in range(int(np.clip(INVERSION_BUDGET / len(pull) ** 3, 2, 60))):
        width = np.sqrt(prior)
        covariance = np.linalg.inv(normal * width * width[:, None] + np.eye(len(pull)))
        solution = width * (covariance @ (pull * width))
        unknown = np.diag(covariance)  # the share of each prior's variance that remains
        known = np.maximum(1 - unknown, 1e-9)
        spread_m2 = max(spread_m2 * np.sum(solution[:-1] ** 2 / prior[:-1]) / known[:-1].sum(), 1e-4)
        prior[:-1] = (PRIOR_FREEDOM * spread_m2 + solution[:-1] ** 2) / (PRIOR_FREEDOM + known[:-1])
        prior[-1] = np.clip(solution[-1] ** 2 / known[-1], 1e-16, MAX_SLOWNESS**2)
    return solution


def correction(data: Residuals, station_count: int) -> Correction | None:
    """None where the residuals show no more than noise."""
    heard, station = np.unique(data.station, return_inverse=True)
    # Where the timing is much better or worse than assumed, so is what it can tell.
    excess = max(np.sum(data.weight * data.residual_m**2) / data.freedom.sum(), 1e-4)
    range_m = _unabsorbed(data, data.range_m)

    def projected(values: Floats) -> Floats:
        weighted = data.weight * values / excess
        return np.append(np.bincount(station, weighted), np.sum(weighted * range_m))

    pull, with_slowness = projected(_unabsorbed(data, data.residual_m)), projected(range_m)
    information = np.append(np.bincount(station, data.weight * data.freedom) / excess, with_slowness[-1])
    if not _is_significant(pull, information):
        return None
    normal = np.diag(np.append(np.bincount(station, data.weight), 0.0))
    subtract_absorbed(normal, data.offsets, station, data.basis)
    normal /= excess
    normal[-1, :] = normal[:, -1] = with_slowness
    solution = _shrunk_solution(normal, pull)
    delay_m = np.zeros(station_count)
    delay_m[heard] = solution[:-1]
    explained_m = _unabsorbed(data, delay_m[data.station]) + solution[-1] * range_m
    return Correction(delay_m, float(solution[-1]), data.residual_m - explained_m)
