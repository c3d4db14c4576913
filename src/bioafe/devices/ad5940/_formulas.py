"""Generator words, calibration and series parts of the AD5940."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bioafe import _checks
from bioafe.circuit import Circuit

BOARD_SERIES = "1k + 15nF + 470nF + 1k"
"""The limiting resistors and isolation capacitors in a 2-wire reading of the evaluation board."""


def remove_series(
    freq_hz: ArrayLike, z_ohm: ArrayLike, series: str | Circuit = BOARD_SERIES
) -> Any:
    """A 2-wire reading without the known parts in series with the load."""
    circuit = series if isinstance(series, Circuit) else Circuit.parse(series)
    return np.asarray(z_ohm) - circuit(freq_hz)


def calibrate_rtia(rcal_phasor: ArrayLike, rtia_phasor: ArrayLike, rcal_ohm: float = 10_000) -> Any:
    """The TIA's complex impedance, from the `dft_phasors` across RCAL and across RTIA."""
    across_rcal = np.asarray(rcal_phasor, complex)
    if np.any(across_rcal == 0):
        raise ValueError("rcal_phasor holds 0; check the excitation and RCAL")
    return _checks.positive("rcal_ohm", rcal_ohm) * -np.asarray(rtia_phasor) / across_rcal


def frequency_word(freq_hz: float, *, clock_hz: float = 16e6, first_silicon: bool = False) -> int:
    """The sine generator's frequency word. First silicon is chip id 0x5500."""
    scale, top = (1 << 26, 0xFFFFF) if first_silicon else (1 << 30, 0xFFFFFF)
    step_hz = _checks.positive("clock_hz", clock_hz) / scale
    word = math.floor(_checks.positive("freq_hz", freq_hz) / step_hz + 0.5)
    if not 1 <= word <= top:
        raise ValueError(
            f"freq_hz is {freq_hz}; it must be from {step_hz:.3g} to {top * step_hz:.8g}"
        )
    return word


def amplitude_word(setting_mv: float, *, low_power: bool = False) -> int:
    """The 11-bit amplitude word: for the DAC's peak-to-peak swing before its gains, or with
    `low_power`, as in EDA, for the peak."""
    top_mv = 1100 if low_power else 800
    if not 0 <= _checks.finite("setting_mv", setting_mv) <= top_mv:
        raise ValueError(f"setting_mv is {setting_mv}; it must be from 0 to {top_mv}")
    return math.floor(setting_mv / top_mv * 2047 + (0 if low_power else 0.5))
