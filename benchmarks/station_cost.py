"""What a real `station-node run` process costs, from its port to its spool."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from common.timestamps import SECOND_NS
from firmware_sim.hardware.board import Board, BoardSettings
from firmware_sim.hardware.faults import Fault
from firmware_sim.hardware.terminal import Terminal

PER_S = 2000
STEP_S = 0.005  # as often as a USB adapter hands its bytes over
CONFIG = """
name = "A"
digitizer = {{protocol = "native", port = "port"}}
link.central = "127.0.0.1:{port}"
"""
Stream = Iterator[bytes]  # one item for each step


def board(seconds: int, **settings: Any) -> Stream:
    simulated = Board(BoardSettings(pps_jitter_ns=30, thermal_ppm=1, **settings), time.time_ns())
    step_ns = round(STEP_S * SECOND_NS)
    for start_ns in range(simulated.start_ns, simulated.start_ns + seconds * SECOND_NS + step_ns, step_ns):
        for time_ns in range(start_ns + 77_777, start_ns + step_ns, SECOND_NS // PER_S):
            simulated.strike(time_ns, -900)
        yield b"".join(output.data for output in simulated.advance(start_ns + step_ns))


def garbage(megabytes: int) -> Stream:
    """Half of it is one endless line, and half random bytes."""
    yield b"$PSFN,TRG,"
    for make in (lambda size: b"7" * size, os.urandom):
        yield from (make(10_000) for _ in range(megabytes * 50))


def measure(name: str, stream: Stream, real_time: bool) -> None:
    with tempfile.TemporaryDirectory() as folder, socket.socket() as no_central:
        terminal, config = Terminal(Path(folder, "port")), Path(folder, "station.toml")
        no_central.bind(("127.0.0.1", 0))  # it never listens, so every pulse stays in the spool
        config.write_text(CONFIG.format(port=no_central.getsockname()[1]))
        command = [sys.executable, "-m", "station_node", "run", "--config", str(config)]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as station:
            try:
                assert station.stderr
                next(line for line in station.stderr if "reading the digitizer" in line)
                process = psutil.Process(station.pid)
                before_s = sum(process.cpu_times()[:2])
                resident_mb, steps = _play(stream, terminal, process, real_time)
                cpu_s = sum(process.cpu_times()[:2]) - before_s
            finally:
                station.terminate()
            counts = re.search(r"stopping: (\S+) pulses from (\S+) triggers", station.communicate()[1])
        terminal.unplug()
    assert counts
    core = f"{cpu_s / (steps * STEP_S):.1%}" if real_time else ""
    early_mb, last_mb = resident_mb[len(resident_mb) // 3], resident_mb[-1]
    print(
        f"{name:<42}{counts[2]:>10}{counts[1]:>10}{core:>8}{early_mb:>9.1f}{last_mb:>9.1f}{max(resident_mb):>9.1f}"
    )


def _play(
    stream: Stream, terminal: Terminal, process: psutil.Process, real_time: bool
) -> tuple[list[float], int]:
    resident_mb, started_s, step = [], time.monotonic(), 0
    for step, data in enumerate(stream):
        if real_time:
            time.sleep(max(started_s + step * STEP_S - time.monotonic(), 0))
        terminal.write(data, time.monotonic())
        while terminal.unsent_bytes > 100_000:
            time.sleep(0.001)
            terminal.write(b"", time.monotonic())
        if step % 100 == 0:
            resident_mb.append(process.memory_info().rss / 1e6)
    while terminal.unsent_bytes:
        time.sleep(0.001)
        terminal.write(b"", time.monotonic())
    time.sleep(0.5)
    return resident_mb, step


def main() -> None:
    print(f"{'':<42}{'triggers':>10}{'pulses':>10}{'a core':>8}{'MB early':>9}{'at end':>9}{'most':>9}")
    measure("2,000 a second", board(20), real_time=True)
    measure("2,000 a second, with 96 samples each", board(20, waveforms=True), real_time=True)
    measure("10 minutes of that rate, played fast", board(600), real_time=False)
    outages = Fault("missing-pps", 10, 28), Fault("silent-gps", 45, 100)
    measure("PPS, then NMEA out, played fast", board(150, faults=outages), real_time=False)
    measure("100 MB of endless line and garbage", garbage(100), real_time=False)


if __name__ == "__main__":
    main()
