"""Accuracy on real pulses, where the truth is unknown: against another locator, and against ourselves."""

import shutil
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from pyproj import Geod

from benchmarks.accuracy.strokes import (
    LIGHT_M_PER_NS,
    draw_coverage,
    in_ellipses,
    locate,
    offset_m,
    pairs,
    read,
)
from benchmarks.support.inputs import pulses_in
from benchmarks.support.measure import show
from central.core.model import Stations
from central.files.exports import write_pulses
from central.files.pulses import read_pulses
from central.files.stations import read_stations

OPTIONS = "--earth", "sphere"  # as the reference was made
SPHERE = Geod(a=6_371_000, f=0)
SPEED_M_PER_NS = 0.9993 * LIGHT_M_PER_NS  # the best fit to the reference's own arrivals
SAME_NS, SAME_M = 100_000, 25_000
FOLDS = 5


def locate_some(folder: Path, stations: Stations, pulses: np.ndarray, scratch: Path) -> np.ndarray:
    shutil.copy(folder / "stations.csv", scratch)
    with (scratch / "pulses.csv").open("wb") as file:
        write_pulses(file, [pulses], stations.names)
    return locate(scratch, scratch, *OPTIONS)


def ranges_and_delays(
    stroke: np.void, stations: Stations, pulses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each pulse's range in metres, and how many nanoseconds after the stroke's wave it came."""
    at = pulses["station"]
    place = np.full(len(at), stroke["longitude"]), np.full(len(at), stroke["latitude"])
    range_m = np.asarray(SPHERE.inv(*place, stations.longitude_deg[at], stations.latitude_deg[at])[2])
    return range_m, pulses["time_ns"] - stroke["time_ns"] - range_m / SPEED_M_PER_NS


def following(stroke: np.void, pulses: np.ndarray, range_m: float) -> np.ndarray:
    times_ns = stroke["time_ns"] + np.array([-SAME_NS, int(range_m / LIGHT_M_PER_NS) + SAME_NS])
    return pulses[slice(*np.searchsorted(pulses["time_ns"], times_ns))]


def misfit_ratio(ours: np.ndarray, theirs: np.ndarray, stations: Stations, hidden: np.ndarray) -> float:
    """Our misfit to the hidden stations within 1,500 km over the reference's, on pulses within 30 µs."""
    totals_ns = np.zeros(2)
    for one, other in zip(*pairs(ours, theirs, SAME_NS, SAME_M), strict=True):
        near = following(theirs[other], hidden, 1.5e6)
        late_ns = np.array(
            [ranges_and_delays(stroke, stations, near)[1] for stroke in (ours[one], theirs[other])]
        )
        late_ns = late_ns[:, np.abs(late_ns.sum(axis=0)) < 60_000]
        if late_ns.shape[1] > 2:
            totals_ns += np.abs(late_ns.T - np.median(late_ns, axis=1)).mean(axis=0)
    return totals_ns[0] / totals_ns[1]


def measure(folder: Path, scratch: Path, plot: Path | None) -> None:
    stations, theirs = read_stations(folder / "stations.csv"), np.sort(read(folder / "reference.csv"))
    with read_pulses([pulses_in(folder)], stations) as files:
        pulses = np.concatenate(list(files.chunks()))
    ours = locate(folder, scratch, *OPTIONS)
    one, other = pairs(ours, theirs, SAME_NS, SAME_M)
    apart_m = np.linalg.norm(offset_m(ours[one], theirs[other]), axis=1)
    show("Strokes", f"{len(ours):,}; the reference has {len(theirs):,}")
    show("Recall", f"{len(other) / len(theirs):.1%}")
    show("Extra", f"{1 - len(pairs(ours, theirs, 10 * SAME_NS, 4 * SAME_M)[0]) / len(ours):.1%}")
    show("Median distance, gap under 180°", f"{np.median(apart_m[theirs['gap_deg'][other] < 180]):,.0f} m")

    ratios = []
    for fold in range(FOLDS):
        hide = pulses["station"] % FOLDS == fold
        ratios.append(
            misfit_ratio(
                locate_some(folder, stations, pulses[~hide], scratch), theirs, stations, pulses[hide]
            )
        )
    show("Misfit ratio, each fifth hidden", ", ".join(f"{ratio:.3f}" for ratio in ratios))

    even, odd = (
        locate_some(folder, stations, pulses[pulses["station"] % 2 == half], scratch) for half in (0, 1)
    )
    one, other = pairs(even, odd, 10 * SAME_NS, 4 * SAME_M)
    offsets_m = offset_m(even[one], odd[other])
    ellipses = in_ellipses(offsets_m, even[one], odd[other])
    show(
        "Two halves of the network differ",
        f"by {np.median(np.linalg.norm(offsets_m, axis=1)):,.0f} m (median)",
    )
    show(
        "  within their 50% ellipse",
        f"{np.mean(ellipses < 1):.1%}; it would have to be {np.median(ellipses):.2f} times as large",
    )
    if plot:
        figure = Figure((10, 3.8), layout="constrained")
        left, right = figure.subplots(1, 2)
        figure.suptitle("Real arrival times")
        range_m, late_ns = np.hstack(
            [ranges_and_delays(row, stations, following(row, pulses, 2e6)) for row in ours]
        )
        left.hist2d(
            range_m / 1e3, late_ns / 1e3, (100, 80), [(0, 2000), (-70, 90)], cmap="Blues", norm="asinh"
        )
        left.set(xlabel="Range, km", ylabel="Arrival after our fix's wave, µs")
        draw_coverage(right, {"one half of the stations against the other": ellipses})
        figure.savefig(plot, dpi=90)
