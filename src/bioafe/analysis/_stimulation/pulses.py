"""Peaks, charges and impedance of each period of stimulation."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks, _clipping, _core
from bioafe.analysis._stimulation.periods import Stimulus, rate_of
from bioafe.block import Block, Gap, _adopt

_FIGURES = (
    "peak_voltage_mv",
    "peak_current_ua",
    "negative_charge_nc",
    "positive_charge_nc",
    "impedance_ohm",
)
_FLAGS = "voltage_clipped", "current_clipped", "clipped"
_FEWEST_SAMPLES = 8

_Samples = tuple[NDArray[Any], NDArray[Any]]  # voltage and current


class PulseAnalyzer:
    """Turns a stream's blocks into Blocks with one row per period, however the stream is cut up.

    The result's indices count periods from the start of the stream. A period that lost samples
    gives no row, and shows in `gaps`. Amplifier offsets are removed from every figure.
    """

    def __init__(self, waveform: Stimulus) -> None:
        self._points = waveform.amplitude_ua, waveform.hold_us
        self._period_us = int(self._points[1].sum())
        self._rate_hz: float | None = None
        self._held: list[_Samples] = []  # of the period that is being filled
        self._filling = self._next_index = 0
        self._next_period: int | None = None  # the one after the last delivered
        self._cause = "damage"

    def feed(self, block: Block) -> Block:
        """The periods that this block completes."""
        if (rate_hz := rate_of(block)) != self._rate_hz:
            self._prepare(rate_hz)
        if self._next_period is None:
            self._next_period = self._first_period(block._span()[0])
        figures, flags = [np.empty((len(_FIGURES), 0))], [np.empty((len(_FLAGS), 0), bool)]
        gaps, start, rails = [], self._next_period, _clipping.rails(block.meta)
        for first, end, index, cause in block._runs():
            self._continue_at(index, cause)
            samples = block["voltage_mv"][first:end], block["current_ua"][first:end]
            for period, count, whole in self._take_periods(samples):
                if period > self._next_period:
                    gaps.append(Gap(self._next_period, period - self._next_period, self._cause))
                start = start if len(figures) > 1 else period
                early = -period * self._samples % self._periods
                measured = self._kernel.measure(*whole, count, early, *rails)
                figures.append(measured[0])
                flags.append(measured[1])
                self._next_period = period + count
        rows = *np.concatenate(figures, axis=1), *np.concatenate(flags, axis=1)
        channels = dict(zip(_FIGURES + _FLAGS, rows, strict=True))
        if block.meta.get("voltage_range_mv") == 0:  # at a PGA gain of 0 the channel reads nothing
            channels["peak_voltage_mv"][:] = channels["impedance_ohm"][:] = math.nan
        return _adopt(channels, 1e6 / self._period_us, start, tuple(gaps), {})

    def __repr__(self) -> str:
        return f"<PulseAnalyzer of {self._period_us} µs periods: next sample {self._next_index}>"

    def _prepare(self, rate_hz: float) -> None:
        if self._rate_hz is not None:
            raise ValueError(
                f"rate_hz changed from {self._rate_hz} to {rate_hz}; use a new analyzer"
            )
        step_us, steps = Fraction(1e6 / rate_hz).limit_denominator(1_000_000).as_integer_ratio()
        # So many samples last exactly so many periods.
        self._samples, self._periods = self._period_us * steps, step_us
        if (count := self._samples / self._periods) < _FEWEST_SAMPLES:
            raise ValueError(f"a period has {count:g} samples; it needs {_FEWEST_SAMPLES}")
        length = *divmod(self._samples, self._periods), self._periods
        self._kernel = _core.Pulses(*self._points, 1e6 * steps / step_us, *length)
        self._rate_hz = rate_hz

    def _first_sample(self, period: int) -> int:
        return -(-period * self._samples // self._periods)

    def _first_period(self, index: int) -> int:
        """That has no sample before this one."""
        return (index - 1) * self._periods // self._samples + 1

    def _continue_at(self, index: int, cause: str | None) -> None:
        if index < self._next_index:
            raise ValueError(
                f"this block starts at {index}, before {self._next_index}; "
                "each stream needs an analyzer of its own"
            )
        if index > self._next_index or cause == "reset":
            self._held, self._cause, self._next_index = [], cause or self._cause, index
            self._filling = self._first_period(index)

    def _take_periods(self, samples: _Samples) -> list[tuple[int, int, _Samples]]:
        """Runs of whole periods: the first one's number, how many, and their samples.

        Only a period that began in an earlier block is copied.
        """
        index, self._next_index = self._next_index, self._next_index + len(samples[0])
        end = max(self._next_index * self._periods // self._samples, self._filling)

        def cut(first: int, stop: int) -> _Samples:
            rows = slice(*(max(self._first_sample(p) - index, 0) for p in (first, stop)))
            return samples[0][rows], samples[1][rows]

        taken, period = [], self._filling
        if self._held and end > period:
            voltage, current = zip(*self._held, cut(period, period + 1), strict=True)
            taken.append((period, 1, (np.concatenate(voltage), np.concatenate(current))))
            self._held, period = [], period + 1
        if end > period:
            taken.append((period, end - period, cut(period, end)))
        if len((rest := cut(end, end + 1))[0]):
            self._held.append((rest[0].copy(), rest[1].copy()))
        self._filling = end
        return taken


def analyze_pulses(block: Block, waveform: Stimulus) -> Block:
    """One row for each whole period of a recording; see PulseAnalyzer."""
    return PulseAnalyzer(waveform).feed(block)


def impedance_factor(pulses: Block, measured_ohm: float) -> float:
    """The pulses' median impedance over the one measured at 10 kHz, for `Stimulator.setup`."""
    usable = pulses["impedance_ohm"][~pulses["voltage_clipped"]]
    if not len(usable):
        raise ValueError(
            f"none of the {len(pulses)} periods has an unclipped voltage; "
            "choose an impedance_factor whose range holds it, or lower the current"
        )
    return float(np.median(usable)) / _checks.positive("measured_ohm", measured_ohm)
