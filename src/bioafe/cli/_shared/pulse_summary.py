"""What `bioafe stimulate` says about the pulses, during a run and after it."""

import dataclasses
from collections import deque
from typing import Any

import numpy as np

from bioafe import analysis
from bioafe.block import Block, Stats
from bioafe.cli._shared.console import aligned
from bioafe.devices.stimulator import Waveform

_MEDIANS = {
    "peak_voltage_mv": ("Peak voltage", "mV"),
    "peak_current_ua": ("Peak current", "µA"),
    "negative_charge_nc": ("Negative phase", "nC"),
    "positive_charge_nc": ("Positive phase", "nC"),
    "impedance_ohm": ("Peak V / peak I", "Ω"),
}


class PulseSummary:
    """Counts every period, and keeps the end of the run for its figures, in bounded memory."""

    def __init__(self, waveform: Waveform, rate_hz: float, measured_ohm: float) -> None:
        self._waveform, self._measured_ohm = waveform, measured_ohm
        self._analyzer = analysis.PulseAnalyzer(waveform)
        self._kept_samples = rate_hz * max(2, 8 / waveform.freq_hz)
        self._blocks: deque[Block] = deque()
        self._counts = {"periods": 0, "voltage_clipped": 0, "current_clipped": 0}
        self._latest = "waiting for a period"
        # Refuses too few samples per period now, before any current flows.
        self._analyzer.feed(Block({"voltage_mv": [], "current_ua": []}, rate_hz=rate_hz))

    def add(self, block: Block) -> str:
        """Returns a few words on the latest period."""
        self._blocks.append(block)
        while block.start - self._blocks[0].start > self._kept_samples:
            self._blocks.popleft()
        pulses = self._analyzer.feed(block)
        self._counts["periods"] += len(pulses)
        for name in ("voltage_clipped", "current_clipped"):
            self._counts[name] += int(pulses[name].sum())
        if len(pulses):
            last = {name: pulses[name][-1] for name in pulses}
            self._latest = (
                f"peak {last['peak_voltage_mv']:.0f} mV {last['peak_current_ua']:.0f} µA  "
                f"{last['impedance_ohm']:.0f} Ω{' (clipped)' if last['voltage_clipped'] else ''}"
            )
        return self._latest

    def describe(self, stats: Stats) -> tuple[dict[str, Any], str]:
        result: dict[str, Any] = {
            "samples": stats.samples,
            "lost_samples": stats.lost_samples,
            "impedance_10khz_ohm": self._measured_ohm,
            **self._counts,
            **dict.fromkeys([*_MEDIANS, "impedance_factor", "fit"]),
        }
        periods = "{periods}; {voltage_clipped} with clipped voltage, {current_clipped} current"
        rows = [
            ("Samples", f"{stats.samples}, {stats.lost_samples} lost"),
            ("Periods", periods.format(**self._counts)),
            ("At 10 kHz", f"{self._measured_ohm:.0f} Ω"),
        ]
        if self._counts["periods"]:
            try:
                self._analyze(Block.concatenate(self._blocks), result, rows)
            except (ValueError, ImportError) as reason:
                rows.append(("No fit", str(reason)))
        return result, aligned(rows)

    def _analyze(self, block: Block, result: dict[str, Any], rows: list[tuple[str, str]]) -> None:
        pulses = analysis.analyze_pulses(block, self._waveform)
        for name, (label, unit) in _MEDIANS.items() if len(pulses) else ():
            result[name] = float(np.median(pulses[name]))
            rows.append((label, f"{result[name]:.0f} {unit}"))
        result["impedance_factor"] = analysis.impedance_factor(pulses, self._measured_ohm)
        rows.append(("Impedance factor", f"{result['impedance_factor']:.1f}"))
        fit = analysis.fit_load(block, self._waveform)
        result["fit"] = dataclasses.asdict(fit)
        text = f"{fit.series_ohm:.0f} + ({fit.parallel_ohm:.0f} | {fit.capacitance_nf:.3g}nF)"
        doubts = f"; not determined: {', '.join(fit.undetermined)}" if fit.undetermined else ""
        rows.append(("Rs + (Rp | C)", text + doubts))
