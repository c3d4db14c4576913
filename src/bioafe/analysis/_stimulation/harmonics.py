"""An impedance spectrum, and a fit to it, from the stimulation pulses themselves."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks, _extras
from bioafe.analysis._stimulation.periods import Stimulus, clipping, rate_of, unbroken_runs
from bioafe.analysis._stimulation.rc_fit import PARAMETERS, RcFit, fit_rc
from bioafe.block import Block
from bioafe.dsp import dft

_MOST_HARMONICS = 80
_WEAKEST = 0.02  # of the strongest harmonic's current
_MAX_FREQ_HZ = 5000


class _Windows:
    """A recording cut into windows of two periods, in which each harmonic and the offsets fall on
    zeros of the others' Hann windows. Those with a gap or a clipped voltage are left out."""

    def __init__(self, block: Block, waveform: Stimulus, max_freq_hz: float) -> None:
        self._rate_hz, fundamental_hz = rate_of(block), 1e6 / int(waveform.hold_us.sum())
        top_hz = min(_checks.positive("max_freq_hz", max_freq_hz), self._rate_hz / 4)
        if top_hz < fundamental_hz:
            raise ValueError(
                f"the fundamental, {fundamental_hz:g} Hz, is above {top_hz:g} Hz; "
                "raise max_freq_hz, or sample at four times the frequency"
            )
        orders = np.geomspace(1, top_hz // fundamental_hz, _MOST_HARMONICS).round()
        self._freq_hz = np.unique(orders) * fundamental_hz

        n = round(2 * self._rate_hz / fundamental_hz)
        windows = [
            samples[:, first : first + n]
            for _, samples in unbroken_runs(block)
            for first in range(0, samples.shape[1] - n + 1, n)
        ]
        if not windows:
            raise ValueError(f"{block!r} has no two periods, {n} samples, without a gap")
        windows = [window for window in windows if not clipping(window, block.meta)[0].any()]
        if not windows:
            raise ValueError("the voltage is clipped throughout; raise impedance_factor in setup")
        self._voltage, self.current = np.stack(windows, axis=1).astype(np.float64)
        self.is_clipped = np.stack([clipping(window, block.meta)[1] for window in windows])

        power = (abs(self._phasors(self.current)) ** 2).mean(axis=0)
        self._freq_hz = self._freq_hz[power > _WEAKEST**2 * power.max()]
        if not len(self._freq_hz):
            raise ValueError("current_ua holds no signal at the waveform's harmonics")
        self._voltage_phasors = self._phasors(self._voltage)

    def _phasors(self, samples: NDArray[Any]) -> Any:
        return dft(samples, self._freq_hz, self._rate_hz)

    def impedance(self, current: NDArray[Any]) -> Block:
        phasors = self._phasors(current)
        power = (abs(phasors) ** 2).mean(axis=0)
        z_ohm = 1000 * (self._voltage_phasors * phasors.conj()).mean(axis=0) / power
        return Block(
            {"freq_hz": self._freq_hz, "z_ohm": z_ohm, "current_ua": np.sqrt(power)},
            meta={"current_clipped": bool(self.is_clipped.any())},
        )

    def fit(self, current: NDArray[Any]) -> RcFit:
        spectrum = self.impedance(current)
        return fit_rc(spectrum["freq_hz"], spectrum["z_ohm"], weights=spectrum["current_ua"])

    def restored_current(self, series_ohm: float, parallel_ohm: float, nf: float) -> NDArray[Any]:
        """The current, with its clipped samples worked out from the voltage across this load."""
        n = self.current.shape[1]
        omega = 2 * np.pi * np.fft.rfftfreq(n, 1 / self._rate_hz)
        z_ohm = series_ohm + parallel_ohm / (1 + 1e-9j * omega * parallel_ohm * nf)
        implied = np.fft.irfft(np.fft.rfft(self._voltage) * 1000 / z_ohm, n)
        implied += (self.current - implied)[~self.is_clipped].mean()  # the two offsets
        return np.where(self.is_clipped, implied, self.current)


def harmonic_impedance(
    block: Block, waveform: Stimulus, *, max_freq_hz: float = _MAX_FREQ_HZ
) -> Block:
    """A Block of `freq_hz`, complex `z_ohm` and amplitude `current_ua` at the pulse's harmonics.

    Up to 80 are spread over the band, less those that carry too little current.
    `meta["current_clipped"]` says whether clipping has made them less accurate.
    """
    windows = _Windows(block, waveform, max_freq_hz)
    return windows.impedance(windows.current)


def fit_load(block: Block, waveform: Stimulus, *, max_freq_hz: float = _MAX_FREQ_HZ) -> RcFit:
    """Fit Rs + (Rp | C) to `harmonic_impedance`, allowing for clipped current.

    The firmware leaves 3 % of headroom at 1 mA, so the filters' overshoot is usually cut off, and
    that alone would move Rs by up to a fifth. Needs the analysis extra.
    """
    windows = _Windows(block, waveform, max_freq_hz)
    fit = windows.fit(windows.current)
    if not windows.is_clipped.any() or not np.all(_values(fit) > 0):
        return fit

    # Look for the load that is found again after it has been used to restore the current.
    first = _values(fit)

    def refit(relative: NDArray[np.float64]) -> RcFit:
        return windows.fit(windows.restored_current(*first * relative))

    def change(relative: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.nan_to_num(_values(refit(relative))) / first - relative

    optimize = _extras.require("scipy.optimize", extra="analysis")
    found = optimize.least_squares(change, np.ones(3), bounds=(0.1, 10), diff_step=1e-3, xtol=1e-5)
    if abs(found.fun).max() > 1e-3:
        return dataclasses.replace(fit, undetermined=PARAMETERS)
    return refit(found.x)


def _values(fit: RcFit) -> NDArray[np.float64]:
    return np.array([getattr(fit, name) for name in PARAMETERS])
