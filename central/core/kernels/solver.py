"""From the pulses of one stroke to its place, or to the reason why there is none."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from central.core.kernels.closed_form import direction_of, set_lags, solve_together
from central.core.kernels.compiler import entry, kernel
from central.core.kernels.earth import (
    Record,
    Vector,
    distance_m,
    east_and_north,
    on_surface,
    point_of,
)
from central.core.kernels.fit import Fix, enlist, fit, heading, log_posterior, site_count, spread_m2
from central.core.kernels.functional import minimise_g
from central.core.kernels.records import MAX_RANGE_M, Model, Outcome
from central.core.kernels.report import add_covariance, outer, report

CONVERGED_SIGMA = 1e-3
RIVAL_LOG_ODDS = math.log(30)  # a second place less than this much worse makes a stroke ambiguous
SAME_PLACE_SIGMA = 4.0
OUTSIDE_CHI_SQUARE = 9.0  # a place outside the area must fit this much better to overrule one inside
MAX_SIGMA_M = 1.5e6  # an ellipse larger than this says nothing
OUTLIER_SIGMA = 6.0
MAX_GIVEN_CHI_SQUARE = 400.0  # triangles are no best fit, so only a place that is plainly wrong fails
MAX_TRIED_IN_TURN = 16  # with more members than this, the largest residual marks the outlier


class Goal(IntEnum):
    REFINED = 0
    MINIMUM_OF_G = 1
    GIVEN_PLACE = 2  # found by another method; only judge it


class Batch(NamedTuple):
    """Stroke i is made of pulses[offsets[i]:offsets[i + 1]], one for each station."""

    stations: np.ndarray  # of STATION
    pulses: np.ndarray  # of NETWORK_PULSE
    offsets: np.ndarray
    members: np.ndarray  # scratch, of MEMBER
    fitted: np.ndarray  # of FITTED, one for each pulse
    solutions: np.ndarray  # of SOLUTION


class Verdict(NamedTuple):
    fix: Fix
    outcome: Outcome


@kernel
def gather(batch: Batch, model: Model, stroke: int) -> int:
    """Make members of the pulses in use, and count them. Time counts from the first member."""
    count = origin_ns = 0
    for index in range(batch.offsets[stroke], batch.offsets[stroke + 1]):
        if batch.fitted[index].used:
            pulse = batch.pulses[index]
            station = batch.stations[pulse.station]
            origin_ns = origin_ns if count else pulse.time_ns
            path_m = (pulse.time_ns - origin_ns) * model.m_per_ns - station.delay_m
            enlist(batch.members[count], station, model, path_m, pulse.error_ns)
            batch.members[count].pulse = index
            count += 1
    return count


@kernel
def time_ns_of(batch: Batch, model: Model, emitted_m: float) -> int:
    """The Unix time of a moment, for the members last gathered."""
    return batch.pulses[batch.members[0].pulse].time_ns + math.floor(emitted_m / model.m_per_ns + 0.5)


@kernel
def _agrees(members: np.ndarray, fix: Fix) -> bool:
    """Whether the misfit agrees with the timing errors. About one good stroke in a million fails."""
    for member in members:
        if not member.weight * member.residual_m * member.residual_m < OUTLIER_SIGMA * OUTLIER_SIGMA:
            return False
    freedom = len(members) - 3.0
    return fix.chi_square < freedom + 5.0 * math.sqrt(2.0 * freedom) + 18.0


@kernel
def _is_elsewhere(model: Model, fix: Fix, point: Vector) -> bool:
    """Whether a point lies well outside the fix's ellipse."""
    east, north = heading(fix.point, east_and_north(model.earth, fix.point), point)
    ee, en, nn = fix.information
    sigmas = distance_m(model.earth, fix.point, point) * math.sqrt(
        ee * east * east + 2.0 * en * east * north + nn * north * north
    )
    return sigmas > SAME_PLACE_SIGMA


@kernel
def _standing(members: np.ndarray, model: Model, fix: Fix) -> Outcome:
    """What would be said of this fix if it were the only one."""
    if not _agrees(members, fix):
        return Outcome.IMPOSSIBLE_TIMES
    nearest_m = math.inf
    for member in members:
        nearest_m = member.range_m if member.range_m < nearest_m else nearest_m
    if (
        spread_m2(fix.information, 1.0, 0.0) + spread_m2(fix.information, 0.0, 1.0)
        > MAX_SIGMA_M * MAX_SIGMA_M
    ):
        return Outcome.POOR_GEOMETRY
    if nearest_m > MAX_RANGE_M or distance_m(model.earth, fix.point, model.area_centre) > model.area_radius_m:
        return Outcome.OUTSIDE_AREA
    return Outcome.LOCATED


@kernel
def _cost(verdict: Verdict) -> float:
    penalty = 0.0 if verdict.outcome == Outcome.LOCATED else OUTSIDE_CHI_SQUARE
    return verdict.fix.chi_square + penalty + (1e3 if verdict.outcome == Outcome.IMPOSSIBLE_TIMES else 0.0)


@kernel
def _judge(members: np.ndarray, model: Model, goal: Goal, given: Vector) -> Verdict:
    """Follow the given place and both closed-form roots to their minima, and choose among them."""
    frame, first_m = set_lags(members)
    roots = solve_together(members, frame)
    sigma_m = math.sqrt(members[0].variance_m2) + model.scatter_per_m * 1e6
    refine = goal == Goal.REFINED
    best = Verdict(Fix(given, 0.0, (1.0, 0.0, 1.0), (0.0, 0.0, 1.0), math.inf), Outcome.IMPOSSIBLE_TIMES)
    best_odds, rival_odds = -math.inf, -math.inf
    has_given = refine and not (given[0] == 0.0 and given[1] == 0.0 and given[2] == 0.0)
    one, other = roots
    apart = abs(one.bearing[0] - other.bearing[0]) + abs(one.bearing[1] - other.bearing[1]) > 1e-6
    has_mirror = apart and not other.misfit_m > 20.0 * sigma_m + 5.0 * one.misfit_m
    for start in range(0 if has_given else 1, 3 if has_mirror else 2):
        point, alpha_m = given, 0.0
        if start > 0:
            root = roots[start - 1]
            within_m = 10.0 * sigma_m if refine else 1e-3
            direction, alpha_m = minimise_g(members, frame, direction_of(frame, root.bearing), within_m)
            point = on_surface(model.earth, direction)
        fix = fit(members, model, point, CONVERGED_SIGMA if refine else math.inf)
        if not refine:
            fix = Fix(fix.point, first_m + alpha_m, fix.information, fix.lean, fix.chi_square)
        tried = Verdict(fix, _standing(members, model, fix))
        if not (has_given or has_mirror):
            return tried
        odds = log_posterior(members, model, fix) if tried.outcome == Outcome.LOCATED else -math.inf
        better = _cost(tried) < _cost(best)
        if tried.outcome == Outcome.LOCATED and best.outcome == Outcome.LOCATED:
            if _is_elsewhere(model, best.fix, fix.point) or _is_elsewhere(model, fix, best.fix.point):
                better = odds > best_odds
                loser_odds = best_odds if better else odds
                rival_odds = loser_odds if loser_odds > rival_odds else rival_odds
            else:
                better = fix.chi_square < best.fix.chi_square - 0.01
        if better:
            best, best_odds = tried, odds
    fit(members, model, best.fix.point, math.inf)  # so that the members describe the place chosen
    margin = math.inf if site_count(members) == 3 else RIVAL_LOG_ODDS  # three always fit: a prior is no check
    if best.outcome == Outcome.LOCATED and rival_odds > best_odds - margin:
        return Verdict(best.fix, Outcome.AMBIGUOUS)
    return best


@kernel
def _drop_outlier(batch: Batch, model: Model, stroke: int, failed: Fix) -> bool:
    """Leave out the pulse without which the rest fit best. False if another choice leads elsewhere."""
    members = batch.members[: gather(batch, model, stroke)]
    if len(members) > MAX_TRIED_IN_TURN:
        fit(members, model, failed.point, math.inf)
        worst, worst_z2 = 0, -1.0
        for member in members:
            z2 = member.residual_m * member.residual_m * member.precision
            if z2 > worst_z2:
                worst, worst_z2 = member.pulse, z2
        batch.fitted[worst].used = False
        return True
    best, worst, clear = failed, -1, True
    for index in range(batch.offsets[stroke], batch.offsets[stroke + 1]):
        if batch.fitted[index].used:
            batch.fitted[index].used = False
            fix = _judge(
                batch.members[: gather(batch, model, stroke)], model, Goal.REFINED, (0.0, 0.0, 0.0)
            ).fix
            batch.fitted[index].used = True
            close = abs(fix.chi_square - best.chi_square) < 2.0 * RIVAL_LOG_ODDS
            if worst >= 0 and close and _is_elsewhere(model, best, fix.point):
                clear = False
            if worst < 0 or fix.chi_square < best.chi_square:
                best, worst, clear = fix, index, clear or not close
    batch.fitted[worst].used = False
    return clear


@kernel
def _report_given(
    members: np.ndarray, model: Model, minimum: Fix, fitted: np.ndarray, solution: Record
) -> None:
    """Report another method's place, with an ellipse widened by its distance from the minimum of G."""
    point = point_of(solution)
    east, north = heading(point, east_and_north(model.earth, point), minimum.point)
    off_m = distance_m(model.earth, point, minimum.point)
    add_covariance(solution, outer(east * off_m, north * off_m))
    report(members, model, fit(members, model, point, math.inf), True, fitted, solution)
    if not solution.chi_square < MAX_GIVEN_CHI_SQUARE:
        solution.outcome = Outcome.IMPOSSIBLE_TIMES.value
    elif distance_m(model.earth, point, model.area_centre) > model.area_radius_m:
        solution.outcome = Outcome.OUTSIDE_AREA.value


@entry
def solve_batch(batch: Batch, model: Model, goal: Goal) -> None:
    for stroke in range(len(batch.solutions)):
        solution = batch.solutions[stroke]
        members = batch.members[: gather(batch, model, stroke)]
        if site_count(members) < 3:
            solution.outcome = (Outcome.TOO_FEW_STATIONS if len(members) < 3 else Outcome.POOR_GEOMETRY).value
        if solution.outcome != Outcome.LOCATED.value:
            continue
        verdict = _judge(members, model, goal, point_of(solution))
        fewest, clear = len(members) - len(members) // 3, True
        while verdict.outcome == Outcome.IMPOSSIBLE_TIMES and goal == Goal.REFINED:
            if len(members) <= fewest or site_count(members) <= 4:
                break
            clear = _drop_outlier(batch, model, stroke, verdict.fix)
            members = batch.members[: gather(batch, model, stroke)]
            verdict = _judge(members, model, goal, point_of(solution))
        outcome = Outcome.AMBIGUOUS if verdict.outcome == Outcome.LOCATED and not clear else verdict.outcome
        solution.outcome = outcome.value
        if outcome != Outcome.LOCATED and outcome != Outcome.AMBIGUOUS:
            continue
        if goal == Goal.GIVEN_PLACE:
            _report_given(members, model, verdict.fix, batch.fitted, solution)
        else:
            report(members, model, verdict.fix, goal != Goal.REFINED, batch.fitted, solution)
            solution.time_ns = time_ns_of(batch, model, verdict.fix.emitted_m)
