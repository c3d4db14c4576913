"""The ADuCM350's driver."""

import os
from typing import Self

from bioafe.block import Block, Stats
from bioafe.devices._shared.decoding.lines import Event
from bioafe.devices._shared.driver import Setting
from bioafe.devices._shared.line_driver import LINE_SETTINGS, LineDriver
from bioafe.devices.aducm350.protocol import Decoder
from bioafe.errors import DeviceError
from bioafe.transport._link import DEFAULT_BUFFER_BYTES, DEFAULT_LATENCY_S

__all__ = ["ADuCM350"]


class ADuCM350(LineDriver):
    """An ADuCM350 board. Make one with `open`, and then press its reset button.

    The stock examples measure once per reset, so silence after a result ends the stream normally.
    """

    _DEVICE, _DECODER = "aducm350", Decoder
    _BAUD, _TIMEOUT_S = 115_200, 10.0
    _IF_SILENT = (
        "press the board's reset button, since the examples measure once per reset, and check "
        "that they were built with USE_UART_FOR_DATA"
    )
    _SETTINGS = (
        Setting("freq_hz", float, "of the excitation, which the firmware does not print"),
        Setting("rcal_ohm", float, "the calibration resistor, for 2-wire and 4-wire"),
        Setting("rtia_ohm", float, "the TIA's resistor, for bio-isolated"),
        Setting("inamp_gain", float, "the AD8226's gain, for bio-isolated"),
        *LINE_SETTINGS,
    )
    _has_finished = False

    @classmethod
    def open(
        cls,
        port: str | os.PathLike[str],
        *,
        freq_hz: float | None = None,
        rcal_ohm: float = 1000,
        rtia_ohm: float = 33_000,
        inamp_gain: float = 1.494,
        line: str | None = None,
        baud: int | None = None,
        timeout_s: float | None = None,
        buffer_bytes: int = DEFAULT_BUFFER_BYTES,
        latency_s: float = DEFAULT_LATENCY_S,
    ) -> Self:
        """Open a port name, a pyserial URL or "emulator". See `Decoder` for the settings."""
        decoder = {
            "freq_hz": freq_hz,
            "rcal_ohm": rcal_ohm,
            "rtia_ohm": rtia_ohm,
            "inamp_gain": inamp_gain,
            "line": line,
        }
        return cls(port, decoder, baud, timeout_s, buffer_bytes, latency_s)

    def _keep(self, events: list[Event]) -> None:
        super()._keep(events)
        for event in events:
            if isinstance(event, Block):
                self._has_finished = event.meta["mode"] != "magnitudes"
            elif event.kind not in ("info", "warning"):
                self._has_finished = False

    def _explain_silence(self, before: Stats) -> DeviceError | None:
        has_finished, self._has_finished = self._has_finished, False
        return None if has_finished else super()._explain_silence(before)
