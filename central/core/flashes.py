"""Grouping strokes into flashes.

A stroke joins a flash if it is within 10 km of the first stroke, 500 ms of the previous one and 1 s of the
first. Where several flashes qualify, it joins the one whose first stroke is nearest. Only the fields
`time_ns`, `latitude_deg` and `longitude_deg` of the strokes are used.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from math import dist
from typing import NamedTuple

import numpy as np

from central.core.model import Floats, Ints

FLASH_RADIUS_M = 10_000.0
PAUSE_NS = 500_000_000
FLASH_NS = 1_000_000_000
DISORDER_NS = 1_000_000_000  # how far a chunk may reach back before the newest stroke so far

WGS84_RADIUS_M = 6_378_137.0
WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3

# Space is cut into cubes as wide as a flash, so a flash touches eight and a stroke looks in one.
_CUBE_M = 2 * FLASH_RADIUS_M
_STRIDES = np.array([1, 1 << 11, 1 << 22])
_CORNERS = [int(_STRIDES @ corner) for corner in product((0, 1), repeat=3)]


def in_order(strokes: np.ndarray) -> Ints:
    """The order in which strokes are grouped: by time, and by place where times are equal."""
    return np.lexsort((strokes["longitude_deg"], strokes["latitude_deg"], strokes["time_ns"]))


def group(strokes: np.ndarray, settled: Sequence[int] | Ints = ()) -> Ints:
    """For strokes in order, the index of the first stroke of each one's flash.

    To carry on from earlier work, start the array with at least FLASH_NS of strokes that are already
    grouped, and give their results as `settled`: negative where the flash began before the array.
    """
    position_m = _earth_centred_m(strokes["latitude_deg"], strokes["longitude_deg"])
    cubes, lowest_cubes = (
        (np.floor((position_m - reach_m) / _CUBE_M).astype(np.int64) @ _STRIDES).tolist()
        for reach_m in (0, FLASH_RADIUS_M)
    )
    places = list(zip(*position_m.T.tolist(), strict=True))
    times_ns = strokes["time_ns"].tolist()
    first = np.asarray(settled, np.int64).tolist()
    closes_ns = [0] * len(strokes)  # of each flash, at the index of its first stroke
    flashes_in: dict[int, list[int]] = defaultdict(list)

    for index, time_ns in enumerate(times_ns):
        if index == len(first):
            nearest, nearest_m = index, FLASH_RADIUS_M
            flashes = flashes_in[cubes[index]]
            for flash in flashes[::-1]:
                if closes_ns[flash] < time_ns:
                    flashes.remove(flash)
                elif (distance_m := dist(places[flash], places[index])) <= nearest_m:
                    nearest, nearest_m = flash, distance_m
            first.append(nearest)
        flash = first[index]
        if flash == index:
            for corner in _CORNERS:
                flashes_in[lowest_cubes[index] + corner].append(index)
        if flash >= 0:
            closes_ns[flash] = min(time_ns + PAUSE_NS, times_ns[flash] + FLASH_NS)
    return np.array(first, np.int64)


def multiplicity(first: Ints) -> Ints:
    """The number of strokes in each stroke's flash, from the result of `group`."""
    _, flash, counts = np.unique(first, return_inverse=True, return_counts=True)
    return counts[flash]


def _earth_centred_m(latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """Points on WGS84. Over 10 km, the straight line between two is 1 mm short of the geodesic."""
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    normal_m = WGS84_RADIUS_M / np.sqrt(1 - WGS84_ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    from_axis_m = normal_m * np.cos(latitude)
    north_m = normal_m * (1 - WGS84_ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([from_axis_m * np.cos(longitude), from_axis_m * np.sin(longitude), north_m])


class Grouped(NamedTuple):
    """Strokes in order, with their flashes."""

    strokes: np.ndarray
    flash: Ints  # numbered from 1 in order of time
    multiplicity: Ints


class FlashStream:
    """Groups strokes chunk by chunk, with the same result as in one go.

    Each stroke is held back until nothing can join its flash any more.
    """

    def __init__(self, dtype: np.dtype) -> None:
        self.flashes = 0
        self._strokes = np.empty(0, dtype)  # those held back, after the released ones that still matter
        self._first = np.empty(0, np.int64)  # of the strokes up to `_settled_ns`
        self._numbers = np.empty(0, np.int64)  # the flash numbers of the released ones
        self._settled_ns = np.iinfo(np.int64).min

    def add(self, strokes: np.ndarray) -> Grouped:
        """Take more strokes, in any order within DISORDER_NS, and release the finished ones."""
        if not len(strokes):
            return Grouped(strokes, self._numbers[:0], self._numbers[:0])
        if strokes["time_ns"].min() < self._settled_ns:
            raise ValueError("strokes must come in order of time")
        strokes = np.concatenate([self._strokes, strokes], dtype=self._strokes.dtype)
        self._strokes = strokes[in_order(strokes)]
        self._settled_ns = int(self._strokes["time_ns"][-1]) - DISORDER_NS
        return self._release()

    def finish(self) -> Grouped:
        self._settled_ns = np.iinfo(np.int64).max
        return self._release()

    def _release(self) -> Grouped:
        strokes, start = self._strokes, len(self._numbers)
        kept, end, settled = np.searchsorted(
            strokes["time_ns"], [self._settled_ns - back * FLASH_NS for back in (2, 1, 0)]
        )
        first = group(strokes[:settled], self._first)
        opens = first[start:end] == np.arange(start, end)
        numbers = np.concatenate([self._numbers, self.flashes + np.cumsum(opens)])
        numbers[start:] = numbers[first[start:end]]
        self.flashes += int(opens.sum())
        self._strokes, self._first, self._numbers = strokes[kept:], first[kept:] - kept, numbers[kept:]
        return Grouped(strokes[start:end], numbers[start:], multiplicity(first)[start:end])
