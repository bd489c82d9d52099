"""The location error that a network's geometry and timing allow, before any station is built."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from central.core.globe import MEAN_RADIUS_KM, directions
from central.core.model import LIGHT_M_PER_NS, Floats, Stations

FEWEST_STATIONS = 4  # three leave two solutions and no check
_PAIRS_AT_ONCE = 50_000  # of a place and a station


def expected_error_m(
    stations: Stations,
    timing_error_ns: ArrayLike,
    latitude_deg: ArrayLike,
    longitude_deg: ArrayLike,
    range_km: float = np.inf,
) -> Floats:
    """The median distance between strokes at each place and their fixes.

    `timing_error_ns` is one sigma, for all stations or for each. Every station within `range_km` is taken to
    hear the stroke. The result is infinite where they are too few, or their bearings fix no place.
    """
    latitude, longitude = (np.ravel(angle) for angle in np.broadcast_arrays(latitude_deg, longitude_deg))
    sites = directions(stations.latitude_deg, stations.longitude_deg)
    weights = np.broadcast_to((np.asarray(timing_error_ns) * LIGHT_M_PER_NS) ** -2.0, len(stations))
    error_m = np.empty(len(latitude))
    step = max(1, _PAIRS_AT_ONCE // max(1, len(stations)))
    for start in range(0, len(latitude), step):
        part = slice(start, start + step)
        error_m[part] = _median_error_m(sites, weights, latitude[part], longitude[part], range_km)
    return error_m.reshape(np.broadcast(latitude_deg, longitude_deg).shape)


def distance_from_line_m(stations: Stations) -> float:
    """The rms distance of the stations from the great circle that fits them best."""
    sites = directions(stations.latitude_deg, stations.longitude_deg)
    return float(1e3 * MEAN_RADIUS_KM * np.linalg.svd(sites, compute_uv=False)[-1] / np.sqrt(len(sites)))


def _median_error_m(
    sites: Floats, weights: Floats, latitude_deg: Floats, longitude_deg: Floats, range_km: float
) -> Floats:
    """A step towards a station shortens the path by as much at any distance, so only bearings count."""
    up = directions(latitude_deg, longitude_deg)
    east = directions(0, longitude_deg + 90)
    heard = up @ sites.T >= np.cos(min(np.pi, range_km / MEAN_RADIUS_KM)) - 1e-15
    near = heard.any(axis=0)
    sites, weights = sites[near], weights[near] * heard[:, near]
    bearings = np.stack([east @ sites.T, np.cross(up, east) @ sites.T])
    bearings /= np.maximum(np.sqrt((bearings**2).sum(axis=0)), 1e-12)
    # The stroke's time is unknown too, and absorbs what all the bearings have in common.
    total = np.maximum(weights.sum(axis=1), 1e-300)
    bearings -= ((bearings * weights).sum(axis=2) / total)[..., None]
    (east_east, east_north), (_, north_north) = np.einsum("ips,jps->ijp", bearings * weights, bearings)
    mean, spread = (east_east + north_north) / 2, np.hypot((east_east - north_north) / 2, east_north)
    least, most = mean - spread, mean + spread  # information, per square metre, along the ellipse's axes
    fixed = (heard.sum(axis=1) >= FEWEST_STATIONS) & (least > 1e-14 * total)
    error_m = np.full(len(up), np.inf)
    error_m[fixed] = np.interp(np.sqrt(least[fixed] / most[fixed]), *_median_radius()) / np.sqrt(least[fixed])
    return error_m


@cache
def _median_radius() -> tuple[Floats, Floats]:
    """By the ratio of its axes, the radius that holds half of a normal scatter whose larger sigma is 1.

    It runs from 0.674 for a line to 1.177 for a circle.
    """
    ratios = np.linspace(0, 1, 65)
    angles = (np.arange(256) + 0.5) * np.pi / 512
    variance = np.cos(angles) ** 2 + (ratios[:, None] * np.sin(angles)) ** 2
    radii = np.full(len(ratios), 0.9)
    for _ in range(40):
        radii += np.exp(-(radii[:, None] ** 2) / (2 * variance)).mean(axis=1) - 0.5
    return ratios, radii
