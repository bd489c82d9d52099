"""Between latitude and longitude and the kernels' Earth-centred points."""

import numpy as np
from numpy.typing import ArrayLike

from central.core.kernels.earth import Earth, fill_distances_m
from central.core.model import Floats

WGS84 = Earth(6378137.0, 1 / (1 - 1 / 298.257223563) ** 2 - 1)


def points_at(earth: Earth, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    squash = 1 / (1 + earth.flatness)
    normal_m = earth.equator_m / np.sqrt(1 - (1 - squash) * np.sin(latitude) ** 2)
    from_axis_m = normal_m * np.cos(latitude)
    axes = (
        from_axis_m * np.cos(longitude),
        from_axis_m * np.sin(longitude),
        normal_m * squash * np.sin(latitude),
    )
    return np.stack(axes, axis=-1)


def degrees_of(earth: Earth, points: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude of points on the surface."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z * (1 + earth.flatness), np.sqrt(x * x + y * y))), np.degrees(
        np.arctan2(y, x)
    )


def points_of(rows: np.ndarray) -> Floats:
    return np.stack([rows["x"], rows["y"], rows["z"]], axis=-1)


def distances_m(earth: Earth, these: Floats, those: Floats) -> Floats:
    """A row for each of `these` points, a column for each of `those`."""
    out = np.empty((len(these), len(those)))
    fill_distances_m(earth, np.ascontiguousarray(these), np.ascontiguousarray(those), out)
    return out
