"""Strokes within 10 km of the first, 500 ms of the previous and 1 s in all are one flash."""

import numpy as np
import pytest
from pyproj import Geod

from central.core.flashes import FLASH_NS, FlashStream, group, in_order, multiplicity
from central.core.model import STROKE

WGS84 = Geod(ellps="WGS84")
PLACES = {"Almaty": (43.2, 76.9), "the date line": (-17, 180), "the pole": (90, 0), "the origin": (0, 0)}


def strokes_at(times_ms, distances_km, bearings_deg=90, centre=PLACES["Almaty"]):
    strokes = np.zeros(len(times_ms), STROKE)
    strokes["time_ns"] = 1_782_907_200 * 10**9 + np.rint(np.array(times_ms) * 1e6).astype(np.int64)
    arguments = (np.full(len(strokes), value, float) for value in (*centre[::-1], bearings_deg, distances_km))
    longitude, latitude, bearings, distances = arguments
    strokes["longitude_deg"], strokes["latitude_deg"], _ = WGS84.fwd(
        longitude, latitude, bearings, distances * 1e3
    )
    return strokes


def storm(count, centre=PLACES["Almaty"]):
    rng = np.random.default_rng(3)
    times_ms = 10 * rng.integers(count * 2, size=count)  # coarse, so that limits are met exactly
    strokes = strokes_at(times_ms, rng.uniform(0, 30, count), rng.uniform(0, 360, count), centre)
    return strokes[in_order(strokes)]


@pytest.mark.parametrize(
    ("story", "times_ms", "distances_km", "first"),
    [
        ("just within 10 km", [0, 60], [0, 9.999], [0, 0]),
        ("just past 10 km", [0, 60], [0, 10.001], [0, 1]),
        ("distance is from the first stroke, not the previous", [0, 60, 120], [0, 8, 16], [0, 0, 2]),
        ("a pause of 500 ms", [0, 500], 0, [0, 0]),
        ("a pause a nanosecond longer", [0, 500.000001], 0, [0, 1]),
        ("one second in all", [0, 400, 800, 1000, 1000.000001], 0, [0, 0, 0, 0, 4]),
        ("another flash does not keep it open", [0, 400, 700], [0, 50, 0], [0, 1, 2]),
        ("of two flashes, the nearer wins", [0, 10, 20, 30], [0, 15, 8, 7], [0, 1, 1, 0]),
        ("no strokes", [], 0, []),
    ],
)
def test_the_rule(story, times_ms, distances_km, first):
    assert group(strokes_at(times_ms, distances_km)).tolist() == first, story


def test_multiplicity_counts_the_whole_flash():
    assert multiplicity(group(strokes_at([0, 10, 20, 30], [0, 50, 1, 2]))).tolist() == [3, 1, 3, 3]


@pytest.mark.parametrize("place", PLACES)
def test_a_storm_is_grouped_as_a_plain_search_along_geodesics_groups_it(place):
    strokes = storm(600, PLACES[place])
    rows = strokes[["time_ns", "longitude_deg", "latitude_deg"]].tolist()
    latest_ns, expected = {}, []
    for index, (time_ns, *position) in enumerate(rows):
        in_time = (
            f for f, last_ns in latest_ns.items() if time_ns - last_ns <= 5e8 and time_ns - rows[f][0] <= 1e9
        )
        distance_m, flash = min(
            ((WGS84.inv(*rows[f][1:], *position)[2], f) for f in in_time), default=(np.inf, 0)
        )
        expected.append(flash if distance_m <= 10_000 else index)
        latest_ns[expected[-1]] = time_ns
    assert group(strokes).tolist() == expected
    assert 100 < len(latest_ns) < 400


@pytest.mark.parametrize("chunks", [1, 7, 150, 2_500])
def test_chunk_by_chunk_gives_the_same_as_in_one_go(chunks):
    strokes = storm(2_000)
    first = group(strokes)
    jumbled = strokes[
        np.argsort(strokes["time_ns"] + np.random.default_rng(4).integers(10**8, size=len(strokes)))
    ]
    stream = FlashStream(STROKE)
    parts = [*map(stream.add, np.array_split(jumbled, chunks)), stream.finish()]
    released, flash, counts = map(np.concatenate, zip(*parts, strict=True))
    assert np.array_equal(released, strokes)
    assert np.array_equal(flash, np.unique(first, return_inverse=True)[1] + 1)
    assert np.array_equal(counts, multiplicity(first))
    assert stream.flashes == flash.max()
    assert len(parts[-1].strokes) < 200  # only the last two seconds were held back


def test_grouping_carries_on_from_any_point():
    strokes = storm(1_000)
    first = group(strokes)
    for end in range(100, 1_000, 97):
        start = np.searchsorted(strokes["time_ns"], strokes["time_ns"][end] - FLASH_NS)
        assert np.array_equal(group(strokes[start:], first[start:end] - start) + start, first[start:])


def test_a_stroke_from_long_ago_is_refused_and_not_grouped_wrongly():
    stream = FlashStream(STROKE)
    stream.add(strokes_at([5_000], 0))
    with pytest.raises(ValueError, match="order of time"):
        stream.add(strokes_at([0], 0))
