"""Simulated digitizers on pseudo-terminals, struck once in every slot."""

import threading
import time
from pathlib import Path
from typing import Self

import numpy as np

from benchmarks.chaos.audit import Slots
from firmware_sim.hardware.board import Board, BoardSettings
from firmware_sim.hardware.terminal import Terminal

STEP_S = 0.01
SLOTS_PER_STEP = 100  # as many lines as a pseudo-terminal takes at once


class Boards:
    """A machine that is too busy to strike every slot skips some, and so never falls behind."""

    def __init__(self, ports: list[Path], slots: Slots, seed: int) -> None:
        self._slots = slots
        self._boards = [Board(BoardSettings(seed=seed + n), slots.start_ns) for n in range(len(ports))]
        self._terminals = [Terminal(port) for port in ports]
        self.striking = True
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._play)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        for terminal in self._terminals:
            terminal.unplug()

    def _play(self) -> None:
        slots, next_slot = self._slots, 0
        while not self._stop.wait(STEP_S):
            now_ns = time.time_ns()
            end_slot = (now_ns - slots.start_ns) // slots.width_ns + 1
            due = np.arange(max(next_slot, end_slot - SLOTS_PER_STEP), end_slot if self.striking else 0)
            next_slot = end_slot
            strikes = list(zip(slots.time_ns(due).tolist(), slots.amplitude(due).tolist(), strict=True))
            for board, terminal in zip(self._boards, self._terminals, strict=True):
                for strike in strikes:
                    board.strike(*strike)
                terminal.write(b"".join(output.data for output in board.advance(now_ns)), now_ns / 1e9)
