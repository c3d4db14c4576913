"""Peaks, charges and impedance of each period of stimulation."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks
from bioafe.analysis._stimulation import Stimulus, clipping, rate_of, unbroken_runs
from bioafe.block import Block, Gap

_CHANNELS = {
    "peak_voltage_mv": float,
    "peak_current_ua": float,
    "negative_charge_nc": float,
    "positive_charge_nc": float,
    "impedance_ohm": float,
    "voltage_clipped": bool,
    "current_clipped": bool,
    "clipped": bool,
}
_SETTLING_US = 150  # of the 10 kHz filters
_FEWEST_SAMPLES = 8


class PulseAnalyzer:
    """Turns a stream's blocks into Blocks with one row per period, however the stream is cut up.

    The result's indices count periods from the start of the stream. A period that lost samples
    gives no row, and shows in `gaps`. Amplifier offsets are removed from every figure.
    """

    def __init__(self, waveform: Stimulus) -> None:
        self._amplitude_ua = waveform.amplitude_ua
        self._edges_us = np.cumsum(waveform.hold_us)
        self._period_us = int(self._edges_us[-1])
        self._dc_ua = float(self._amplitude_ua @ waveform.hold_us) / self._period_us
        self._rate_hz: float | None = None
        self._templates: dict[int, tuple[NDArray[np.complex128], NDArray[np.bool_]]] = {}
        self._held: list[NDArray[Any]] = []
        self._held_from = self._next_index = 0
        self._next_period: int | None = None
        self._cause = "damage"

    def feed(self, block: Block) -> Block:
        """The periods that this block completes."""
        samples_per_period = self._samples_per_period(rate_of(block))
        if self._next_period is None:
            self._next_period = math.ceil(block._span()[0] / samples_per_period)
        causes = {gap.index + gap.lost: gap.cause for gap in block.gaps}
        rows: list[tuple[Any, ...]] = []
        gaps, start = [], self._next_period
        for index, samples in unbroken_runs(block):
            self._hold(index, samples, causes.get(index, self._cause))
            for period, values in self._take_periods(samples_per_period):
                if period > self._next_period:
                    gaps.append(Gap(self._next_period, period - self._next_period, self._cause))
                start = start if rows else period
                rows.append(self._measure(values, block.meta))
                self._next_period = period + 1
        channels = {
            name: np.array([row[i] for row in rows], kind)
            for i, (name, kind) in enumerate(_CHANNELS.items())
        }
        return Block(channels, rate_hz=1e6 / self._period_us, start=start, gaps=gaps)

    def _samples_per_period(self, rate_hz: float) -> Fraction:
        if self._rate_hz not in (None, rate_hz):
            raise ValueError(
                f"rate_hz changed from {self._rate_hz} to {rate_hz}; use a new analyzer"
            )
        count = self._period_us / Fraction(1e6 / rate_hz).limit_denominator(1_000_000)
        if count < _FEWEST_SAMPLES:
            raise ValueError(f"a period has {float(count):g} samples; it needs {_FEWEST_SAMPLES}")
        self._rate_hz = rate_hz
        return count

    def _hold(self, index: int, samples: NDArray[Any], cause: str) -> None:
        if index < self._next_index:
            raise ValueError(
                f"this block starts at {index}, before {self._next_index}; "
                "each stream needs an analyzer of its own"
            )
        if index > self._next_index:
            self._held, self._held_from, self._cause = [], index, cause
        self._held.append(samples)
        self._next_index = index + samples.shape[1]

    def _take_periods(self, length: Fraction) -> list[tuple[int, NDArray[Any]]]:
        def first_sample(period: int) -> int:
            return math.ceil(period * length) - self._held_from

        first = math.floor((self._held_from - 1) / length) + 1
        periods = range(first, math.floor(self._next_index / length))
        if not periods:
            return []
        samples = np.concatenate(self._held, axis=1)
        taken = [(p, samples[:, first_sample(p) : first_sample(p + 1)]) for p in periods]
        used = first_sample(periods.stop)
        self._held, self._held_from = [samples[:, used:].copy()], self._held_from + used
        return taken

    def _template(self, n: int) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
        """For a period of n samples: the commanded current's spectrum, and where it is at rest."""
        if n not in self._templates:
            step_us = self._period_us / n
            points = np.searchsorted(self._edges_us, np.arange(n) * step_us, side="right")
            is_on = self._amplitude_ua[points] != 0
            is_on[(self._edges_us[self._amplitude_ua != 0] / step_us).astype(int) % n] = True
            reach = math.ceil(_SETTLING_US / step_us) + 1
            is_near = np.any([np.roll(is_on, k) for k in range(-reach, reach + 1)], axis=0)
            self._templates[n] = np.fft.rfft(self._amplitude_ua[points]), ~is_near
        return self._templates[n]

    def _find_rest(self, current: NDArray[np.float64]) -> NDArray[np.bool_]:
        """By correlation, since the index is not exact after a stall or in a joined stream."""
        spectrum, rest = self._template(len(current))
        match = np.fft.irfft(np.fft.rfft(current) * spectrum.conj(), len(current))
        return np.roll(rest, match.argmax())

    def _measure(self, samples: NDArray[Any], meta: dict[str, Any]) -> tuple[Any, ...]:
        voltage_clipped, current_clipped = map(np.any, clipping(samples, meta))
        voltage, current = samples.astype(np.float64)
        rest = self._find_rest(current)
        has_rest = rest.sum() >= _FEWEST_SAMPLES
        current -= current[rest].mean() if has_rest else current.mean() - self._dc_ua
        # Skin is still discharging during the rest, but a balanced current leaves no mean voltage.
        if abs(self._dc_ua) < 1 and not (voltage_clipped and has_rest):
            voltage -= voltage.mean()
        elif has_rest:
            voltage -= np.median(voltage[rest])

        peak_mv, peak_ua = abs(voltage).max(), abs(current).max()
        if meta.get("voltage_range_mv") == 0:  # at a PGA gain of 0 the channel reads nothing
            peak_mv = math.nan
        assert self._rate_hz
        charge_nc = current[~rest] * 1000 / self._rate_hz  # the rest would add only rectified noise
        return (
            peak_mv,
            peak_ua,
            charge_nc[charge_nc < 0].sum(),
            charge_nc[charge_nc > 0].sum(),
            1000 * peak_mv / peak_ua if peak_ua else math.nan,
            voltage_clipped,
            current_clipped,
            voltage_clipped or current_clipped,
        )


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
