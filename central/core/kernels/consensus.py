"""Choosing among rival fits, where many stations timed a stroke on the wrong cycle or on its sky wave.

A mixture of early and late picks can fit a wrong place kilometres away, and no small step leads
from there to the right one. So start again from many random triples, and keep the likeliest fit.
"""

import math

import numpy as np

from central.core.kernels.compiler import kernel
from central.core.kernels.earth import (
    Record,
    Vector,
    chord2_m2,
    cross,
    distance_m,
    dot,
    east_and_north,
    moved,
    outer,
    plus,
    point_of,
    scaled,
)
from central.core.kernels.fit import Fix, enlist, heading, variance_at
from central.core.kernels.records import Model
from central.core.kernels.window import USED, Window, first_from

CONTEST_M = 45e3  # 150 µs: pulses this close to the expected arrival have a say
CONTENDERS_BEYOND_M = 1.0e6  # the farthest member
STRAY_SPREAD_M = 1.5e6  # one over the density of the picks that belong to no fit
GROUND_WAVE_FADE_M = 1.2e6  # by here the sky wave is the stronger, and ever fewer picks are the ground wave's
LEAST_GROUND_SHARE = 0.02
# Only the core of the errors tells rival fits apart, and a gate that widened with range would let
# far stations side with any of them.
CORE_SHARE = 0.5
TYPICAL_RANGE_M = 1.0e6
STARTS = 40
STEPS = 6
MAX_START_M = 25e3
DOUBT = 4.0  # neighbouring stations err together, so the likelihood overstates a fit's lead about this much


@kernel
def gather_contenders(
    window: Window, model: Model, fix: Fix, reach_m: float, members: np.ndarray
) -> tuple[int, float]:
    """Each station's unused pulse nearest its arrival. Returns how many, and how many chance would give."""
    axes = east_and_north(model.earth, fix.point)
    count, by_chance, limit_m = 0, 0.0, reach_m + CONTENDERS_BEYOND_M
    for station in range(len(window.stations)):
        channel, row = window.channels[station], window.stations[station]
        if channel.free == 0 or chord2_m2(fix.point, point_of(row)) > limit_m * limit_m:
            continue
        range_m = distance_m(model.earth, fix.point, point_of(row))
        by_chance += 2.0 * CONTEST_M * channel.free * window.per_m
        due_m, best, best_m = fix.emitted_m + range_m, -1, CONTEST_M
        for index in range(first_from(window, station, due_m - CONTEST_M), channel.end):
            off_m = window.pulses[index].path_m - due_m
            if off_m > abs(best_m):
                break
            if window.pulses[index].state != USED:
                best, best_m = index, off_m
        if best >= 0:
            member = members[count]
            enlist(member, row, model, window.pulses[best].path_m, window.pulses[best].error_ns)
            member.pulse, member.range_m, member.residual_m = best, range_m, best_m
            member.east, member.north = heading(fix.point, axes, point_of(row))
            member.precision = 1.0 / (CORE_SHARE * variance_at(model, member.variance_m2, TYPICAL_RANGE_M))
            ground_share = LEAST_GROUND_SHARE + math.exp(-range_m * range_m / GROUND_WAVE_FADE_M**2)
            member.weight = (
                0.23 * ground_share * STRAY_SPREAD_M * math.sqrt(member.precision)
            )  # odds at no misfit
            count += 1
    return count, by_chance


@kernel
def _solve(first: Vector, second: Vector, third: Vector, values: Vector) -> Vector:
    """Three linear equations, by Cramer's rule."""
    across = cross(second, third)
    total = plus(
        plus(scaled(across, values[0]), cross(third, first), values[1]), cross(first, second), values[2]
    )
    return scaled(total, 1.0 / dot(first, across))


@kernel
def _odds(peak: float, z2: float) -> float:
    """That a pick belongs to the fit, if its error is Student's t with five degrees of freedom."""
    fall = 5.0 / (5.0 + z2)
    return peak * fall * fall * fall


@kernel
def _odds_after(member: Record, shift: Vector) -> float:
    residual_m = member.residual_m - dot((-member.east, -member.north, 1.0), shift)
    return _odds(member.weight, residual_m * residual_m * member.precision)


@kernel
def _climb(contenders: np.ndarray, shift: Vector) -> tuple[Vector, float]:
    """Expectation-maximisation from a shift east, north and in time. Returns it and its log-likelihood."""
    for _ in range(STEPS):
        by_east, by_north, by_time, pull = (
            (1e-9, 0.0, 0.0),
            (0.0, 1e-9, 0.0),
            (0.0, 0.0, 1e-12),
            (0.0, 0.0, 0.0),
        )
        for member in contenders:
            slope = (-member.east, -member.north, 1.0)
            residual_m = member.residual_m - dot(slope, shift)
            z2 = residual_m * residual_m * member.precision
            odds = _odds(member.weight, z2)
            weighted = scaled(slope, member.precision * odds * 6.0 / ((1.0 + odds) * (5.0 + z2)))
            by_east, by_north = plus(by_east, weighted, slope[0]), plus(by_north, weighted, slope[1])
            by_time, pull = plus(by_time, weighted, 1.0), plus(pull, weighted, residual_m)
        shift = plus(shift, _solve(by_east, by_north, by_time, pull), 1.0)
    log_likelihood = 0.0
    for member in contenders:
        log_likelihood += math.log(1.0 + _odds_after(member, shift))
    return shift, log_likelihood


@kernel
def _random_start(contenders: np.ndarray, draw: int) -> Vector:
    """The shift that fits three contenders exactly. An irrational stride picks them, the same every time."""
    a = contenders[int(draw * 0.8191725134 % 1.0 * len(contenders))]
    b = contenders[int(draw * 0.6710436067 % 1.0 * len(contenders))]
    c = contenders[int(draw * 0.5497004779 % 1.0 * len(contenders))]
    slopes = (-a.east, -a.north, 1.0), (-b.east, -b.north, 1.0), (-c.east, -c.north, 1.0)
    return _solve(slopes[0], slopes[1], slopes[2], (a.residual_m, b.residual_m, c.residual_m))


@kernel
def settle(contenders: np.ndarray, model: Model, point: Vector) -> tuple[Vector, int, Vector]:
    """Returns the likeliest place; how many members it has, now first; and its rivals' covariance."""
    best, best_likelihood = _climb(contenders, (0.0, 0.0, 0.0))
    sums, squares, starts = (best[0], best[1], 1.0), outer(best[0], best[1]), 0
    for draw in range(1, 10 * STARTS):
        start = _random_start(contenders, draw)
        if not (start[0] * start[0] + start[1] * start[1] < MAX_START_M * MAX_START_M and starts < STARTS):
            continue
        starts += 1
        shift, likelihood = _climb(contenders, start)
        share = math.exp(-abs(likelihood - best_likelihood) / DOUBT)
        if likelihood > best_likelihood:
            sums, squares, share = scaled(sums, share), scaled(squares, share), 1.0
            best, best_likelihood = shift, likelihood
        sums = plus(sums, (shift[0], shift[1], 1.0), share)
        squares = plus(squares, outer(shift[0], shift[1]), share)
    (east, north, _), mean, square = best, scaled(sums, 1.0 / sums[2]), scaled(squares, 1.0 / sums[2])
    doubt_m2 = (
        square[0] - east * (2.0 * mean[0] - east),
        square[1] - east * mean[1] - north * mean[0] + east * north,
        square[2] - north * (2.0 * mean[1] - north),
    )
    count = 0
    for member in contenders:
        if _odds_after(member, best) > 1.0:
            contenders[count] = member
            count += 1
    return moved(model.earth, point, east, north), count, doubt_m2
