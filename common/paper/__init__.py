"""Tables 1 to 4 of the paper whose method Sferinet implements.

Shpadi, Inchin, Lozbin and Ayazbayev (2019), "The method of differentiable functional in a problem of
lightning discharge localization and time moment determination", J. Phys.: Conf. Ser. 1352 012049,
doi:10.1088/1742-6596/1352/1/012049, CC BY 3.0. One misprint is corrected: Table 4 gives 0.001470 for
Astana at 10 ns, where 0.0147 is meant.
"""

import csv
from decimal import Decimal
from importlib.resources import files
from typing import NamedTuple

EARTH_RADIUS_KM = 6371.302  # not stated in the paper; Table 2's distances imply it


class Stroke(NamedTuple):
    """A model stroke of Table 2, at time zero."""

    latitude_deg: float
    longitude_deg: float
    arrival_ns: dict[str, Decimal]  # by station, to the picosecond


def table(name: str) -> list[dict[str, str]]:
    """The rows of `stations` (Table 1), `arrivals` (Table 2) or `results` (Tables 3 and 4)."""
    return list(csv.DictReader((files(__name__) / f"{name}.csv").read_text("utf-8").splitlines()))


def stations() -> dict[str, tuple[float, float]]:
    """Latitude and longitude of each station."""
    return {row["station"]: (float(row["latitude"]), float(row["longitude"])) for row in table("stations")}


def strokes() -> dict[str, Stroke]:
    found: dict[str, Stroke] = {}
    for row in table("arrivals"):
        stroke = Stroke(float(row["stroke_latitude"]), float(row["stroke_longitude"]), {})
        found.setdefault(row["stroke"], stroke).arrival_ns[row["station"]] = Decimal(row["arrival_s"]) * 10**9
    return found
