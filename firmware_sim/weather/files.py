"""A simulation as the files that `central-node locate` reads, with the truth beside them."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from firmware_sim.weather.lightning import TRUTH
from firmware_sim.weather.receivers import GAIN_KA
from firmware_sim.weather.simulation import NETWORK_PULSE, Simulation

STRETCH_S = 10  # simulated at a time, so that memory does not grow with the length


def write_files(simulation: Simulation, seconds: int, folder: Path) -> tuple[int, int]:
    """Write stations.csv, pulses.csv and truth.csv, in order of time. Returns the strokes and the pulses."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_stations(simulation, folder / "stations.csv")
    names = simulation.network.names
    strokes = pulses = 0
    with (folder / "pulses.csv").open("w") as pulse_file, (folder / "truth.csv").open("w") as truth_file:
        pulse_file.write("station,time_ns,amplitude\n")
        truth_file.write("time_ns,latitude,longitude,peak_current_ka,flash,stations\n")
        for truth, due in _in_order(simulation, seconds):
            truth_file.writelines(
                f"{t},{a:.7f},{o:.7f},{ka:.1f},{f},{n}\n" for t, a, o, ka, f, n in truth.tolist()
            )
            pulse_file.writelines(f"{names[s]},{t},{a:.1f}\n" for t, _, a, s in due.tolist())
            strokes, pulses = strokes + len(truth), pulses + len(due)
    return strokes, pulses


def _write_stations(simulation: Simulation, path: Path) -> None:
    network, error_ns = simulation.network, simulation.receivers.timing_error_ns
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["station", "latitude", "longitude", "timing_error_ns", "gain_ka"])
        for row in zip(
            network.names, network.latitude_deg, network.longitude_deg, error_ns.round(), strict=True
        ):
            writer.writerow([*row, GAIN_KA])


def _in_order(simulation: Simulation, seconds: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Truth and pulses by stretches, holding back whatever a later stretch could precede."""
    slow_clocks_ns = -sum(min(0, fault.clock_offset_ns) for fault in simulation.receivers.faults)
    truth, pulses = np.zeros(0, TRUTH), np.zeros(0, NETWORK_PULSE)
    for from_s in range(0, seconds, STRETCH_S):
        stretch = simulation.run(min(STRETCH_S, seconds - from_s), from_s)
        safe_ns = simulation.start_ns + (from_s + STRETCH_S - 1) * 10**9 - slow_clocks_ns
        due_truth, truth = _split(np.concatenate([truth, stretch.truth]), safe_ns)
        due_pulses, pulses = _split(np.concatenate([pulses, stretch.pulses]), safe_ns)
        yield due_truth, due_pulses
    yield truth, pulses


def _split(rows: np.ndarray, at_ns: int) -> list[np.ndarray]:
    rows = rows[np.argsort(rows["time_ns"], kind="stable")]
    return np.split(rows, [np.searchsorted(rows["time_ns"], at_ns)])
