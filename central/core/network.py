"""Stations, settings and calibration, put in the form that the kernels read."""

import math
from functools import lru_cache

import numpy as np

from central.core.calibration import Calibration, StationCalibration
from central.core.geodesy import WGS84, distances_m, points_at
from central.core.kernels.earth import Earth
from central.core.kernels.records import STATION, Model
from central.core.kernels.window import NEIGHBOUR
from central.core.model import LIGHT_M_PER_NS, Floats, Settings, Stations
from common import paper

# Until they are given or learned: typical of a volunteer network.
DEFAULT_SCATTER_NS = 1500.0
DEFAULT_SCATTER_NS_PER_1000_KM = 3000.0
SAME_SITE_M = 300.0
MAX_NEIGHBOURS = 400


def earth_of(settings: Settings) -> Earth:
    if settings.earth == "wgs84":
        return WGS84
    return Earth(1e3 * (settings.earth_radius_km or paper.EARTH_RADIUS_KM), 0.0)


def model_of(stations: Stations, settings: Settings, calibration: Calibration) -> Model:
    earth = earth_of(settings)
    m_per_ns = LIGHT_M_PER_NS * calibration.speed_of_light_share
    growth_ns = calibration.scatter_ns_per_1000_km
    if growth_ns is None:  # a stated timing error is taken to be the whole of it
        growth_ns = DEFAULT_SCATTER_NS_PER_1000_KM if np.isnan(stations.timing_error_ns).any() else 0.0
    latitude_deg, longitude_deg, radius_km = settings.area or (0.0, 0.0, math.inf)
    x, y, z = points_at(earth, latitude_deg, longitude_deg).tolist()
    return Model(
        earth, m_per_ns, growth_ns * m_per_ns / 1e6, float(calibration.tail), (x, y, z), 1e3 * radius_km
    )


def learned_of(stations: Stations, calibration: Calibration) -> list[StationCalibration]:
    nothing = StationCalibration()
    return [calibration.stations.get(name, nothing) for name in stations.names]


def scatter_ns_of(stations: Stations, calibration: Calibration) -> Floats:
    """Each station's one-sigma timing error at short range: learned, else given, else the default."""
    learned_ns = np.array([entry.scatter_ns for entry in learned_of(stations, calibration)], float)
    given_ns = np.nan_to_num(stations.timing_error_ns, nan=DEFAULT_SCATTER_NS)
    return np.maximum(np.where(np.isnan(learned_ns), given_ns, learned_ns), 0.1)


def station_rows(stations: Stations, model: Model, calibration: Calibration) -> np.ndarray:
    learned = learned_of(stations, calibration)
    points = points_at(model.earth, stations.latitude_deg, stations.longitude_deg)
    rows = np.zeros(len(stations), STATION)
    rows["x"], rows["y"], rows["z"] = points.T
    rows["delay_m"] = (
        np.nan_to_num(stations.delay_ns) + [entry.delay_ns for entry in learned]
    ) * model.m_per_ns
    rows["variance_m2"] = (scatter_ns_of(stations, calibration) * model.m_per_ns) ** 2
    rows["listening"] = [entry.fault is None for entry in learned]
    rows["site"] = _sites(neighbours_of(model.earth, points))
    return rows


def neighbours_of(earth: Earth, points: Floats) -> np.ndarray:
    """For each station: itself, then the nearest others in order of distance."""
    return _neighbours(earth, points.tobytes())


@lru_cache(maxsize=2)  # each new calibration needs the same table again
def _neighbours(earth: Earth, packed_points: bytes) -> np.ndarray:
    points = np.frombuffer(packed_points).reshape(-1, 3).copy()
    table = np.zeros((len(points), min(len(points), MAX_NEIGHBOURS)), NEIGHBOUR)
    for first in range(0, len(points), 256):
        apart_m = distances_m(earth, points[first : first + 256], points)
        np.fill_diagonal(apart_m[:, first:], -1.0)
        nearest = np.argsort(apart_m, axis=1)[:, :MAX_NEIGHBOURS]
        table["station"][first : first + 256] = nearest
        table["distance_m"][first : first + 256] = np.take_along_axis(apart_m, nearest, axis=1)
    return table


def sites_among(stations: Stations, chosen: np.ndarray) -> int:
    """How many separate places the chosen stations stand at."""
    points = points_at(WGS84, stations.latitude_deg[chosen], stations.longitude_deg[chosen])
    site = _sites(neighbours_of(WGS84, points))
    return int(np.count_nonzero(site < 0) + len(np.unique(site[site >= 0])))


def _sites(neighbours: np.ndarray) -> np.ndarray:
    close = neighbours["distance_m"] < SAME_SITE_M
    lowest = np.where(close, neighbours["station"], len(neighbours)).min(axis=1, initial=len(neighbours))
    return np.where(close.sum(axis=1) > 1, lowest, -1)
