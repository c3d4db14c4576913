"""The AD5933 as registers on a bus, and, for `bioafe.emulate`, behind the Arduino sketch."""

import dataclasses
import errno
import math
import struct
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from bioafe import _checks
from bioafe.circuit import Circuit
from bioafe.devices._shared.emulation import PrintingModel, PrintingSettings
from bioafe.devices.ad5933._analogue import Board
from bioafe.devices.ad5933._hardware import ADDRESS, DFT_POINTS, INTERNAL_CLOCK_HZ, RANGES, Clock

__all__ = ["EmulatedBus"]

_IDLE_STATUS = 0x70  # real chips set bits that mean nothing


@dataclasses.dataclass(frozen=True)
class _Chip(Board):
    part: str = "ad5933"
    clock_hz: float | None = None  # of the external clock, if one is fitted
    temperature_c: float = 25
    connected: bool = True


class EmulatedBus:
    """An I2C bus with a chip on it, in real time. Give it to `AD5933.open` in place of a port.

    `commands` lists the values written to the control register.
    """

    def __init__(self, **settings: Any) -> None:
        self._chip = _Chip().changed(settings)
        self._rng = np.random.default_rng(0)
        self._memory = bytearray(self._rng.bytes(256))  # junk, as at power-up
        self._memory[0x80:0x82] = b"\xa0\x00"
        self._memory[0x8F] = _IDLE_STATUS
        self._pointer = 0
        self._point: int | None = None  # -1 while exciting, before a sweep starts
        self._due: tuple[float, int, int, bytes] | None = None  # when, flags, register, contents
        self.commands: list[int] = []

    def configure(self, **settings: Any) -> None:
        """Change the given settings, such as `load`, while the chip keeps its registers."""
        self._chip = self._chip.changed(settings)

    def close(self) -> None:
        """The chip keeps its state."""

    def transfer(self, address: int, write: bytes, read: int) -> bytes:
        """Write these bytes, then read so many. Raises OSError where the chip would not answer."""
        if address != ADDRESS or not self._chip.connected:
            raise OSError(errno.ENXIO, "no acknowledgement")
        if self._due and time.monotonic() >= self._due[0]:
            _, flags, register, contents = self._due
            self._memory[0x8F] |= flags
            self._memory[register : register + len(contents)] = contents
            self._due = None
        match list(write):
            case [] if read == 1:
                return bytes([self._memory[self._pointer]])
            case [0xA1, count] if read == count:
                return bytes(self._memory[self._pointer : self._pointer + count])
            case [0xB0, register] if not read:
                self._pointer = register
            case [register, value] if 0x80 <= register <= 0x8B and not read:
                self._write(register, value)
            case _:
                raise OSError(errno.EIO, f"the emulator has no transfer {write.hex()} + {read}")
        return b""

    def __repr__(self) -> str:
        chip = self._chip
        state = f"{chip.front_end}, load {chip.load!r}" if chip.connected else "disconnected"
        return f"<EmulatedBus with an {chip.part.upper()}: {state}>"

    def _write(self, register: int, value: int) -> None:
        self._memory[register] = value
        if register == 0x81 and value & 0x10:
            self._point = self._due = None
            self._memory[0x8F] &= ~0x06
        if register != 0x80:
            return
        self.commands.append(value)
        command, is_over = value >> 4, self._memory[0x8F] & 0x04
        if command in (0x1, 0xA, 0xB):
            self._point, self._due = -1 if command == 0x1 else None, None
        elif command == 0x9 and self._chip.part == "ad5933":
            code = round(self._chip.temperature_c * 32) & 0x3FFF | 0xC000  # two bits do not matter
            self._memory[0x8F] &= ~0x01
            self._due = time.monotonic() + 0.0008, 0x01, 0x92, code.to_bytes(2)
        elif self._point is not None and command == 0x2:
            self._memory[0x8F] &= ~0x04
            self._convert(0)
        elif self._point not in (None, -1) and (command == 0x4 or (command == 0x3 and not is_over)):
            self._convert((self._point or 0) + (command == 0x3))

    def _convert(self, point: int) -> None:
        self._point, memory = point, self._memory
        memory[0x8F] &= ~0x02
        is_external = memory[0x81] & 0x08 or self._chip.part == "ad5934"
        clock_hz = self._chip.clock_hz if is_external else INTERNAL_CLOCK_HZ
        if clock_hz is None:
            return
        clock = Clock(self._chip.part, clock_hz)
        start, step = int.from_bytes(memory[0x82:0x85]), int.from_bytes(memory[0x85:0x88])
        increments, settling = struct.unpack(">2H", memory[0x88:0x8C])
        freq_hz = (start + point * step) * clock.hz_per_code
        output_range = next(n for n, r in RANGES.items() if r.bits == memory[0x80] >> 1 & 3)
        pga = 1 if memory[0x80] & 1 else 5
        dft = self._chip.measure(freq_hz, clock.sample_rate_hz, output_range, pga, self._rng)
        cycles = (settling & 0x1FF) * ((settling >> 9 & 3) + 1)
        due = time.monotonic() + cycles / freq_hz + DFT_POINTS / clock.sample_rate_hz
        flags = 0x06 if point >= increments & 0x1FF else 0x02
        words = (int(part) & 0xFFFF for part in (dft.real, dft.imag))
        self._due = due, flags, 0x94, struct.pack(">2H", *words)


@dataclasses.dataclass(frozen=True)
class _Sketch(PrintingSettings):
    load: str = "15k | 47pF"
    start_hz: int = 80_000
    step_hz: int = 1000
    points: int = 41
    reference_ohm: float = 10_000
    rfb_ohm: float | None = None  # by default, as a user would choose it at the last reset

    def __post_init__(self) -> None:
        super().__post_init__()
        Circuit.parse(self.load)
        for name in ("start_hz", "step_hz", "points", "reference_ohm"):
            _checks.positive(name, getattr(self, name))


class _Model(PrintingModel[_Sketch]):
    def __init__(self, **settings: Any) -> None:
        super().__init__(_Sketch(), settings)

    def _firmware(self) -> Iterator[str | float]:
        sketch = self._settings
        freqs_hz = (sketch.start_hz + sketch.step_hz * np.arange(sketch.points)).tolist()
        smallest_ohm = min(sketch.reference_ohm, *abs(Circuit.parse(sketch.load)(freqs_hz)))
        rfb_ohm = sketch.rfb_ohm or max(smallest_ohm, 1)

        def measure(load: str, freq_hz: float) -> complex:
            board = Board(load=load, rfb_ohm=rfb_ohm)
            return board.measure(freq_hz, INTERNAL_CLOCK_HZ / 16, 1, 1, self._rng)

        yield "AD5933 Test Started!\r\n"
        reference = [abs(measure(repr(sketch.reference_ohm), freq_hz)) for freq_hz in freqs_hz]
        yield "Calibrated!\r\n"
        while True:
            for freq_hz, counts in zip(freqs_hz, reference, strict=True):
                dft = measure(self._settings.load, freq_hz)
                ohm = sketch.reference_ohm * counts / abs(dft) if dft else math.inf
                yield f"{freq_hz // 1000:.0f}: R={dft.real:.0f}/I={dft.imag:.0f}  |Z|={ohm:.2f}\r\n"
            yield "Frequency sweep complete!\r\n"
