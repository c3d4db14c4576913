"""The AD8232's driver."""

import os
from typing import Any, Literal, Self

from bioafe.devices._shared.decoding.lines import Event
from bioafe.devices._shared.driver import Setting
from bioafe.devices._shared.line_driver import LINE_SETTINGS, LineDriver, prepared
from bioafe.devices.ad8232._reception import MeasuringReception
from bioafe.devices.ad8232.protocol import Decoder
from bioafe.transport._link import DEFAULT_BUFFER_BYTES, DEFAULT_LATENCY_S

__all__ = ["AD8232"]


class AD8232(LineDriver):
    """An AD8232 behind an Arduino sketch. Make one with `open`. See `Decoder` for its channels."""

    _DEVICE = "ad8232"
    _BAUD, _TIMEOUT_S = 9600, 5.0
    _RESETS_ON_OPEN = True
    _IF_SILENT = "check that the sketch is uploaded and prints to this port, and press reset"
    _IF_UNREADABLE = " whose ADC has as many bits as that setting says"
    _SETTINGS = (
        Setting("rate_hz", float, "samples per second; measured if not given"),
        Setting("gain", float, "of the board"),
        Setting("bits", int, "of the microcontroller's ADC; default: 10, or as the readings need"),
        Setting(
            "vref_mv", float, "the ADC's reference; default: 5000, or 3300 if 12 bits are found"
        ),
        Setting("supply_mv", float, "the AD8232's supply"),
        Setting("time_unit", str, "s, ms or us, if the sketch prints times", ("s", "ms", "us")),
        *LINE_SETTINGS,
    )

    @classmethod
    def open(
        cls,
        port: str | os.PathLike[str],
        *,
        rate_hz: float | None = None,
        gain: float = 1100,
        bits: int | None = None,
        vref_mv: float | None = None,
        supply_mv: float = 3300,
        time_unit: Literal["s", "ms", "us"] | None = None,
        line: str | None = None,
        baud: int | None = None,
        timeout_s: float | None = None,
        buffer_bytes: int = DEFAULT_BUFFER_BYTES,
        latency_s: float = DEFAULT_LATENCY_S,
    ) -> Self:
        """Open a port name, a pyserial URL or "emulator".

        Without `rate_hz`, the first second of data is held back while the rate is measured.
        """
        decoder = {
            "rate_hz": rate_hz,
            "gain": gain,
            "bits": bits,
            "vref_mv": vref_mv,
            "supply_mv": supply_mv,
            "time_unit": time_unit,
            "line": line,
        }
        return cls(port, decoder, baud, timeout_s, buffer_bytes, latency_s)

    @property
    def rate_hz(self) -> float | None:
        """As given or announced, or as last measured once the first block has come."""
        rate_hz: float | None = self._receiver.decoder._rate_hz
        return rate_hz

    @classmethod
    def _reception(cls, settings: dict[str, Any]) -> MeasuringReception:
        may_correct = bool(settings.get("is_rate_measured"))
        return MeasuringReception(
            prepared(Decoder, settings), settings["baud"], may_correct=may_correct
        )

    @classmethod
    def _more_settings(cls, decoder: dict[str, Any]) -> dict[str, Any]:
        return {"is_rate_measured": decoder["rate_hz"] is None}

    def _keep(self, events: list[Event]) -> None:
        super()._keep(events)
        self._journal.amend(rate_hz=self.rate_hz)
        if self.rate_hz and (unit := self._receiver.decoder._roles.time_unit) in ("s", "ms", "us"):
            self._journal.amend(time_unit=unit)
