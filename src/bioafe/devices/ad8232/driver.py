"""The AD8232's driver, which also measures the sketch's sample rate."""

import os
import warnings
from typing import Literal, Self

import numpy as np

from bioafe.block import Block
from bioafe.devices._driver import Setting
from bioafe.devices._line_driver import LINK_SETTINGS, LineDriver
from bioafe.devices._lines import Event
from bioafe.devices.ad8232.protocol import Decoder
from bioafe.transport._link import DEFAULT_BUFFER_BYTES, Chunk

__all__ = ["AD8232"]

_MEASURING_S = 1.0
_FEWEST_ARRIVALS = 4


class AD8232(LineDriver):
    """An AD8232 behind an Arduino sketch. Make one with `open`. See `Decoder` for its channels."""

    _DEVICE = "ad8232"
    _IF_SILENT = "check that the sketch is uploaded and prints to this port, and press reset"
    _IF_UNREADABLE = " whose ADC has as many bits as that setting says"
    _SETTINGS = (
        Setting("rate_hz", float, "samples per second; measured if not given"),
        Setting("gain", float, "of the board"),
        Setting("bits", int, "of the microcontroller's ADC"),
        Setting("vref_mv", float, "the ADC's reference"),
        Setting("supply_mv", float, "the AD8232's supply"),
        Setting("time_unit", str, "s, ms or us, if the sketch prints times"),
        *LINK_SETTINGS,
    )
    _held: list[Block]
    _arrivals: list[tuple[float, int, int]]  # time, lines and bytes so far

    @classmethod
    def open(
        cls,
        port: str | os.PathLike[str],
        *,
        rate_hz: float | None = None,
        gain: float = 1100,
        bits: int = 10,
        vref_mv: float = 5000,
        supply_mv: float = 3300,
        time_unit: Literal["s", "ms", "us"] | None = None,
        baud: int = 9600,
        timeout_s: float = 5.0,
        buffer_bytes: int = DEFAULT_BUFFER_BYTES,
    ) -> Self:
        """Open a port name, a pyserial URL or "emulator".

        Without `rate_hz`, the first second of data is held back while the rate is measured.
        """
        decoder = Decoder(
            rate_hz=rate_hz,
            gain=gain,
            bits=bits,
            vref_mv=vref_mv,
            supply_mv=supply_mv,
            time_unit=time_unit,
        )
        device = cls(port, decoder, baud, timeout_s, buffer_bytes)
        device._held, device._arrivals = [], []
        return device

    @property
    def rate_hz(self) -> float | None:
        """As given, or as measured once the first block has come."""
        return self._decoder._rate_hz

    def _keep(self, events: list[Event], chunk: Chunk | None = None) -> None:
        if self.rate_hz is not None:
            super()._keep(events)
            return
        blocks = [event for event in events if isinstance(event, Block)]
        super()._keep([event for event in events if not isinstance(event, Block)])
        self._held += blocks
        if blocks and chunk and chunk.arrived_s:
            stats = self.stats
            if any(gap.cause == "reset" for block in blocks for gap in block.gaps):
                self._arrivals.clear()
            lines, size = (
                stats.samples + stats.lost_samples,
                stats.received_bytes + stats.overflow_bytes,
            )
            self._arrivals.append((chunk.arrived_s, lines, size))
            measured_s = chunk.arrived_s - self._arrivals[0][0]
            if measured_s >= _MEASURING_S and len(self._arrivals) >= _FEWEST_ARRIVALS:
                self._release_held()

    def _release_held(self) -> None:
        if self.rate_hz is None and len(self._arrivals) >= _FEWEST_ARRIVALS:
            self._decoder._rate_hz = self._measure_rate()
        for block in self._held:
            block.rate_hz = self.rate_hz
        self._blocks += self._held
        self._held = []

    def _measure_rate(self) -> float:
        arrivals = np.array(self._arrivals)
        arrivals -= arrivals[0]
        # The median slope between arrivals half the span apart ignores late and bunched ones.
        spans = arrivals[len(arrivals) // 2 :] - arrivals[: (len(arrivals) + 1) // 2]
        lines_hz, bytes_hz = np.median(spans[:, 1:] / spans[:, :1], axis=0)
        readings = [block for block in self._held if len(block)] or self._held
        if readings and "time_s" in readings[-1]:
            return self._check_clock(float(lines_hz), readings)
        codes = np.concatenate([block["code"] for block in readings] or [np.full(1, np.nan)])
        is_off = np.isnan(codes)
        if is_off.any() and 0.9 < bytes_hz / (self._baud / 10) < 1.1:
            # The wire sets the pace, and "!" takes it less time than a reading and its CR LF.
            digits = np.floor(np.log10(codes[~is_off].clip(1))) + 1 if not is_off.all() else [3]
            return float(bytes_hz / (np.mean(digits) + 2))
        return float(lines_hz)

    def _check_clock(self, arrival_hz: float, blocks: list[Block]) -> float:
        """The sketch's own times are more exact than arrivals, if they are in the unit assumed."""
        timed = [block for block in blocks if "time_s" in block and block["time_s"][0] >= 0]
        span_s = timed[-1]["time_s"][-1] - timed[0]["time_s"][0] if timed else 0
        if span_s <= 0:
            return arrival_hz
        clock_hz = (timed[-1].start + len(timed[-1]) - 1 - timed[0].start) / span_s
        if 0.8 < clock_hz / arrival_hz < 1.25:
            return float(clock_hz)
        warnings.warn(
            f"lines arrive at {arrival_hz:.4g} Hz, but their times, read as "
            f"{timed[-1].meta['time_unit']}, give {clock_hz:.4g} Hz; check time_unit",
            RuntimeWarning,
            stacklevel=1,
        )
        return arrival_hz
