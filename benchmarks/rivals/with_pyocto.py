"""Locate strokes with PyOcto, a seismic associator: `python with_pyocto.py STATIONS PULSES OUTPUT`.

It runs in an environment of its own, because PyOcto needs numpy 1. Stations are projected to km, time is
stretched until light moves like a P wave, and every pulse is a P pick.
"""

import sys

import numpy as np
import pandas as pd
import pyocto
from pyproj import Proj

STRETCH = 50_000
SPEED_KM_PER_S = 299_792.458 / STRETCH
MARGIN_KM = 60  # of the search area, around the stations

# Tuned on short slices of two other seeds of the storm, starting from a 0.2 s tolerance and five picks.
# Of some thirty settings, none was clearly faster, and those that found more also gave more false strokes.
TOLERANCE_S = 0.1
TUNING = {
    "n_picks": 6,
    "refinement_iterations": 2,
    "min_node_size": 10.0,
    "min_node_size_location": 0.1,
    "pick_match_tolerance": 0.2,
    "min_interevent_time": 0.1,
    "time_slicing": 4000.0,
}


def locate(stations: pd.DataFrame, pulses: pd.DataFrame) -> pd.DataFrame:
    centre_deg = np.degrees(np.angle(np.exp(1j * np.radians(stations.longitude)).mean()))
    plane = Proj(proj="aeqd", ellps="WGS84", units="km", lat_0=stations.latitude.mean(), lon_0=centre_deg)
    x, y = plane(stations.longitude.to_numpy(), stations.latitude.to_numpy())
    xlim, ylim = ((axis.min() - MARGIN_KM, axis.max() + MARGIN_KM) for axis in (x, y))
    associator = pyocto.OctoAssociator(
        xlim,
        ylim,
        (0.0, 0.01),
        pyocto.VelocityModel0D(SPEED_KM_PER_S, SPEED_KM_PER_S / 2, TOLERANCE_S),
        time_before=np.hypot(np.ptp(xlim), np.ptp(ylim)) / SPEED_KM_PER_S,
        n_p_picks=TUNING["n_picks"],
        n_s_picks=0,
        n_p_and_s_picks=0,
        n_threads=1,
        **TUNING,
    )
    start_ns = pulses.time_ns.min()
    picks = pd.DataFrame(
        {"station": pulses.station, "time": (pulses.time_ns - start_ns) / 1e9 * STRETCH, "phase": "P"}
    )
    events, _ = associator.associate(picks, pd.DataFrame({"id": stations.station, "x": x, "y": y, "z": 0.0}))
    if events.empty:
        return pd.DataFrame(columns=["time_ns", "latitude", "longitude"])
    longitude, latitude = plane(events.x.to_numpy(), events.y.to_numpy(), inverse=True)
    time_ns = start_ns + (events.time / STRETCH * 1e9).round().astype("int64")
    return pd.DataFrame({"time_ns": time_ns, "latitude": latitude, "longitude": longitude})


if __name__ == "__main__":
    stations, pulses = (pd.read_csv(path, dtype={"station": str}) for path in sys.argv[1:3])
    locate(stations, pulses).to_csv(sys.argv[3], index=False)
