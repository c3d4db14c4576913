"""The stimulator's firmware, as far as it is documented. Start it with `bioafe.emulate`.

It reads and writes its bytes with code of its own, not the driver's.
"""

import dataclasses
import struct
import time
from typing import Any

import numpy as np

from bioafe import _checks
from bioafe.circuit import Circuit
from bioafe.devices._shared.emulation import Settings
from bioafe.devices.stimulator import _analogue
from bioafe.devices.stimulator._commands import BYTE_ORDERS, LAYOUTS, ByteOrder, Layout
from bioafe.devices.stimulator._hardware import FRAME_SAMPLES, MAX_POINTS, MIN_HOLD_US, Setup

__all__ = ["SKIN"]

SKIN = "1.5k + (40k | 9nF)"
"""The default load: 2.4 kΩ at 10 kHz and ten to twenty times that under pulses, like skin."""


@dataclasses.dataclass(frozen=True)
class _Settings(Settings):
    load: str = SKIN
    byte_order: ByteOrder = "little"
    layout: Layout = "interleaved"
    key: str = "auto"  # "auto" is always where it needs to be
    electrodes_on: bool = True
    source_gain: float = 1  # real current over commanded current
    ignored_stops: int = 0  # this many of the next stop commands fail to stop a run
    short_sweeps: bool = False  # answer with `increments` values, not one more

    def __post_init__(self) -> None:
        Circuit.parse(self.load)
        _checks.one_of("byte_order", self.byte_order, BYTE_ORDERS)
        _checks.one_of("layout", self.layout, LAYOUTS)
        _checks.one_of("key", self.key, ("auto", "impedance", "stimulate"))
        _checks.finite("source_gain", self.source_gain)
        _checks.whole("ignored_stops", self.ignored_stops, 0)

    @property
    def circuit(self) -> Circuit | None:
        return Circuit.parse(self.load) if self.electrodes_on else None


class _Model:
    """A `bioafe.transport._host.Model`."""

    def __init__(self, **settings: Any) -> None:
        self._settings = _Settings().changed(settings)
        self._rng = np.random.default_rng(0)
        self._runs: list[list[float | None]] = []
        self.reset()

    def reset(self) -> None:
        if self._runs and self._runs[-1][1] is None:
            self._runs[-1][1] = time.monotonic()
        self._input = bytearray()
        self._setup = Setup()
        self._measured_ohm: int | None = None
        self._saved_ohm: int | None = None
        self._points: tuple[list[int], list[int]] | None = None
        self._period: _analogue.Period | None = None
        self._gains: tuple[int, int] | None = None
        self._started_at: float | None = None
        self._frames = 0

    def configure(self, **settings: Any) -> None:
        self._settings = self._settings.changed(settings)
        if settings.keys() & {"load", "electrodes_on", "source_gain"}:
            self._solve()

    def record(self) -> dict[str, Any]:
        """`runs` holds [start, end] of each spell of current; end is None while it flows."""
        return {"runs": self._runs, "frames": self._frames, "points": self._points}

    def next_due(self) -> float | None:
        if self._started_at is None:
            return None
        return self._started_at + (self._frames + 1) * self._setup.frame_s

    def produce(self, now: float) -> list[bytes]:
        if self._started_at is None or self._period is None or self._gains is None:
            return []
        count = int((now - self._started_at) / self._setup.frame_s) - self._frames
        if count <= 0:
            return []
        samples = np.arange(count * FRAME_SAMPLES, dtype=np.int64) + self._frames * FRAME_SAMPLES
        self._frames += count
        time_us = samples * self._setup.sample_period_us
        wire = _analogue.digitise(self._period, time_us, self._setup, self._gains, self._rng)
        return [b"\xbb" + frame.tobytes() for frame in wire.reshape(count, -1)]

    def receive(self, data: bytes, now: float) -> list[bytes]:
        self._input += data
        replies = []
        while len(self._input) >= 2:
            length = self._command_length()
            if len(self._input) < length:
                break
            command = bytes(self._input[:length])
            del self._input[:length]
            if length > 1:
                replies.append(self._execute(command[1], command[2:], now))
        return list(filter(None, replies))

    def _command_length(self) -> int:
        """1 for a byte that begins no command."""
        if self._input[0] != 0xAA:
            return 1
        if self._input[1] == 0x37:
            count = int.from_bytes(self._input[2:4], self._settings.byte_order)
            return 4 + 4 * count if len(self._input) < 4 or 0 < count <= MAX_POINTS else 1
        return {0x31: 10, 0x33: 2, 0x35: 2, 0x39: 8, 0x3B: 2}.get(self._input[1], 1)

    def _fields(self, types: str, data: bytes) -> tuple[int, ...]:
        return struct.unpack(("<" if self._settings.byte_order == "little" else ">") + types, data)

    def _execute(self, code: int, data: bytes, now: float) -> bytes:
        if code == 0x33:
            self._stop(now)
        elif self._started_at is not None:
            pass  # what the firmware does with other commands during a run is not documented
        elif code == 0x35:
            return self._start(now)
        elif code == 0x31:
            divider, shunt_ohm, period_us, factor = (max(v, 1) for v in self._fields("4H", data))
            self._setup = Setup(
                divider=divider,
                shunt_ohm=shunt_ohm,
                sample_period_us=max(period_us, 10),
                impedance_factor=factor,
            )
        elif code == 0x39:
            return self._measure(*self._fields("3H", data))
        else:
            if code == 0x3B:
                self._saved_ohm = self._measured_ohm
            else:
                self._load(data[2:])
            return self._choose_gains()
        return b""

    def _start(self, now: float) -> bytes:
        if self._settings.key == "impedance":
            return b"\xaa\x3d"
        if self._gains:
            self._started_at, self._frames = now, 0
            self._runs.append([now, None])
        return b""

    def _stop(self, now: float) -> None:
        if self._started_at is None:
            return
        if self._settings.ignored_stops:
            self.configure(ignored_stops=self._settings.ignored_stops - 1)
        else:
            self._started_at, self._runs[-1][1] = None, now

    def _measure(self, start_hz: int, step_hz: int, increments: int) -> bytes:
        if self._settings.key == "stimulate":
            return b"\xaa\x3f"
        count = min(max(increments + 1 - self._settings.short_sweeps, 1), 265)
        z = _analogue.impedance(
            self._settings.circuit, start_hz + step_hz * np.arange(float(count))
        )
        ohms = [min(round(magnitude), 0xFFFFFF) for magnitude in abs(z)]
        if not increments:
            self._measured_ohm = ohms[0]
        order = self._settings.byte_order
        header = (b"\xaa\x43" if increments else b"\xaa\x41") + (3 * count).to_bytes(2, order)
        return header + b"".join(value.to_bytes(3, order) for value in ohms)

    def _load(self, data: bytes) -> None:
        count = len(data) // 4
        if self._settings.layout == "interleaved":
            fields = self._fields("hH" * count, data)
            amplitudes, holds = fields[::2], fields[1::2]
        else:
            fields = self._fields(f"{count}h{count}H", data)
            amplitudes, holds = fields[:count], fields[count:]
        self._points = list(amplitudes), [max(hold, MIN_HOLD_US) for hold in holds]
        self._solve()

    def _solve(self) -> None:
        if self._points:
            load, gain = self._settings.circuit, self._settings.source_gain
            self._period = _analogue.steady_state(*self._points, load, gain)

    def _choose_gains(self) -> bytes:
        if self._points is None or self._saved_ohm is None:
            return b""
        peak_ua = max(map(abs, self._points[0]))
        setup = self._setup
        self._gains = setup.voltage_gain(peak_ua, self._saved_ohm), setup.current_gain(peak_ua)
        return bytes([0xAA, 0x45, *self._gains])
