"""The stimulator's oscilloscope: one sweep triggered on the pulse, and each period's figures."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import analysis
from bioafe.block import Block, Marker
from bioafe.devices.stimulator import Waveform
from bioafe.dsp._envelope import min_max
from bioafe.gui._displays import Display
from bioafe.gui._picture import Line, Pane, Picture
from bioafe.gui._pulses import pulse_readouts

SPANS = ("Pulse", "One period", "Five periods", "One second")
_COLUMNS = 600  # about one for every two pixels
_BEFORE = 0.1  # of the sweep lies before the trigger
_LONGEST_S = 20
_CLIPPED = "The voltage is beyond its range: raise the impedance factor."


class Scope(Display):
    """`span` is one of SPANS, and any thread may set it."""

    def __init__(self, waveform: Waveform, rate_hz: float) -> None:
        super().__init__(is_live=True)
        self.span = SPANS[0]
        self._waveform, self._rate_hz = waveform, rate_hz
        self._period = waveform.period_us * rate_hz / 1e6  # in samples
        self._blocks: deque[Block] = deque()
        self._analyzer = analysis.PulseAnalyzer(waveform)
        self._readouts: dict[str, str] = {}
        self._periods = 0
        # Refuses too few samples per period now, before any current flows.
        self._analyzer.feed(Block({"voltage_mv": [], "current_ua": []}, rate_hz=rate_hz))

    def feed(self, block: Block) -> None:
        self._blocks.append(block)
        kept = min(max(5 * self._period, self._rate_hz) + self._period, _LONGEST_S * self._rate_hz)
        while self._blocks[0]._span()[1] < block.start - kept:
            self._blocks.popleft()
        pulses = self._analyzer.feed(block)
        markers = [Marker(round(m.index / self._period), m.text) for m in block.markers]
        trend = {"impedance_ohm": pulses["impedance_ohm"]}
        about: dict[str, Any] = {"rate_hz": pulses.rate_hz, "start": pulses.start}
        super().feed(Block(trend, gaps=pulses.gaps, markers=markers, **about))
        if len(pulses):
            self._periods += len(pulses)
            last = {name: pulses[name][-1] for name in pulses}
            self._readouts = pulse_readouts(last, self._periods)
            self._remark = _CLIPPED if last["voltage_clipped"] else ""

    def picture(self) -> Picture:
        length = self._length()
        first, samples, gaps = self._recent(length + math.ceil(self._period))
        trigger = self._find_trigger(samples[1], length)
        start = max(trigger - round(_BEFORE * length), 0)
        ms = 1000 / self._rate_hz
        shown = samples[:, start : start + length]
        time_ms = (np.arange(shown.shape[1]) + start - trigger) * ms
        about: dict[str, Any] = {
            "gaps": [((a - first - trigger) * ms, (b - first - trigger) * ms) for a, b in gaps],
            "x_range": (-_BEFORE * length * ms, (1 - _BEFORE) * length * ms),
        }
        panes = [
            Pane(
                title,
                "Time from the pulse (ms)",
                [Line(*min_max(time_ms, y, _COLUMNS), row)],
                **about,
            )
            for row, (title, y) in enumerate(
                {"Voltage (V)": shown[0] / 1000, "Current (µA)": shown[1]}.items()
            )
        ]
        trend = self._panes()[:1] or [Pane("Impedance (Ω)", "Time (s)", [])]
        trend[0].lines[:] = [Line(*min_max(x, y, _COLUMNS), 2) for x, y, *_ in trend[0].lines]
        return Picture(panes + trend, self._readouts, self._remark)

    def _length(self) -> int:
        waveform = self._waveform
        rest_us = waveform.hold_us[::-1][np.cumsum(waveform.amplitude_ua[::-1] != 0) == 0].sum()
        pulse = min(1.5 * (1 - rest_us / waveform.period_us), 1.2) * self._period
        lengths = pulse, 1.2 * self._period, 5 * self._period, self._rate_hz
        return max(round(min(lengths[SPANS.index(self.span)], _LONGEST_S * self._rate_hz / 2)), 16)

    def _recent(self, count: int) -> tuple[int, NDArray[np.float32], list[tuple[int, int]]]:
        """The last so many samples, with NaN for lost ones; the first's index; and their gaps."""
        end = self._blocks[-1]._span()[1]
        first, gaps = max(end - count, 0), []
        samples = np.full((2, end - first), np.nan, np.float32)
        for block in reversed(self._blocks):
            if block._span()[1] <= first:
                break
            # No block of the stimulator's has a gap inside it.
            skipped, at = max(first - block.start, 0), max(block.start - first, 0)
            for row, name in enumerate(("voltage_mv", "current_ua")):
                samples[row, at : at + max(len(block) - skipped, 0)] = block[name][skipped:]
            gaps += [(gap.index, gap.index + gap.lost) for gap in block.gaps]
        return first, samples, gaps

    def _find_trigger(self, current_ua: NDArray[np.float32], length: int) -> int:
        """Where the current passes half its peak after the longest quiet, and a sweep fits."""
        amplitudes = self._waveform.amplitude_ua
        peak_ua = amplitudes[abs(amplitudes).argmax()]
        before = round(_BEFORE * length)
        latest = max(len(current_ua) - length + before, 0)
        is_high = current_ua[: latest + 1] * np.sign(peak_ua) > abs(peak_ua) / 2
        highs = np.flatnonzero(is_high)
        if not len(highs):
            return latest
        # What was quiet before the first is known from a period later.
        quiet = np.diff(highs, prepend=highs[highs < highs[0] + self._period][-1] - self._period)
        rises = highs[(quiet >= 0.9 * quiet.max()) & (highs >= min(before, latest))]
        return int(rises[-1]) if len(rises) else latest
