"""The AD5933 or AD5934 itself, over I2C or through the bridge sketch."""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks
from bioafe.block import Block, Stats
from bioafe.devices._shared.driver import POLL_S
from bioafe.devices._shared.stamping import stamp_each
from bioafe.devices.ad5933 import _registers
from bioafe.devices.ad5933._bridge import BridgeBus
from bioafe.devices.ad5933._buses import open_chip_bus
from bioafe.devices.ad5933._calibration import Calibration
from bioafe.devices.ad5933._hardware import DFT_POINTS, INTERNAL_CLOCK_HZ, RANGES, Clock
from bioafe.devices.ad5933._reception import calibrated
from bioafe.devices.ad5933._registers import (
    MAX_CODE,
    MAX_INCREMENTS,
    RESULT_READY,
    Command,
    Registers,
)
from bioafe.devices.ad5933._timer import StreamTimer
from bioafe.devices.ad5933.driver import AD5933, as_calibration
from bioafe.errors import DeviceError
from bioafe.transport._awake import staying_awake
from bioafe.transport._epoch import ring_clock_s
from bioafe.transport._i2c import I2cBus

_HIGHEST_HZ = 100_000
_SETTLING_S = 0.1  # as in Linux's driver
_LONGEST_SETTLING_S = 60
_DEFAULT_HZ = 30_000
_NOTING_S = 0.2


class AD5933Chip(AD5933):
    """Make one with `open`. The chip is powered down after each call and each stream.

    Blocks have `freq_hz`, which is the frequency really generated, and the raw `dft`.
    """

    def __init__(
        self,
        bus: I2cBus,
        clock: Clock,
        settings: dict[str, int],
        *,
        is_external: bool,
        freq_hz: float | None,
        settling_cycles: int,
        timeout_s: float,
        latency_s: float = POLL_S,
        settling_s: float = _SETTLING_S,
    ) -> None:
        self._bus, self._settling_s = bus, settling_s
        self._clock, self._freq_hz, self._latency_s = clock, freq_hz, latency_s
        self._meta = {**settings, "clock_hz": clock.hz, "part": clock.part}
        self._settling_cycles, self._timeout_s = settling_cycles, timeout_s
        self._registers = Registers(bus, **settings, external_clock=is_external)
        self._lock = threading.RLock()  # so that closing never lands inside a point
        self._samples, self._times_s = 0, list[float]()  # of the latest results
        self._is_busy = self._is_powered = False
        super().__init__(_Release(bus, self._registers, self._lock))
        self._registers.journal = self._journal
        self._settings = {"device": "ad5933", **self._meta, "settling_cycles": settling_cycles}
        self._settings["settling_s"] = settling_s
        self._journal.begin(self._settings)

    @classmethod
    def open(  # type: ignore[override]
        cls,
        port: str | os.PathLike[str] | I2cBus,
        *,
        firmware: Literal["bridge"] | None = None,
        calibration: Calibration | str | os.PathLike[str] | None = None,
        freq_hz: float | None = None,
        output_range: int = 1,
        pga: int = 1,
        settling_cycles: int = 15,
        settling_s: float = _SETTLING_S,
        clock_hz: float | None = None,
        part: Literal["ad5933", "ad5934"] = "ad5933",
        baud: int | None = None,
        timeout_s: float = 1.0,
        latency_s: float = POLL_S,
    ) -> Self:
        """Open /dev/i2c-N, an ftdi:// URL, "emulator:i2c", or an I2cBus, which it will close.
        With `firmware="bridge"`, open the serial port of that sketch, or "emulator".

        `settling_s` passes between switching the output on and the first point, for coupling
        capacitors to charge. `clock_hz` selects an external clock. `freq_hz` is for `stream`: by
        default the middle one of the calibration, or 30 kHz.
        """
        if part == "ad5934" and clock_hz is None:
            raise ValueError("the AD5934 has no internal clock; give clock_hz")
        clock = Clock(part, INTERNAL_CLOCK_HZ if clock_hz is None else clock_hz)
        settings = {
            "output_range": int(_checks.one_of("output_range", output_range, RANGES)),
            "pga": int(_checks.one_of("pga", pga, (1, 5))),
        }
        _registers.settling_word(settling_cycles)
        latency_s = _checks.latency(latency_s)
        timeout_s, loaded = _checks.positive("timeout_s", timeout_s), as_calibration(calibration)
        if not 0 <= _checks.finite("settling_s", settling_s) <= _LONGEST_SETTLING_S:
            raise ValueError(
                f"settling_s is {settling_s}; it must be from 0 to {_LONGEST_SETTLING_S}"
            )
        device = cls(
            open_chip_bus(port, firmware, baud, timeout_s, part=part, clock_hz=clock_hz),
            clock,
            settings,
            is_external=clock_hz is not None,
            freq_hz=freq_hz,
            settling_cycles=settling_cycles,
            timeout_s=timeout_s,
            latency_s=latency_s,
            settling_s=float(settling_s),
        )
        device.calibration = loaded
        device._port = type(port).__name__ if isinstance(port, I2cBus) else os.fspath(port)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(device.close)
            device._registers.reset()
            device._registers.command(Command.POWER_DOWN)
            on_failure.pop_all()
        return device

    @property
    def stats(self) -> Stats:
        """`bad_lines` counts the messages to a bridge that had to be sent again."""
        return Stats(
            received_bytes=self._registers.received_bytes,
            samples=self._samples,
            bad_lines=self._bus.resent if isinstance(self._bus, BridgeBus) else 0,
        )

    def temperature_c(self) -> float:
        """Of the AD5933's die, to within 2 °C."""
        if self._clock.part != "ad5933":
            raise DeviceError("the AD5934 has no temperature sensor")
        with self._powered(), self._lock:
            self._registers.command(Command.TEMPERATURE)
            self._registers.wait_for(_registers.TEMPERATURE_READY, 0.0008, self._timeout_s)
            return self._registers.temperature_c()

    def sweep(
        self, start_hz: float, stop_hz: float, points: int, *, log: bool = False, repeats: int = 1
    ) -> Block:
        """Measure from start to stop, both included, each frequency `repeats` times in a row."""
        points, repeats = (
            _checks.whole("points", points, 2, 10_000),
            _checks.whole("repeats", repeats, 1),
        )
        first, last = self._code("start_hz", start_hz), self._code("stop_hz", stop_hz)
        if last - first < points - 1:
            raise ValueError(f"stop_hz is {stop_hz}; it must be above start_hz, {start_hz}")
        step = (last - first) // (points - 1)
        codes = (
            np.geomspace(first, last, points).round() if log else first + step * np.arange(points)
        )
        self._check_calibration(codes)
        # The chip can only step linearly, and 511 times.
        size = 1 if log else MAX_INCREMENTS + 1
        stops, results, each_code = self._stops, list[complex](), np.repeat(codes, repeats)
        noted, noted_at = 0, time.monotonic()

        def is_over() -> bool:
            return self._stops != stops or not self._close.alive

        def note() -> None:
            """So that a recording loses little, however the sweep ends."""
            nonlocal noted, noted_at
            if rest := results[noted:]:
                self._note(self._block(each_code[noted : len(results)], rest, noted, quietly=True))
            noted, noted_at = len(results), time.monotonic()

        with self._powered(), contextlib.ExitStack() as at_end:
            at_end.callback(note)
            for at in range(0, points, size):
                increments = min(size, points - at) - 1
                code, each = int(codes[at]), step if increments else 0
                self._excite(code, each, increments, stops)
                for result in self._measure(code, each, increments, repeats, is_over):
                    results.append(result)
                    if time.monotonic() - noted_at > _NOTING_S:
                        note()
                if is_over():
                    self._check_open()
                    raise DeviceError("the sweep was stopped before it was whole")
        return self._block(each_code, results, 0)

    def stream(self, duration_s: float | None = None) -> Generator[Block, None, None]:
        """Measure one frequency again and again. Blocks also have `time_s`, from the host's clock.

        The chip measures only while the next block is being asked for, so nothing is lost. It
        keeps exciting the load in between, until the duration ends or the stream is stopped. The
        duration counts from the end of `settling_s`.
        """
        self._check_open()
        duration_s = _checks.duration("duration_s", duration_s)
        calibrated = self.calibration.freq_hz if self.calibration else [_DEFAULT_HZ]
        code = self._code("freq_hz", self._freq_hz or calibrated[len(calibrated) // 2])
        self._check_calibration(np.array([code]))
        return self._titled(self._stream(code, duration_s, self._stops), duration_s)

    def _stream(self, code: int, duration_s: float, stops: int) -> Generator[Block, None, None]:
        with staying_awake(), self._powered():
            self._excite(code, 0, 0, stops)
            timer = StreamTimer(duration_s, lambda: self._stops != stops)
            with timer.running(self._power_down):
                yield from self._follow(code, timer)
        self._check_recording()

    def _follow(self, code: int, timer: StreamTimer) -> Generator[Block, None, None]:
        index, points = (
            0,
            self._measure(code, 0, 0, None, lambda: timer.is_over or not self._close.alive),
        )
        while self._close.alive:
            results: list[complex] = []
            times_s, failure = [], None
            until = min(time.monotonic() + self._latency_s, timer.deadline)
            try:
                with timer.measuring:
                    if timer.is_over:
                        return
                    for result in points:
                        results.append(result)
                        times_s.append(time.monotonic() - timer.began)
                        if time.monotonic() >= until:
                            break
            except DeviceError as error:
                failure = error
            if results:
                codes = np.full(len(results), code)
                yield self._note(self._block(codes, results, index, time_s=times_s))
                self._times_s.clear()
                index += len(results)
            if failure and self._close.alive:
                raise failure

    def _code(self, name: str, freq_hz: float) -> int:
        """Truncated, as in the data sheet's examples."""
        step_hz = self._clock.hz_per_code
        highest_hz = min(_HIGHEST_HZ, MAX_CODE * step_hz)
        if not step_hz <= _checks.positive(name, freq_hz) <= highest_hz:
            raise ValueError(
                f"{name} is {freq_hz}; this clock allows {step_hz:.2g} to {highest_hz:g} Hz"
            )
        return math.floor(freq_hz / step_hz + 1e-6)

    def _check_calibration(self, codes: NDArray[np.generic]) -> None:
        """Before anything is excited."""
        if self.calibration:
            freq_hz = codes.astype(float) * self._clock.hz_per_code
            self.calibration._check(freq_hz, **self._meta)

    @contextlib.contextmanager
    def _powered(self) -> Iterator[None]:
        self._check_open()
        if self._is_busy:
            raise DeviceError("a stream is running: finish it or close its iterator first")
        self._is_busy = self._is_powered = True
        self._times_s.clear()
        try:
            yield
        except BaseException:
            with contextlib.suppress(DeviceError):  # the first failure says more
                self._power_down()
            raise
        else:
            self._power_down()
        finally:
            self._is_busy = False

    def _power_down(self) -> None:
        with self._lock:
            if self._close.alive and self._is_powered:
                self._registers.command(Command.POWER_DOWN)
                self._is_powered = False

    def _excite(self, code: int, step: int, increments: int, stops: int) -> None:
        """Program one sweep of the chip's own, and let the circuit settle unless it is stopped."""
        registers, settling = self._registers, _registers.settling_word(self._settling_cycles)
        with self._lock:
            self._check_open()
            if self._stops != stops:
                return
            registers.program(code, step, increments, settling)
            registers.command(Command.STANDBY)
            registers.command(Command.EXCITE)
        settled = time.monotonic() + self._settling_s
        while self._stops == stops and self._close.alive and time.monotonic() < settled:
            time.sleep(min(self._settling_s, 0.005))

    def _measure(
        self,
        code: int,
        step: int,
        increments: int,
        repeats: int | None,
        is_over: Callable[[], bool],
    ) -> Iterator[complex]:
        """Its results. Without `repeats`, the first point goes on for ever."""
        registers = self._registers
        command = Command.START
        for point in range(increments + 1):
            settling_s = self._settling_cycles / ((code + point * step) * self._clock.hz_per_code)
            point_s = settling_s + DFT_POINTS / self._clock.sample_rate_hz
            for _ in range(repeats or 1 << 62):
                with self._lock:
                    if is_over():
                        return
                    registers.command(command)
                    if not registers.wait_for(RESULT_READY, point_s, self._timeout_s, is_over):
                        return
                    result = registers.result()
                self._times_s.append(ring_clock_s())
                yield result
                command = Command.REPEAT
            command = Command.NEXT

    def _block(
        self,
        codes: NDArray[np.generic],
        results: list[complex],
        start: int,
        *,
        quietly: bool = False,
        time_s: list[float] | None = None,
    ) -> Block:
        """Of the latest results."""
        arrays = {"freq_hz": codes.astype(float) * self._clock.hz_per_code, "dft": results}
        block = Block(arrays | ({"time_s": time_s} if time_s else {}), start=start, meta=self._meta)
        stamp_each(block, self._times_s[-len(results) :])
        if quietly and self.calibration:
            block._arrays["z_ohm"] = self.calibration._ohms(block["freq_hz"], block["dft"])
            return block
        return calibrated(block, self.calibration)

    def _note(self, block: Block) -> Block:
        self._samples += len(block)
        self._journal.note("block", block)
        return block


class _Release:
    def __init__(self, bus: I2cBus, registers: Registers, lock: threading.RLock) -> None:
        self._bus, self._registers, self._lock, self._owner = bus, registers, lock, os.getpid()

    def __call__(self) -> None:
        if os.getpid() == self._owner:  # not in a forked child
            with self._lock, contextlib.closing(self._bus), contextlib.suppress(DeviceError):
                self._registers.command(Command.POWER_DOWN)
