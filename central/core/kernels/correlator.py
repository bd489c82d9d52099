"""Deciding which pulses belong to one stroke, span by span."""

import math
from typing import NamedTuple

import numpy as np

from central.core.kernels.candidates import FIT_SIGMA, Scratch, grow
from central.core.kernels.compiler import entry, kernel
from central.core.kernels.consensus import gather_contenders, settle
from central.core.kernels.earth import put_point
from central.core.kernels.echoes import explain, is_copy
from central.core.kernels.fit import fit
from central.core.kernels.queue import pop, push
from central.core.kernels.records import Model, record
from central.core.kernels.seeds import find_partners, sow
from central.core.kernels.window import COVERED, FREE, USED, Window, load

# A stroke is accepted at these odds against chance, given the strokes already found in its window.
# With none found, CALM_STROKES stands in for them, so pure noise gives fewer false strokes per
# window than CALM_STROKES divided by the odds.
ACCEPT_LOG_ODDS = math.log(100)
CALM_STROKES = 0.02
COVER_LOG_ODDS = 10.0
MAX_ROUNDS = 3

# One span's work: its window is pulses[first:end], and it owns the strokes that begin in own_first:own_end.
JOB = record(first="i8", end="i8", own_first="i8", own_end="i8", start_ns="i8")


class Search(NamedTuple):
    neighbours: np.ndarray  # of NEIGHBOUR: a row for each station, itself first, then nearest first
    everyone: np.ndarray  # of NEIGHBOUR
    order: np.ndarray  # the window's pulses in order of time
    partners: np.ndarray
    heap: np.ndarray
    fewest: int  # stations to a stroke


class Groups(NamedTuple):
    """Stroke i is near solutions[i], and is made of the pulses listed in chosen[offsets[i]:offsets[i + 1]]."""

    solutions: np.ndarray
    offsets: np.ndarray
    chosen: np.ndarray


@kernel
def _propose(window: Window, model: Model, search: Search, scratch: Scratch, pulses: int, fewest: int) -> int:
    """Queue a candidate from each free pulse that could be a stroke's first. Returns the queue's size."""
    free = 1
    for anchor in search.order[:pulses]:
        if window.pulses[anchor].state != USED:
            window.pulses[anchor].state = FREE
            free += 1
    hopeful = math.log(free / 4 * window.per_m)  # as if every free pulse came from a stroke
    size = np.int64(0)
    for anchor in search.order[:pulses]:
        if window.pulses[anchor].state != FREE:
            continue
        neighbours = search.neighbours[window.pulses[anchor].station]
        count, asked = find_partners(window, model, anchor, neighbours[1:], search.partners)
        if count + 1 < fewest:
            continue
        count, point = sow(window, model, anchor, search.partners[:count], scratch.members, fewest)
        if count == 0:
            continue
        fix = fit(scratch.members[:count], model, point, FIT_SIGMA)
        candidate = grow(window, model, fix, neighbours[: 2 * asked + 1], scratch, fewest)
        if candidate.log_odds + hopeful > 0.0 and 2 * asked + 1 < len(search.everyone):
            candidate = grow(window, model, candidate.fix, search.everyone, scratch, fewest)
        if candidate.log_odds + hopeful > 0.0:
            size = push(search.heap, size, candidate.fix, candidate.log_odds)
        if candidate.log_odds + hopeful > COVER_LOG_ODDS:
            for member in scratch.members[: candidate.size]:
                window.pulses[member.pulse].state = COVERED
    return size


@kernel
def _keep(window: Window, members: np.ndarray, groups: Groups, kept: int) -> int:
    """List the members' pulses as the next group. Returns the first of them in time."""
    at, first = groups.offsets[kept], window.pulses[members[0].pulse].source
    for member in members:
        source = window.pulses[member.pulse].source
        groups.chosen[at] = source
        first = source if source < first else first
        at += 1
    groups.offsets[kept + 1] = at
    return first


@entry
def correlate(
    window: Window,
    model: Model,
    search: Search,
    scratch: Scratch,
    pulses: np.ndarray,
    jobs: np.ndarray,
    groups: Groups,
) -> int:
    """Fill `groups`, and return how many there are."""
    kept = np.int64(0)
    for job in jobs:
        load(window, model, pulses, job.first, job.end, job.start_ns)
        for index in range(job.end - job.first):
            search.order[window.pulses[index].source - job.first] = index
        accepted, fewest, rounds = np.int64(0), np.int64(4), 0
        while fewest >= search.fewest:
            before = accepted
            size = _propose(window, model, search, scratch, job.end - job.first, fewest)
            while size > 0:
                fix, size = pop(search.heap, size)
                candidate = grow(window, model, fix, search.everyone, scratch, fewest)
                members = scratch.members[: candidate.size]
                needed = ACCEPT_LOG_ODDS if fewest > 3 else 0.0  # three are asked for, at the user's risk
                if not candidate.log_odds + math.log((accepted + CALM_STROKES) * window.per_m) > needed:
                    continue
                if size > 0 and candidate.log_odds < search.heap[0].log_odds - 1.0:
                    size = push(search.heap, size, candidate.fix, candidate.log_odds)  # it lost pulses
                    continue
                copy, fix, doubt_m2 = is_copy(window, members), candidate.fix, (0.0, 0.0, 0.0)
                count, by_chance = gather_contenders(window, model, fix, scratch.contenders)
                if not copy and count - len(members) >= by_chance + 3.0 * math.sqrt(by_chance) + 2.0:
                    point, count, spread_m2 = settle(scratch.contenders[:count], model, fix.point)
                    if 2 * count > len(members) and count >= 5:
                        members, doubt_m2 = scratch.contenders[:count], spread_m2
                        fix = fit(members, model, point, FIT_SIGMA)
                explain(window, model, fix, members, accepted)
                accepted += 1
                if not copy and job.own_first <= _keep(window, members, groups, kept) < job.own_end:
                    solution = groups.solutions[kept]
                    put_point(solution, fix.point)
                    solution.east_m2, solution.cross_m2, solution.north_m2 = doubt_m2
                    kept += 1
            # Used pulses no longer hide weak strokes, so look again while that finds many.
            rounds += 1
            if rounds >= MAX_ROUNDS or 20 * (accepted - before) <= accepted:
                fewest -= 1
    return kept
