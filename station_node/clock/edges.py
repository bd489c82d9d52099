"""Counter arithmetic, and finding a train of PPS edges among strays."""

import math
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from station_node.events import TICK_BITS, Edge

MAX_OFFSET = 2e-3  # of the counter from its nominal rate: far beyond any crystal
MAX_UNEVEN_NS = 1000  # between two successive seconds of a train, besides three ticks
MIN_WRAP_S = 1.5  # the second itself, and a quarter on each side for lines out of order

Event = TypeVar("Event", covariant=True)


class Heard(NamedTuple, Generic[Event]):
    event: Event
    rough_s: float  # a coarse clock that never stamps: the host's, or a count of the GPS's seconds


Log = list[Heard]


def of_kind(log: Log, kind: type) -> Log:
    return [heard for heard in log if isinstance(heard.event, kind)]


def wrap_ticks(edge: Edge) -> int:
    return 1 << min(edge.bits, TICK_BITS)


def wrap_s(edge: Edge) -> float:
    return wrap_ticks(edge) / edge.nominal_hz


def between_ns(first: Edge, second: Edge, wraps: int = 0) -> float:
    """Counter time from one edge forward to another; NaN if they are of different counters."""
    if (first.nominal_hz, first.bits) != (second.nominal_hz, second.bits):
        return math.nan
    ticks = (second.ticks - first.ticks) % wrap_ticks(first) + wraps * wrap_ticks(first)
    return ticks * 10**9 / first.nominal_hz


def train(strays: Sequence[Heard[Edge]]) -> tuple[Heard[Edge], Heard[Edge]] | None:
    """The first two of three edges, evenly a second apart, of which the last is the latest stray."""
    edges = [stray.event for stray in strays]

    def second_before(last: int) -> list[int]:
        return [
            first
            for first in range(last)
            if abs(between_ns(edges[first], edges[last]) / 1e9 - 1) < MAX_OFFSET
        ]

    def even(first: int, middle: int, last: int, other: int) -> bool:
        uneven_ns = between_ns(edges[first], edges[middle]) - between_ns(edges[last], edges[other])
        return abs(uneven_ns) < MAX_UNEVEN_NS + 3e9 / edges[first].nominal_hz

    last = len(edges) - 1
    for middle in second_before(last):
        # A board that captures both flanks shows two trains, and the one that trails is not the second's.
        trails = middle > 0 and between_ns(edges[middle - 1], edges[middle]) < 5e8
        if trails and even(middle - 1, middle, last - 1, last):
            continue
        for first in second_before(middle):
            if even(first, middle, middle, last):
                return strays[first], strays[middle]
    return None
