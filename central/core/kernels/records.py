"""The rows and tuples that kernels share."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from central.core.kernels.earth import Earth, Vector

MAX_RANGE_M = 8.0e6  # no station is used beyond this; two such paths fit in a span's margin


class Model(NamedTuple):
    """How the wave travels, how its timing errs, and where strokes may be."""

    earth: Earth
    m_per_ns: float
    scatter_per_m: float  # timing scatter gained per metre of path, in quadrature with the station's own
    tail: float  # 1 / degrees of freedom of the Student's t of timing errors; 0 is Gaussian
    area_centre: Vector
    area_radius_m: float


class Outcome(IntEnum):
    LOCATED = 0
    AMBIGUOUS = 1
    TOO_FEW_STATIONS = 2
    IMPOSSIBLE_TIMES = 3
    POOR_GEOMETRY = 4
    OUTSIDE_AREA = 5
    NOT_CONVERGED = 6


def record(**fields: str) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


POINT = {"x": "f8", "y": "f8", "z": "f8"}

STATION = record(
    **POINT,
    delay_m="f8",
    variance_m2="f8",
    site="i4",  # shared by stations too close together to add geometry; -1 for a station on its own
    listening="?",
)

# A pulse as a part of one stroke.
MEMBER = record(
    **POINT,  # of its station
    path_m="f8",  # arrival time
    variance_m2="f8",  # at no range
    pulse="i8",
    site="i8",
    range_m="f8",  # these are relative to the last place tried
    east="f8",  # the unit vector towards the station
    north="f8",
    residual_m="f8",
    precision="f8",  # 1 / variance at that range
    weight="f8",  # the precision, less for a large residual
    up_x="f8",  # its station's unit vector
    up_y="f8",
    up_z="f8",
    cos_lag="f8",  # of αᵢ, the arrival's lag behind the first as an angle on the Earth
    sin_lag="f8",
    sorted_value="f8",  # scratch
)

# What became of each pulse given to the solver.
FITTED = record(range_m="f4", east="f4", north="f4", residual_m="f4", precision="f4", used="?")

# A stroke, and on the way in an optional place to start from (all zero for none).
SOLUTION = record(
    **POINT,
    time_ns="i8",
    east_m2="f8",  # the position's covariance
    cross_m2="f8",
    north_m2="f8",
    rms_m="f8",
    chi_square="f8",
    gap_rad="f8",
    stations="i4",
    outcome="i4",
)
