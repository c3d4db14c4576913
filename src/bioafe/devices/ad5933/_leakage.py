"""Undoes what the AD5933's short DFT does to low frequencies."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bioafe import _checks
from bioafe.devices.ad5933._hardware import DFT_POINTS

_MOST_MIXING = 0.95  # at this, noise grows twentyfold


def remove_leakage(
    freq_hz: ArrayLike, dft: ArrayLike, zero_dft: ArrayLike, sample_rate_hz: float
) -> Any:
    """Remove the DC level's leakage, and the mixing of the real and imaginary parts.

    `zero_dft` is the same sweep with no signal at the ADC. It holds only if the load leaves the DC
    level alone, as behind an AC-coupled or re-biased front end. `sample_rate_hz` is the clock over
    16, or over 64 on the AD5934.
    """
    freq, k = np.asarray(freq_hz, float), np.arange(DFT_POINTS)
    window = (1 - np.cos(2 * np.pi * k / DFT_POINTS)) / DFT_POINTS
    unique, places = np.unique(freq, return_inverse=True)
    angles = 4 * np.pi * unique / _checks.positive("sample_rate_hz", sample_rate_hz)
    mixing = (np.exp(1j * np.outer(angles, k)) @ window)[places].reshape(freq.shape)
    if len(too_low := freq[~(abs(mixing) < _MOST_MIXING)]):
        raise ValueError(
            f"at {too_low[0]:g} Hz the real and imaginary parts cannot be told apart; "
            "use a slower clock"
        )
    signal = np.asarray(dft, complex) - zero_dft
    # Leakage and signal together can pass 16 bits. The signal alone cannot, so a wrap is undone.
    signal = signal - 65536 * np.round(signal / 65536)
    return (signal - mixing * signal.conj()) / (1 - abs(mixing) ** 2)
