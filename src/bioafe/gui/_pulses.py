"""A file of stimulation: its traces, and a summary of the pulses."""

from collections import deque
from typing import Any

import numpy as np

from bioafe import analysis
from bioafe.block import Block
from bioafe.devices.stimulator import Waveform
from bioafe.errors import Error
from bioafe.gui._displays import Display
from bioafe.gui._picture import UNKNOWN, Picture, quantity

_FLAGS = "voltage_clipped", "current_clipped"
_NO_WAVEFORM = "the file does not hold the waveform that was sent. An MCAP recording does."


def pulse_readouts(pulse: dict[str, Any], periods: int) -> dict[str, str]:
    """A clipped peak is only a bound, and so is an impedance from a clipped voltage."""
    at_least = "≥ " * bool(pulse["voltage_clipped"])
    peak_ua = f"{pulse['peak_current_ua']:.0f} µA"
    return {
        "Peak voltage": at_least + quantity(pulse["peak_voltage_mv"] / 1000, "V"),
        "Peak current": "≥ " * bool(pulse["current_clipped"]) + peak_ua,
        "Impedance": at_least + quantity(pulse["impedance_ohm"], "Ω"),
        "Periods": str(periods),
    }


class PulseDisplay(Display):
    """Sums up the last run only: joined blocks keep the latest waveform, and runs may differ."""

    def __init__(self) -> None:
        super().__init__(is_live=False)
        self._run: _Run | None = None
        self._runs = 1
        self._readouts = {"Periods": UNKNOWN}

    def feed(self, block: Block) -> None:
        super().feed(block)
        if resets := [gap.index for gap in block.gaps if gap.cause == "reset"]:
            self._run, self._remark, self._runs = None, "", self._runs + len(resets)
            indices = block.indices()
            if (first := int(np.searchsorted(indices, max(resets)))) == len(block):
                return
            block = block._rows(first, len(block), indices)
        if len(block) and not self._remark:
            try:
                self._run = self._run or _Run(_waveform(block))
                self._run.feed(block)
            except (Error, ValueError) as reason:
                self._run, self._remark = None, f"No pulse summary: {reason}"

    def finish(self) -> None:
        if self._run:
            self._readouts, text = self._run.describe()
            self._remark = f"The last of {self._runs} runs. " * (self._runs > 1) + text

    def picture(self) -> Picture:
        return Picture(self._panes(), self._readouts, self._remark)


def _waveform(block: Block) -> Waveform:
    settings = block.meta.get("settings")
    if not (isinstance(settings, dict) and {"amplitude_ua", "hold_us"} <= settings.keys()):
        raise ValueError(_NO_WAVEFORM)
    return Waveform(settings["amplitude_ua"], settings["hold_us"])


class _Run:
    def __init__(self, waveform: Waveform) -> None:
        self._waveform, self._analyzer = waveform, analysis.PulseAnalyzer(waveform)
        self._pulses: list[Block] = []
        self._end: deque[Block] = deque()  # what the load is fitted to

    def feed(self, block: Block) -> None:
        self._pulses.append(self._analyzer.feed(block))
        self._end.append(block)
        kept = (block.rate_hz or 0) * max(2, 8 / self._waveform.freq_hz)
        while block.start - self._end[0].start > kept:
            self._end.popleft()

    def describe(self) -> tuple[dict[str, str], str]:
        if not (periods := sum(map(len, self._pulses))):
            return {"Periods": "0"}, "No period is whole."
        pulses = {
            name: np.concatenate([part[name] for part in self._pulses]) for name in self._pulses[0]
        }
        median = {name: float(np.median(x)) for name, x in pulses.items() if x.dtype != bool}
        clipped = {name: int(pulses[name].sum()) for name in _FLAGS}
        # Clipping leaves a median alone until it reaches half of the periods.
        is_bound = {name: 2 * count >= periods for name, count in clipped.items()}
        text = (
            "Medians of all periods. Charge: {negative_charge_nc:.0f} nC and "
            "{positive_charge_nc:+.0f} nC. Periods with clipped voltage: {voltage_clipped}, "
            "with clipped current: {current_clipped}. "
        ).format(**median, **clipped)
        return pulse_readouts(median | is_bound, periods), text + self._fit()

    def _fit(self) -> str:
        try:
            fit = analysis.fit_load(Block.concatenate(self._end), self._waveform)
        except (ValueError, ImportError) as reason:
            return f"No fit of the load: {reason}"
        rs, rp, c = (
            "unknown" if name in fit.undetermined else quantity(getattr(fit, name), unit)
            for name, unit in (("series_ohm", "Ω"), ("parallel_ohm", "Ω"), ("capacitance_nf", "nF"))
        )
        return f"Load at the end: {rs} + ({rp} | {c})."
