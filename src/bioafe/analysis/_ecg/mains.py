"""Finds mains hum, wherever sampling has folded it to."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bioafe import _checks
from bioafe.analysis._feeding import Reals, as_series
from bioafe.dsp import dft

# A lower alias lies among the ECG's own harmonics, where it can be neither told apart nor removed.
LOWEST_ALIAS_HZ = 20

_WINDOW_S = 2
_MOST_WINDOWS = 32
_OFFSETS_HZ = np.linspace(-1, 1, 41)
_BESIDE_HZ = np.array([-5, -4.5, -4, -3.5, -3, -2.5, 2.5, 3, 3.5, 4, 4.5, 5])


def alias_hz(freq_hz: ArrayLike, rate_hz: float) -> Reals:
    return np.asarray(abs((np.asarray(freq_hz) + rate_hz / 2) % rate_hz - rate_hz / 2))


def find_mains_hz(x: ArrayLike, rate_hz: float) -> float | None:
    """The frequency of the hum in x, within 1 Hz of 50 or 60 Hz. None if there is none.

    It needs a second of samples. Hum that sampling folds to below 20 Hz is not looked for.
    """
    rate_hz = _checks.positive("rate_hz", rate_hz)
    return hum(as_series(x), rate_hz)[0]


def hum(x: Reals, rate_hz: float) -> tuple[float | None, float]:
    """The hum's frequency, and its share of the signal's power."""
    nominals = [hz for hz in (50, 60) if alias_hz(hz, rate_hz) >= LOWEST_ALIAS_HZ]
    if not nominals or len(x) < rate_hz:
        return None, 0
    n = min(round(_WINDOW_S * rate_hz), len(x))
    windows = x[: len(x) // n * n].reshape(-1, n)
    sound = np.flatnonzero(np.isfinite(windows).all(1))
    windows = windows[sound[:: len(sound) // _MOST_WINDOWS + 1]]
    if not len(windows) or not (size := np.ptp(windows, axis=1).max()):
        return None, 0
    windows = (windows - windows.mean(1, keepdims=True)) / size

    freqs = np.add.outer(nominals, np.concatenate([_OFFSETS_HZ, _BESIDE_HZ]))
    phasors = dft(windows, alias_hz(freqs.ravel(), rate_hz), rate_hz)
    power = np.mean(abs(phasors) ** 2 / 2, axis=0).reshape(freqs.shape)
    near, beside = np.split(power, [len(_OFFSETS_HZ)], axis=1)
    row, column = divmod(int(near.argmax()), len(_OFFSETS_HZ))
    # Noise averages out with more windows, and a lesser peak then stands out from it.
    floor = max((3 + 30 / len(windows)) * np.median(beside[row]), 1.5 * beside[row].max(), 1e-12)
    if near[row, column] <= floor:
        return None, 0
    return round(float(freqs[row, column]), 2), min(near[row, column] / windows.var(), 1)
