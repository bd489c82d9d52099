"""Located strokes against the true ones."""

import csv
from pathlib import Path

import numpy as np

from firmware_sim.weather.geography import WGS84

SAME_STROKE_NS, SAME_STROKE_M = 50_000, 10_000
FINDABLE_STATIONS = 5  # fewer cannot be told from chance in a busy network

ROW = np.dtype([("time_ns", "i8"), ("latitude", "f8"), ("longitude", "f8"), ("stations", "i4")])


def read_strokes(path: Path) -> np.ndarray:
    with path.open() as file:
        rows = [
            (row["time_ns"], row["latitude"], row["longitude"], row.get("stations", FINDABLE_STATIONS))
            for row in csv.DictReader(file)
        ]
    return np.sort(np.array(rows, ROW), order="time_ns")


def match(found: np.ndarray, truth: np.ndarray) -> dict[int, float]:
    """The error in metres of each true stroke that was found. A found stroke counts for only one."""
    first, end = (
        np.searchsorted(truth["time_ns"], found["time_ns"] + ns) for ns in (-SAME_STROKE_NS, SAME_STROKE_NS)
    )
    pairs = np.array([(f, t) for f in range(len(found)) for t in range(first[f], end[f])], int).reshape(-1, 2)
    ours, true = found[pairs[:, 0]], truth[pairs[:, 1]]
    apart_m = np.asarray(
        WGS84.inv(ours["longitude"], ours["latitude"], true["longitude"], true["latitude"])[2]
    )
    errors_m: dict[int, float] = {}
    used = set()
    for error_m, (f, t) in sorted(zip(apart_m.tolist(), pairs.tolist(), strict=True)):
        if error_m <= SAME_STROKE_M and t not in errors_m and f not in used:
            errors_m[t] = error_m
            used.add(f)
    return errors_m


def accuracy(found_path: Path, truth_path: Path) -> str:
    found = read_strokes(found_path)
    if not truth_path.exists():
        return f"{len(found):,} strokes; no {truth_path.name} to score them by"
    truth = read_strokes(truth_path)
    errors_m = match(found, truth)
    if not errors_m:
        return f"none of {len(truth):,} strokes found, {len(found):,} false"
    recall = np.isin(np.flatnonzero(truth["stations"] >= FINDABLE_STATIONS), list(errors_m)).mean()
    false = 1 - len(errors_m) / len(found)
    return f"recall {recall:.2%}, false {false:.2%}, median error {np.median(list(errors_m.values())):.0f} m"
