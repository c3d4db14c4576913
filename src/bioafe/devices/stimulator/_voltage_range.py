"""Says once in a stream that its voltage is clipped, and which range would hold it."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from bioafe import _clipping
from bioafe.block import Block
from bioafe.design._stimulator_board import COMPLIANCE_MV, PGA_OFFSET_MV
from bioafe.devices.stimulator._hardware import Setup
from bioafe.devices.stimulator._waveform import Waveform

_MOST_SAMPLES = 1 << 15
_OVERSHOOT = 1.13  # of the filters, on a reversal
_MARGIN = 1.4  # skin has slower time constants too, which the clipping hides
_WORST_RESIDUAL = 0.05  # of the range


class RangeCheck:
    def __init__(self, setup: Setup, waveform: Waveform, impedance_ohm: float, window: int) -> None:
        self._setup, self._waveform, self._impedance_ohm = setup, waveform, impedance_ohm
        # An electrode that is off clips too. By then the watch has said so instead.
        self._patience = max(3 * window, 0.1 * setup.rate_hz)
        self._blocks: list[Block] = []  # an unbroken run, from a clipped one on
        self._held = self._waited = 0
        self._is_told = False

    def add(self, block: Block) -> bool:
        """Returns whether the time has come for `advice`."""
        is_clipped = block.meta[_clipping.COUNT] and block.meta["voltage_range_mv"]
        if self._is_told or not (is_clipped or self._blocks):  # `load` warns of a gain of 0
            return False
        is_unbroken = self._held == self._waited and not (self._blocks and block.gaps)
        if is_unbroken and self._held < _MOST_SAMPLES:
            self._blocks.append(block)
            self._held += len(block)
        self._waited += len(block)
        return self._waited >= self._patience

    def advice(self) -> str | None:
        """None if nothing was clipped, or that has been said."""
        if self._is_told or not self._blocks:
            return None
        self._is_told, block, self._blocks = True, Block.concatenate(self._blocks), []
        range_mv, setup = block.meta["voltage_range_mv"], self._setup
        peak_mv = _true_peak_mv(block, self._waveform)
        needed_mv = math.inf if peak_mv is None else _MARGIN * peak_mv
        needed_mv = max(needed_mv + PGA_OFFSET_MV * setup.divider, 1.01 * range_mv)
        problem = (
            f"the voltage is clipped at {range_mv / 1000:.3g} V, so impedance will read too low"
            + (f" (its peak is about {peak_mv / 1000:.2g} V)" if peak_mv else "")
        )
        # The device scales its range to this for each unit of the factor.
        unit_mv = max(self._waveform.peak_ua * self._impedance_ohm / 1000, 1e-3)
        widest_mv = min(setup.voltage_range_mv(1), COMPLIANCE_MV)
        factor = min(
            math.ceil(min(needed_mv, widest_mv) / unit_mv), int(widest_mv / unit_mv), 65535
        )
        changed = dataclasses.replace(setup, impedance_factor=factor)
        gain = changed.voltage_gain(self._waveform.peak_ua, self._impedance_ohm)
        if setup.voltage_range_mv(gain) <= max(range_mv, peak_mv or 0):
            return f"{problem}; no impedance_factor can hold it, so lower the current"
        unless = ", or if not, lower the current" if needed_mv > widest_mv else ""
        return f"{problem}; impedance_factor={factor} would hold it{unless}"


def _true_peak_mv(block: Block, waveform: Waveform) -> float | None:
    """That of the Rs + (Rp | C) which fits the unclipped samples best, if any fits them well."""
    voltage, current = (block[name][:_MOST_SAMPLES].astype(float) for name in block.channels)
    rail_mv, rail_ua = _clipping.rails(block.meta)
    is_sound = (abs(voltage) < rail_mv) & (abs(current) < rail_ua)
    if np.count_nonzero(is_sound) < 20 or np.ptp(current[is_sound]) < 0.2 * waveform.peak_ua:
        return None
    assert block.rate_hz
    n, step_us = len(voltage), 1e6 / block.rate_hz
    spectrum = np.fft.rfft(current, 2 * n)
    fits = []
    for tau_us in np.geomspace(10, 1e5, 33):
        decay = np.exp(-np.arange(n) * step_us / tau_us)
        kernel = np.convolve(decay * -np.expm1(-step_us / tau_us), [0.5, 0.5])[:n]
        charge = np.fft.irfft(spectrum * np.fft.rfft(kernel, 2 * n))[:n]
        # The last two take up the charge at the first sample, and both channels' offsets.
        terms = np.stack([current, charge, decay, np.ones(n)], 1)[is_sound]
        weights = np.linalg.lstsq(terms.T @ terms, terms.T @ voltage[is_sound], rcond=None)[0]
        residual_mv = float(np.std(terms @ weights - voltage[is_sound]))
        fits.append((residual_mv, _peak_mv(waveform, weights[0], weights[1], tau_us)))
    best_mv = min(fits)[0]
    # Clipping can hide the time constant, so take the worst of those that fit about as well.
    peak_mv = max(peak for residual_mv, peak in fits if residual_mv <= 1.2 * best_mv)
    return peak_mv if best_mv < _WORST_RESIDUAL * rail_mv and peak_mv > 0.9 * rail_mv else None


def _peak_mv(waveform: Waveform, series_kohm: float, parallel_kohm: float, tau_us: float) -> float:
    """In the steady state. It lies at one end of a point."""
    amplitude_ua: NDArray[np.int64] = waveform.amplitude_ua
    kept = np.exp(-waveform.hold_us / tau_us)
    charged = [0.0]
    for ua, part in zip(amplitude_ua.tolist(), kept.tolist(), strict=True):
        charged.append(ua + (charged[-1] - ua) * part)
    left = np.cumprod([1, *kept])
    across_mv = parallel_kohm * (charged + left * charged[-1] / (1 - left[-1]))
    step_mv = _OVERSHOOT * series_kohm * amplitude_ua
    return float(max(abs(step_mv + across_mv[:-1]).max(), abs(step_mv + across_mv[1:]).max()))
