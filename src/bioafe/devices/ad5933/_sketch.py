"""The AD5933 behind the common Arduino sketch."""

from __future__ import annotations

import os
from collections.abc import Generator
from typing import Self

from bioafe.block import Block
from bioafe.devices._shared.decoding.lines import Event
from bioafe.devices._shared.line_driver import LineDriver
from bioafe.devices.ad5933._bridge_messages import BANNER
from bioafe.devices.ad5933._calibration import Calibration
from bioafe.devices.ad5933._reception import calibrated
from bioafe.devices.ad5933.driver import AD5933, BRIDGE_ADVICE, as_calibration
from bioafe.devices.ad5933.protocol import Decoder
from bioafe.errors import DeviceError
from bioafe.transport._link import DEFAULT_BUFFER_BYTES, DEFAULT_LATENCY_S


class AD5933Sketch(LineDriver, AD5933):
    """The sketch sweeps by itself, with the settings it was built with. See `Decoder`."""

    _DEVICE, _DECODER = "ad5933", Decoder
    _BAUD, _TIMEOUT_S = 9600, 10.0
    _RESETS_ON_OPEN = True
    _IF_SILENT = "press reset, and check the I2C wiring: the sketch waits for the chip for ever"

    @classmethod
    def open(  # type: ignore[override]
        cls,
        port: str | os.PathLike[str],
        *,
        calibration: Calibration | str | os.PathLike[str] | None = None,
        start_hz: float | None = None,
        step_hz: float | None = None,
        line: str | None = None,
        baud: int | None = None,
        timeout_s: float | None = None,
        buffer_bytes: int = DEFAULT_BUFFER_BYTES,
        latency_s: float = DEFAULT_LATENCY_S,
    ) -> Self:
        """Open a port name, a pyserial URL or "emulator"."""
        loaded = as_calibration(calibration)
        decoder = {"start_hz": start_hz, "step_hz": step_hz, "line": line}
        device = cls(port, decoder, baud, timeout_s, buffer_bytes, latency_s)
        device.calibration = loaded
        return device

    def _read(self) -> list[Event]:
        events = super()._read()
        if BANNER.search(self._last_bytes):
            raise DeviceError(
                f"{self._link.name} waits to be told what to measure. {BRIDGE_ADVICE}"
            )
        return events

    def _explain_loss(self, error: DeviceError) -> DeviceError:
        return error if BANNER.search(self._last_bytes) else super()._explain_loss(error)

    def _take_blocks(self) -> Generator[Block, None, None]:
        while self._blocks:
            calibrated(self._blocks[0], self.calibration)  # if it is refused, the block is kept
            yield self._blocks.popleft()
