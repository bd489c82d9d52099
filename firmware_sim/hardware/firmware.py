"""What each kind of digitizer prints."""

from typing import Protocol

import numpy as np

from firmware_sim.hardware.front_end import Floats, Sampling
from firmware_sim.hardware.receiver import Solution, framed


class Firmware(Protocol):
    nominal_hz: int
    bits: int
    sampling: Sampling | None
    nmea_port: str | None  # where the receiver's own sentences come out
    banner: bytes

    def second(self, ticks: int, solution: Solution) -> bytes: ...

    def trigger(self, sequence: int, ticks: int, amplitude: float, samples: Floats | None) -> bytes: ...


class Native:
    sampling: Sampling | None = Sampling(period_ns=1000, before=32, length=96)
    nmea_port: str | None = "digitizer"
    banner = b""

    def __init__(self, nominal_hz: int, bits: int) -> None:
        self.nominal_hz = nominal_hz
        self.bits = bits

    def second(self, ticks: int, solution: Solution) -> bytes:
        return framed(f"PSFN,PPS,{ticks:X},{self.nominal_hz},{self.bits}")

    def trigger(self, sequence: int, ticks: int, amplitude: float, samples: Floats | None) -> bytes:
        body = f"PSFN,TRG,{sequence % 65536},{ticks:X},{max(-32768, min(32767, round(amplitude)))}"
        if samples is not None and self.sampling:
            digits = samples.round().clip(-32768, 32767).astype(">i2").tobytes().hex().upper()
            body += f",{self.sampling.period_ns},{self.sampling.before},{digits}"
        return framed(body)


class Green:
    nominal_hz = 2_500_000
    bits = 24
    sampling: Sampling | None = Sampling(period_ns=2800, before=0, length=64)
    nmea_port: str | None = None
    banner = b""
    LOOPS = np.array([0.8, 0.6]) / 16  # two crossed antennas share the signal; 16 units make one count

    def second(self, ticks: int, solution: Solution) -> bytes:
        return framed(f"BS,{ticks:06X},{','.join(solution)},27b")

    def trigger(self, sequence: int, ticks: int, amplitude: float, samples: Floats | None) -> bytes:
        levels = np.outer([amplitude] if samples is None else samples, self.LOOPS)
        data = (levels.round() + 128).clip(0, 255).astype(np.uint8).tobytes()
        if samples is None:
            return framed(f"BLSIG,{ticks:06X},{data.hex(',').upper()}")
        return framed(f"BD,{ticks:06X},{data.hex().upper()}")


class Ticc:
    nominal_hz = 10**12
    bits = 80  # it counts from power-up, and never wraps
    sampling: Sampling | None = None
    nmea_port: str | None = "gps"
    banner = b"# TAPR TICC Timestamping Counter\r\n# timestamp (seconds with 12 decimal places)\r\n"

    def second(self, ticks: int, solution: Solution) -> bytes:
        return b"%d.%012d chA\r\n" % divmod(ticks, self.nominal_hz)

    def trigger(self, sequence: int, ticks: int, amplitude: float, samples: Floats | None) -> bytes:
        return b"%d.%012d chB\r\n" % divmod(ticks, self.nominal_hz)
