"""The fixed grid of one-second spans in which strokes are solved.

A span's strokes depend only on the calibration and on the pulses in its window. That is why a file, a
live central and a cluster all give the same strokes, however the pulses were divided or delayed.
"""

from typing import TypeVar

from central.core.model import Ints

SPAN_NS = 1_000_000_000
MARGIN_NS = 50_000_000  # of pulses needed on each side: the travel time to the farthest useful station

Times = TypeVar("Times", int, Ints)


def span_of(time_ns: Times) -> Times:
    return (time_ns + MARGIN_NS) // SPAN_NS


def start_ns(span: Times) -> Times:
    """Spans start early, so that a window closes on a PPS edge, which is when stations release pulses."""
    return span * SPAN_NS - MARGIN_NS


def window_ns(first_span: int, end_span: int) -> tuple[int, int]:
    """The half-open time range of the pulses that spans `first_span` to `end_span - 1` depend on."""
    return start_ns(first_span) - MARGIN_NS, start_ns(end_span) + MARGIN_NS


def affected_by(first_ns: int, last_ns: int) -> range:
    """The spans whose window holds any time from `first_ns` to `last_ns`."""
    return range(span_of(first_ns - MARGIN_NS), span_of(last_ns + MARGIN_NS) + 1)
