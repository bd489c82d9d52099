"""What has been learned about a network, and from when it applies."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Annotated, Literal

import msgspec

Fault = Literal["clock", "position", "noise"]
Amount = Annotated[float, msgspec.Meta(ge=0, le=1e9)]


class StationCalibration(msgspec.Struct, frozen=True, omit_defaults=True):
    delay_ns: Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)] = 0.0  # added to the given delay
    scatter_ns: Amount | None = None  # one sigma at short range; None until it is learned
    arrivals: Amount = 0.0  # how much evidence stands behind the scatter
    fault: Fault | None = None  # a station with a fault is left out
    diagnosis: str = ""  # the fault in plain words


class Calibration(msgspec.Struct, frozen=True):
    """The default value is "nothing learned yet"."""

    from_span: int = 0
    speed_of_light_share: Annotated[float, msgspec.Meta(ge=0.9, le=1.1)] = 1.0
    scatter_ns_per_1000_km: Amount | None = None  # in quadrature with a station's own
    # 1 / degrees of freedom of the Student's t that timing errors follow; 0 is Gaussian.
    tail: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0
    stations: dict[str, StationCalibration] = {}


def in_force(history: Sequence[Calibration], span: int) -> Calibration:
    """The calibration for a span, from a history sorted by `from_span`. The first also covers the past."""
    if not history:
        return Calibration()
    return history[max(0, bisect_right(history, span, key=lambda entry: entry.from_span) - 1)]
