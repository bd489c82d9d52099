"""The paper's first stage: solve every triple, and average the solutions that lie close together."""

import math

import numpy as np

from central.core.kernels.closed_form import direction_of, equation, frame_at, solve_triple
from central.core.kernels.compiler import entry, kernel
from central.core.kernels.earth import Record, Vector, distance_m, on_surface, plus, point_of, put_point
from central.core.kernels.fit import fit
from central.core.kernels.records import POINT, Model, Outcome, record
from central.core.kernels.solver import Batch, gather

MAX_STATIONS = 12  # of more than these, an even selection forms the 220 triples
CLOSE = 3.0  # the paper gives no rule: ours is three times the median distance from the best solution
OUTSIDE_PENALTY = 9.0

TRIANGLE_SCRATCH = (math.comb(MAX_STATIONS, 3), record(**POINT, cost="f8", apart_m="f8"))


@kernel
def _solve(members: np.ndarray, model: Model, triple: tuple[int, int, int], out: Record) -> None:
    """Of the triple's two roots, keep the one that suits all the members better."""
    i, j, k = triple
    if members[j].path_m < members[i].path_m:
        i, j = j, i
    if members[k].path_m < members[i].path_m:
        i, k = k, i
    frame = frame_at(point_of(members[i]))
    lag_j, lag_k = members[j].path_m - members[i].path_m, members[k].path_m - members[i].path_m
    lag_j, lag_k = lag_j / frame.radius_m, lag_k / frame.radius_m
    first, second, _ = solve_triple(
        equation(frame, point_of(members[j]), math.cos(lag_j), math.sin(lag_j)),
        equation(frame, point_of(members[k]), math.cos(lag_k), math.sin(lag_k)),
    )
    out.cost = math.inf
    for bearing in (first, second):
        point = on_surface(model.earth, direction_of(frame, bearing))
        outside = distance_m(model.earth, point, model.area_centre) > model.area_radius_m
        cost = fit(members, model, point, math.inf).chi_square + OUTSIDE_PENALTY * outside
        if cost < out.cost:
            put_point(out, point)
            out.cost = cost


@kernel
def _average(model: Model, found: np.ndarray) -> Vector:
    best = 0
    for index in range(len(found)):
        best = index if found[index].cost < found[best].cost else best
    for row in found:
        row.apart_m = distance_m(model.earth, point_of(row), point_of(found[best]))
    median_m = math.inf
    for row in found:
        nearer = 0
        for other in found:
            nearer += other.apart_m <= row.apart_m
        if 2 * nearer >= len(found) and row.apart_m < median_m:
            median_m = row.apart_m
    total = (0.0, 0.0, 0.0)
    for row in found:
        if row.apart_m <= CLOSE * median_m:
            total = plus(total, point_of(row), 1.0)
    return on_surface(model.earth, total)


@entry
def triangulate_batch(batch: Batch, model: Model, found: np.ndarray) -> None:
    """Set each solution's place and time."""
    for stroke in range(len(batch.solutions)):
        members, solution = batch.members[: gather(batch, model, stroke)], batch.solutions[stroke]
        stride = 1 + (len(members) - 1) // MAX_STATIONS if len(members) else 1
        count = 0
        for i in range(0, len(members), stride):
            for j in range(i + stride, len(members), stride):
                for k in range(j + stride, len(members), stride):
                    _solve(members, model, (i, j, k), found[count])
                    count += found[count].cost < math.inf
        if count == 0:
            solution.outcome = Outcome.POOR_GEOMETRY.value
            continue
        point = _average(model, found[:count])
        put_point(solution, point)
        emitted_ns = fit(members, model, point, math.inf).emitted_m / model.m_per_ns
        solution.time_ns = batch.pulses[batch.offsets[stroke]].time_ns + math.floor(emitted_ns + 0.5)
