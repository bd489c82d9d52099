"""What the stations report: ground waves, sky-wave echoes and noise, spoiled by their faults."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_sim.weather.geography import MEAN_RADIUS_KM, WGS84, Floats, Network, directions, travel
from firmware_sim.weather.lightning import MEDIAN_CURRENT_KA
from firmware_sim.weather.scenario import Fault, Reception

LIGHT_KM_PER_NS = 299_792.458e-9
ATTENUATION_KM = 2500.0  # ground losses take a factor of e over this distance, on top of the 1/r spreading
FADING_LOG_SIGMA = 0.15  # of an amplitude, from path to path
GAIN_KA = 0.01  # the current that gives an amplitude of 1 at 100 km
IONOSPHERE_KM, IONOSPHERE_SIGMA_KM = 80.0, 1.0
PAIRS_AT_ONCE = 1_000_000


class Kind(IntEnum):
    GROUND_WAVE = 0
    ECHO = 1
    NOISE = 2


REPORT = np.dtype(
    [
        ("time_ns", "i8"),
        ("amplitude", "f4"),
        ("station", "i4"),
        ("stroke", "i4"),  # row of the truth, or -1 for noise
        ("kind", "i1"),
    ],
    align=True,
)


def amplitude_per_ka(distance_km: ArrayLike) -> Floats:
    beyond_near_field_km = np.maximum(distance_km, 5.0)
    return 100 / beyond_near_field_km * np.exp((100 - beyond_near_field_km) / ATTENUATION_KM) / GAIN_KA


def sky_path_km(ground_km: Floats, height_km: Floats) -> Floats:
    """The length of one hop off the ionosphere, over a round Earth."""
    half_chord_km = 2 * np.sin(ground_km / MEAN_RADIUS_KM / 4) * MEAN_RADIUS_KM
    hop_km = 2 * np.sqrt(height_km**2 + half_chord_km**2 * (1 + height_km / MEAN_RADIUS_KM))
    # Past the horizon the wave bends with the ground, and its lag stops shrinking.
    horizon_km = 2 * MEAN_RADIUS_KM * np.arccos(MEAN_RADIUS_KM / (MEAN_RADIUS_KM + height_km))
    horizon_hop_km = 2 * np.sqrt(height_km * (height_km + 2 * MEAN_RADIUS_KM))
    return np.where(ground_km < horizon_km, hop_km, ground_km + horizon_hop_km - horizon_km)


class Receivers:
    """The stations as they really are."""

    def __init__(
        self, network: Network, reception: Reception, faults: tuple[Fault, ...], rng: np.random.Generator
    ) -> None:
        self.network, self.reception, self.faults = network, reception, faults
        count = len(network)
        self.timing_error_ns = reception.timing_error_ns * rng.lognormal(0, reception.timing_spread, count)
        self.delay_ns = rng.normal(0, reception.delay_spread_ns, count)
        self.threshold = MEDIAN_CURRENT_KA * float(amplitude_per_ka(reception.range_km))

    def report(
        self, rng: np.random.Generator, strokes: np.ndarray, from_s: float, seconds: float, start_ns: int
    ) -> np.ndarray:
        """REPORT rows in order of time."""
        stroke, station, amplitude = self._detect(rng, strokes, start_ns)
        distance_km = self._distance_km(strokes[stroke], station, start_ns)
        reception = self.reception
        error_ns = np.hypot(self.timing_error_ns[station], reception.error_ns_per_100_km * distance_km / 100)
        flight_ns = distance_km / (LIGHT_KM_PER_NS * reception.speed_of_light_share)
        late_ns = np.rint(flight_ns + self.delay_ns[station] + rng.normal(0, error_ns)).astype(np.int64)
        ground = _reports(Kind.GROUND_WAVE, strokes["time_ns"][stroke] + late_ns, amplitude, station, stroke)

        parts = [ground, self._echoes(rng, ground, distance_km)]
        everyone = np.arange(len(self.network))
        parts.append(self._noise(rng, everyone, reception.noise_per_s, from_s, from_s + seconds, start_ns))
        for fault in self.faults:
            flooded_s = max(from_s, fault.from_s), min(from_s + seconds, fault.until_s)
            parts.append(self._noise(rng, everyone[[fault.station]], fault.flood_per_s, *flooded_s, start_ns))
        reports = np.concatenate(parts)
        true_ns = reports["time_ns"].copy()
        for fault in self.faults:
            reports["time_ns"][_struck(fault, reports["station"], true_ns, start_ns)] += fault.clock_offset_ns
        return reports[np.argsort(reports["time_ns"], kind="stable")]

    def _detect(
        self, rng: np.random.Generator, strokes: np.ndarray, start_ns: int
    ) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
        """Each stroke and station that hears it, with the amplitude. A sphere is exact enough for this."""
        sites = directions(self.network.latitude_deg, self.network.longitude_deg)
        found = []
        for rows in np.array_split(np.arange(len(strokes)), 1 + len(strokes) * len(sites) // PAIRS_AT_ONCE):
            some = strokes[rows]
            cosine = directions(some["latitude_deg"], some["longitude_deg"]) @ sites.T
            amplitude = amplitude_per_ka(np.arccos(cosine.clip(-1, 1)) * MEAN_RADIUS_KM)
            amplitude *= some["peak_current_ka"][:, None] * rng.lognormal(0, FADING_LOG_SIGMA, cosine.shape)
            stroke, station = np.nonzero(np.abs(amplitude) > self.threshold)
            heard = rng.random(len(stroke)) < self.reception.uptime
            for fault in self.faults:
                if fault.deaf:
                    heard &= ~_struck(fault, station, some["time_ns"][stroke], start_ns)
            found.append((rows[stroke[heard]], station[heard], amplitude[stroke[heard], station[heard]]))
        stroke, station, amplitude = map(np.concatenate, zip(*found, strict=True))
        return stroke, station, amplitude

    def _distance_km(self, strokes: np.ndarray, station: NDArray[np.intp], start_ns: int) -> Floats:
        lat, lon = self.network.latitude_deg[station], self.network.longitude_deg[station]
        for fault in self.faults:
            if fault.moved_km:
                moved = _struck(fault, station, strokes["time_ns"], start_ns)
                lat[moved], lon[moved] = travel(lat[moved], lon[moved], 90.0, fault.moved_km)
        return np.asarray(WGS84.inv(strokes["longitude_deg"], strokes["latitude_deg"], lon, lat)[2]) / 1000

    def _echoes(self, rng: np.random.Generator, ground: np.ndarray, distance_km: Floats) -> np.ndarray:
        echoed = rng.random(len(ground)) < self.reception.echo_share
        echoes, ground_km = ground[echoed], distance_km[echoed]
        height_km = rng.normal(IONOSPHERE_KM, IONOSPHERE_SIGMA_KM, len(echoes))
        path_km = sky_path_km(ground_km, height_km)
        echoes["time_ns"] += ((path_km - ground_km) / LIGHT_KM_PER_NS).astype(np.int64)
        echoes["amplitude"] *= -rng.uniform(0.3, 0.9, len(echoes)) * ground_km / path_km
        echoes["kind"] = Kind.ECHO
        return echoes

    def _noise(
        self,
        rng: np.random.Generator,
        stations: NDArray[np.intp],
        per_s: float,
        from_s: float,
        until_s: float,
        start_ns: int,
    ) -> np.ndarray:
        seconds = max(0.0, until_s - from_s)
        count = rng.poisson(per_s * seconds * len(stations))
        time_ns = start_ns + ((from_s + rng.random(count) * seconds) * 1e9).astype(np.int64)
        amplitude = self.threshold * (1 + rng.exponential(0.7, count)) * rng.choice([-1, 1], count)
        return _reports(Kind.NOISE, time_ns, amplitude, rng.choice(stations, count), -1)


def _struck(
    fault: Fault, station: NDArray[np.intp], time_ns: NDArray[np.int64], start_ns: int
) -> NDArray[np.bool_]:
    time_s = (time_ns - start_ns) / 1e9
    return (station == fault.station) & (time_s >= fault.from_s) & (time_s < fault.until_s)


def _reports(
    kind: Kind, time_ns: NDArray[np.int64], amplitude: Floats, station: ArrayLike, stroke: ArrayLike
) -> np.ndarray:
    reports = np.zeros(len(time_ns), REPORT)
    reports["time_ns"], reports["amplitude"] = time_ns, amplitude
    reports["station"], reports["stroke"], reports["kind"] = station, stroke, kind
    return reports
