"""Everything that can be chosen about a simulation, and some ready choices."""

import math
from dataclasses import dataclass

from firmware_sim.weather.geography import Network, Region, paper_network


@dataclass(frozen=True)
class Storms:
    region: Region  # where cells are born
    strokes_per_s: float
    cells: int = 8
    cell_radius_km: float = 8.0  # one sigma of the flashes about a cell's centre
    cell_life_s: float = 2400.0
    wind_km_per_h: float = 45.0
    strokes_per_flash: float = 3.0  # on average; 1 makes all strokes independent


@dataclass(frozen=True)
class Reception:
    range_km: float  # where a stroke of the median current is heard half of the time
    uptime: float = 0.98  # the chance of hearing even a loud stroke
    timing_error_ns: float = 300.0  # one sigma
    timing_spread: float = 0.0  # stations differ: sigma of the logarithm of their timing error
    error_ns_per_100_km: float = 0.0  # added in quadrature, as the ground rounds the pulse off
    delay_spread_ns: float = 0.0  # sigma of the stations' own fixed delays
    noise_per_s: float = 2.0  # at each station
    echo_share: float = 0.0  # of heard ground waves that are followed by a sky wave
    speed_of_light_share: float = 1.0


@dataclass(frozen=True)
class Fault:
    """What is wrong with one station, between two times counted from the start."""

    station: int
    clock_offset_ns: int = 0  # whole seconds for a mislabelled PPS, microseconds for a delay
    moved_km: float = 0.0  # it really stands this far east of its listed place
    deaf: bool = False  # it sends only noise
    flood_per_s: float = 0.0
    from_s: float = 0.0
    until_s: float = math.inf


@dataclass(frozen=True)
class Scenario:
    stations: Network | tuple[int, Region]  # given, or so many scattered by the seed
    storms: Storms
    reception: Reception
    faults: tuple[Fault, ...] = ()


_CARPATHIAN_BASIN = Region(47.0, 19.5, 300.0)
_PLAINS = Region(39.0, -97.0, 1800.0)
_EARTH = Region(0.0, 0.0, 20_000.0)

PRESETS = {
    "paper": Scenario(
        paper_network(),
        Storms(Region(44.6, 75.0, 500.0), strokes_per_s=10),
        Reception(range_km=2000),
    ),
    "storm": Scenario(
        (10, _CARPATHIAN_BASIN),
        Storms(_CARPATHIAN_BASIN, strokes_per_s=1000, cells=20),
        Reception(range_km=1000, noise_per_s=100),
    ),
    "faulty": Scenario(
        (16, _CARPATHIAN_BASIN),
        Storms(_CARPATHIAN_BASIN, strokes_per_s=30, cells=20),
        Reception(
            range_km=800,
            timing_spread=0.4,
            delay_spread_ns=800,
            noise_per_s=10,
            echo_share=0.2,
            speed_of_light_share=0.998,
        ),
        (
            Fault(0, clock_offset_ns=1_000_000_000),
            Fault(1, moved_km=25),
            Fault(2, deaf=True),
            Fault(3, flood_per_s=2000),
        ),
    ),
    "continent": Scenario(
        (200, _PLAINS),
        Storms(_PLAINS, strokes_per_s=200, cells=60),
        Reception(range_km=900, timing_error_ns=1000, noise_per_s=20, echo_share=0.3),
    ),
    "global": Scenario(
        (2000, _EARTH),
        Storms(_EARTH, strokes_per_s=200, cells=1000),
        Reception(range_km=3000, timing_error_ns=1000, noise_per_s=36, echo_share=0.2),
    ),
}
