"""The stimulator's driver: the steps of an experiment, in the order that the firmware needs."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Generator
from typing import Any, Self

import numpy as np

from bioafe import _checks
from bioafe._guard import SWITCH_OFF
from bioafe.block import Block, Stats
from bioafe.devices._shared.driver import Driver, Setting
from bioafe.devices._shared.stamping import stamp_each
from bioafe.devices.stimulator import _commands, _limits
from bioafe.devices.stimulator._commands import ByteOrder, Layout
from bioafe.devices.stimulator._connection import Connection
from bioafe.devices.stimulator._hardware import MAX_UA, Setup
from bioafe.devices.stimulator._layout import find_layout
from bioafe.devices.stimulator._reception import FrameReception
from bioafe.devices.stimulator._run import Run, SafetyKeyError
from bioafe.devices.stimulator._supervisor import Supervisor
from bioafe.devices.stimulator._voltage_range import RangeCheck
from bioafe.devices.stimulator._waveform import Waveform
from bioafe.devices.stimulator.protocol import Decoder, Gains, Impedance
from bioafe.errors import DeviceError, Error, SafetyError
from bioafe.transport._epoch import ring_clock_s
from bioafe.transport._link import DEFAULT_BUFFER_BYTES, DEFAULT_LATENCY_S

__all__ = ["SafetyKeyError", "Stimulator"]

_LOWEST_HZ, _HIGHEST_HZ, _FIELD_MAX = 5000, 100_000, 65_535
_MAX_SWEEP_POINTS = 265
_SWEEP_POINT_S = 0.05
_MAX_SAMPLE_PERIOD_US = 1000  # slower frames would leave current unwatched for too long


class Stimulator(Driver):
    """The USB skin stimulator. Make one with `open`, and use it in a `with` block.

    The steps are `setup` (optional), `measure_impedance`, `save_impedance`, `load` and `stream`.
    `stop` and `close` may be called from any thread; the rest belongs to one thread at a time.
    """

    _STIMULATES = True
    _SETTINGS = (
        Setting("max_ua", float, "the largest peak that may be sent"),
        Setting(
            "byte_order",
            str,
            "of commands; asked of the device if not given",
            _commands.BYTE_ORDERS,
        ),
        Setting(
            "layout",
            str,
            "of the waveform's points; asked of the device if not given",
            _commands.LAYOUTS,
        ),
        Setting("timeout_s", float, "how long the device may be silent"),
    )

    def __init__(
        self,
        connection: Connection,
        byte_order: ByteOrder | None,
        layout: Layout | None,
        max_ua: float,
        timeout_s: float,
    ) -> None:
        self._connection = connection
        super().__init__(connection.close, connection.link)
        self._byte_order, self._layout = byte_order, layout
        self._is_layout_tried = False
        self._max_ua, self._timeout_s = max_ua, timeout_s
        self._setup: Setup | None = None
        self._measured_ohm: float | None = None
        self._saved_ohm: float | None = None
        self._loaded: tuple[Waveform, Gains] | None = None
        self._earlier_runs = Stats()

    @classmethod
    def open(
        cls,
        port: str | os.PathLike[str],
        byte_order: ByteOrder | None = None,
        *,
        layout: Layout | None = None,
        max_ua: float = MAX_UA,
        timeout_s: float = 2.0,
        buffer_bytes: int = DEFAULT_BUFFER_BYTES,
        latency_s: float = DEFAULT_LATENCY_S,
    ) -> Self:
        """Open a port name, a pyserial URL or "emulator", and stop any run that is still going.

        Without `byte_order`, the first command finds it by an impedance measurement. The first
        `load` finds `layout`, or checks it if given. `max_ua` lowers the limit of 3 mA. `timeout_s`
        is how long the device may be silent. `buffer_bytes` is how much can wait while the program
        does not read; the default is 20 s at 400 kB/s. `latency_s` is how long data may gather.
        """
        options = (
            _checks.one_of("byte_order", byte_order, (*_commands.BYTE_ORDERS, None)),
            _checks.one_of("layout", layout, (*_commands.LAYOUTS, None)),
            _limits.check_max_ua(max_ua),
            _checks.positive("timeout_s", timeout_s),
        )
        return cls(Connection(port, buffer_bytes, latency_s), *options)

    @property
    def byte_order(self) -> ByteOrder | None:
        """That of the command fields, once it is known."""
        return self._byte_order

    @property
    def layout(self) -> Layout | None:
        """That of a waveform's points, once it is known."""
        return self._layout

    @property
    def rate_hz(self) -> float:
        """Samples per second, as `setup` left it."""
        return (self._setup or Setup()).rate_hz

    @property
    def gains(self) -> Gains | None:
        """The PGA gains for the loaded waveform."""
        return self._loaded[1] if self._loaded else None

    @property
    def stats(self) -> Stats:
        """Totals over all streams since `open`."""
        run = self._connection.run
        return self._earlier_runs + run.stats if run else self._earlier_runs

    @property
    def stop_reason(self) -> str | None:
        """What ended the last stream: "duration", "stop", "exception", "fault" or a signal."""
        return self._connection.run.supervisor.reason if self._connection.run else None

    def setup(
        self,
        *,
        sample_period_us: int | None = None,
        divider: int | None = None,
        shunt_ohm: int | None = None,
        impedance_factor: float | None = None,
    ) -> None:
        """Change the settings given. They start at 20 µs, 60, 100 Ω and 8.

        `divider` and `shunt_ohm` must describe the board. `impedance_factor` is the load's pulsed
        impedance over its saved one, which sets the voltage range; it is rounded up.
        """
        if sample_period_us is not None:
            _checks.whole("sample_period_us", sample_period_us, 10, _MAX_SAMPLE_PERIOD_US)
        if impedance_factor is not None:
            impedance_factor = math.ceil(_checks.positive("impedance_factor", impedance_factor))
        given = {
            "sample_period_us": sample_period_us,
            "divider": divider,
            "shunt_ohm": shunt_ohm,
            "impedance_factor": impedance_factor,
        }
        changes = {name: value for name, value in given.items() if value is not None}
        setup = Setup.checked(**dataclasses.asdict(self._setup or Setup()) | changes)
        self._check_idle()
        self._send_setup(setup)
        self._send_waveform(self._loaded[0] if self._loaded else None)

    def measure_impedance(self, freq_hz: int = 10_000) -> float:
        """The load's impedance magnitude in ohms, at 5 to 65.535 kHz."""
        freq_hz = _checks.whole("freq_hz", freq_hz, _LOWEST_HZ, _FIELD_MAX)
        self._check_idle()
        command = _commands.impedance(self._find_byte_order(), freq_hz)
        self._measured_ohm = None
        self._measured_ohm = float(self._ask_impedance(command, 1)[0])
        return self._measured_ohm

    def sweep_impedance(
        self, start_hz: int = 5000, stop_hz: int = 100_000, step_hz: int = 1000
    ) -> Block:
        """A Block of `freq_hz` and `magnitude_ohm`. The device may leave out the last point."""
        start = _checks.whole("start_hz", start_hz, _LOWEST_HZ, _FIELD_MAX)
        step = _checks.whole("step_hz", step_hz, 1, _FIELD_MAX)
        points = (_checks.whole("stop_hz", stop_hz, start + step, _HIGHEST_HZ) - start) // step + 1
        if points > _MAX_SWEEP_POINTS:
            raise ValueError(
                f"step_hz of {step} gives {points} points; a sweep holds {_MAX_SWEEP_POINTS}"
            )
        self._check_idle()
        command = _commands.impedance(self._find_byte_order(), start, step, points - 1)
        ohms = np.array(self._ask_impedance(command, points), float)
        freq_hz = start + step * np.arange(len(ohms), dtype=float)
        block = Block({"freq_hz": freq_hz, "magnitude_ohm": ohms}, meta={"device": "stimulator"})
        stamp_each(block, [ring_clock_s()] * len(block))
        self._journal.note("block", block)
        return block

    def save_impedance(self) -> None:
        """Have the device set its voltage range from the last `measure_impedance`."""
        self._check_idle()
        if self._measured_ohm is None:
            raise DeviceError("there is no impedance to save: call measure_impedance() first")
        self._connection.send(_commands.SAVE_IMPEDANCE)
        self._saved_ohm = self._measured_ohm
        self._send_waveform(self._loaded[0] if self._loaded else None)

    def load(self, waveform: Waveform, *, allow_dc: bool = False) -> None:
        """Send the waveform. No current flows until `stream`."""
        _limits.check_waveform(waveform, self._max_ua, allow_dc)
        self._check_idle()
        self._check_saved("load a waveform")
        self._send_waveform(waveform)

    def stream(self, duration_s: float | None = None) -> Generator[Block, None, None]:
        """Stimulate from the first `next` on, and yield Blocks of `voltage_mv` and `current_ua`.

        A duration is required; `math.inf` asks for none. Current also stops when the iterator is
        closed or dropped. After a fault, the data that had arrived comes first and then the error.
        """
        if duration_s is None:
            raise SafetyError("stream needs duration_s; pass math.inf to run until stopped")
        duration_s = _checks.duration("duration_s", duration_s)
        self._check_ready()
        return self._titled(self._stream(duration_s, self._stops), duration_s)

    def stop(self) -> None:
        """Stop the current, and return once the device is quiet. A stream ends after its data."""
        super().stop()
        run = None if self._connection.is_inherited else self._connection.run  # a fork only sends
        if run and not run.is_finished:
            run.finish()
            run.report()
        elif self._close.alive and run and run.supervisor.has_failed_to_stop:
            run.supervisor.stop_again()
        elif self._close.alive:
            self._connection.link.write(_commands.STOP)

    def _stop_if_possible(self) -> None:
        try:
            self.stop()
        except DeviceError as error:
            if SWITCH_OFF in str(error):
                raise

    def _abort(self, failure: Error) -> None:
        super()._abort(failure)
        if run := self._connection.run:
            run.supervisor.stop("fault")

    def _check_idle(self) -> None:
        self._check_open()
        if run := self._connection.run:
            if not run.supervisor.is_done:
                raise DeviceError("a stream is running: finish it or call stop() first")
            run.finish()
            run.report()

    def _check_saved(self, action: str) -> None:
        if self._saved_ohm is None:
            steps = "measure_impedance() and " if self._measured_ohm is None else ""
            raise DeviceError(f"cannot {action} yet: call {steps}save_impedance() first")

    def _check_ready(self) -> tuple[Waveform, Gains]:
        self._check_idle()
        self._check_saved("stream")
        if self._loaded is None:
            raise DeviceError("cannot stream yet: call load() with a waveform first")
        return self._loaded

    def _find_byte_order(self) -> ByteOrder:
        if self._byte_order is None:
            self._ask_impedance(_commands.impedance("little", _commands.PROBE_HZ), 1)
        assert self._byte_order
        return self._byte_order

    def _ask_impedance(self, command: bytes, points: int) -> tuple[int, ...]:
        timeout_s = self._timeout_s + (points - 1) * _SWEEP_POINT_S
        reply = self._connection.request(command, Impedance, self._byte_order, timeout_s)
        given, self._byte_order = self._byte_order, reply.byte_order
        if given not in (None, reply.byte_order):
            self._setup = self._saved_ohm = self._loaded = None  # all of it was misread
            raise SafetyError(
                f"byte_order is {given!r}, but the device answered in {reply.byte_order!r}; "
                "leave byte_order out, and start again"
            )
        ohms = reply.magnitude_ohm
        if reply.is_sweep != (points > 1) or len(ohms) not in (points - 1, points):
            raise DeviceError(f"asked for {points} impedance values and got {len(ohms)}; try again")
        return ohms

    def _send_setup(self, setup: Setup) -> None:
        self._connection.send(_commands.setup(self._find_byte_order(), setup))
        self._setup = setup

    def _send_waveform(self, waveform: Waveform | None) -> None:
        """Also follows a change of setup or impedance, since it makes the device choose gains."""
        self._loaded = None
        if waveform is None or self._saved_ohm is None:
            return
        setup = self._setup or Setup()
        _limits.warn_of_voltage(setup, waveform, self._saved_ohm)
        if self._setup is None:  # the device keeps the settings of whoever used it last
            self._send_setup(setup)
        is_unsettled = not self._is_layout_tried and not self._settle_layout(setup)
        layout = self._layout or _commands.LAYOUTS[0]
        gains = self._send_points(layout, waveform.amplitude_ua.tolist(), waveform.hold_us.tolist())
        self._is_layout_tried = True
        _limits.check_gains(setup, waveform, gains, layout if is_unsettled else None)
        self._loaded = waveform, gains

    def _send_points(self, layout: Layout, amplitude_ua: list[int], hold_us: list[int]) -> Gains:
        order = self._find_byte_order()
        command = _commands.waveform(order, layout, amplitude_ua, hold_us)
        return self._connection.request(command, Gains, order, self._timeout_s)

    def _settle_layout(self, setup: Setup) -> bool:
        given = self._layout
        try:
            found = find_layout(
                lambda *points: self._send_points(*points).current,
                setup,
                given or _commands.LAYOUTS[0],
            )
        except DeviceError:  # a firmware may ignore such points; a dead one fails again next
            return False
        if found and given not in (None, found):
            raise SafetyError(
                f"layout is {given!r}, but the device reads points as {found!r}, so no waveform "
                "was sent; leave layout out"
            )
        self._layout = found or given
        return bool(found)

    def _prepare_run(self) -> Run:
        waveform, gains = self._check_ready()
        self._connection.clear()
        link, setup = self._connection.link, self._setup or Setup()
        limits = _limits.watch_limits(setup, waveform, gains)
        supervisor = Supervisor(link, setup, limits, waveform.peak_ua, self._timeout_s)
        decoder = dataclasses.asdict(setup)
        settings = {
            "device": "stimulator",
            "port": link.name,
            "impedance_factor": decoder.pop("impedance_factor"),
            "impedance_ohm": self._saved_ohm,
            "amplitude_ua": waveform.amplitude_ua.tolist(),
            "hold_us": waveform.hold_us.tolist(),
            "decoder": decoder,
            "meta": {"voltage_range_mv": limits.rail_mv, "current_range_ua": limits.rail_ua},
        }
        voltage = RangeCheck(setup, waveform, self._saved_ohm or 0, limits.window)
        run = Run(link, self._reception(settings), supervisor, voltage)
        self._earlier_runs, self._connection.run = self.stats, run
        self._journal.begin(settings)
        return run

    @classmethod
    def _reception(cls, settings: dict[str, Any]) -> FrameReception:
        return FrameReception(Decoder(**settings["decoder"]), settings.get("meta", {}))

    def _stream(self, duration_s: float, stops: int) -> Generator[Block, None, None]:
        run = self._prepare_run()
        # Any later stop finds the run.
        yield from run.deliver(duration_s, lambda: self._stops != stops)
        self._check_recording()
