"""What else an accepted stroke explains: its sky waves, and arrivals that were picked badly."""

import math

import numpy as np

from central.core.kernels.compiler import kernel
from central.core.kernels.earth import distance_m, point_of
from central.core.kernels.fit import Fix
from central.core.kernels.records import MAX_RANGE_M, Model
from central.core.kernels.window import USED, Window, first_from

LOWEST_LAYER_M, HIGHEST_LAYER_M = 60e3, 100e3  # the ionosphere reflects VLF from 70 km by day, 90 by night
FIRST_HOP_SHARE = 0.5  # of arrivals that are followed by a trigger on the first sky wave
RINGING_SHARE = 0.2  # or on anything else: ringing, later hops
EARLY_M, LATE_M = 60e3, 120e3  # 200 µs before the ground wave, 400 µs after the sky wave


@kernel
def _hop_m(range_m: float, layer_m: float, radius_m: float) -> float:
    """How much longer one reflection is than the way along the ground."""
    return math.sqrt(range_m * range_m * (1.0 + layer_m / radius_m) + 4.0 * layer_m * layer_m) - range_m


@kernel
def explain(window: Window, model: Model, fix: Fix, members: np.ndarray, stroke: int) -> None:
    """Use up a stroke's members, and make the pulses that trail its wave less surprising."""
    reach_m = 0.0
    for member in members:
        pulse = window.pulses[member.pulse]
        pulse.state = USED
        window.channels[pulse.station].free -= 1
        window.channels[pulse.station].last_stroke = stroke
        reach_m = member.range_m if member.range_m > reach_m else reach_m
    for station in range(len(window.stations)):
        channel = window.channels[station]
        if channel.free == 0:
            continue
        range_m = distance_m(model.earth, fix.point, point_of(window.stations[station]))
        if range_m > MAX_RANGE_M:
            continue
        heard = channel.last_stroke == stroke
        soonest_m = _hop_m(range_m, LOWEST_LAYER_M, math.inf)
        latest_m = _hop_m(range_m, HIGHEST_LAYER_M, model.earth.equator_m)
        due_m = fix.emitted_m + range_m
        for index in range(first_from(window, station, due_m - EARLY_M), channel.end):
            pulse = window.pulses[index]
            late_m = pulse.path_m - due_m
            if late_m > latest_m + LATE_M:
                break
            if not heard:
                pulse.stray_of = stroke
            if late_m > 0.0 and range_m < 1.5 * reach_m:
                pulse.echoes_per_m += RINGING_SHARE / (latest_m + LATE_M)
                if soonest_m < late_m < latest_m:
                    pulse.echoes_per_m += FIRST_HOP_SHARE / (latest_m - soonest_m)


@kernel
def is_copy(window: Window, members: np.ndarray) -> bool:
    """Whether most members are one accepted stroke's strays: the same stroke, timed on another cycle."""
    leader, lead = -1, 0
    for member in members:  # Boyer and Moore's majority vote
        stroke = window.pulses[member.pulse].stray_of
        if lead == 0:
            leader = stroke
        lead += 1 if stroke == leader else -1
    votes = 0
    for member in members:
        votes += window.pulses[member.pulse].stray_of == leader
    return leader >= 0 and 2 * votes > len(members)
