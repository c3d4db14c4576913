"""Every bin at once, on NumPy's FFT."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks, _core
from bioafe.dsp._plan import WINDOWS, Window


def spectrum(
    x: ArrayLike, rate_hz: float, *, window: Window = "hann"
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """(freq_hz, phasors) for every bin from 0 Hz to the Nyquist frequency, scaled as by `dft`."""
    samples = _core.as_signal(x, "x")
    n = _checks.whole("n, the number of samples,", samples.shape[-1], _core.MIN_POINTS)
    rate_hz = _checks.positive("rate_hz", rate_hz)
    if _checks.one_of("window", window, WINDOWS) == "hann":
        weights = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(n) / n)
    else:
        weights = np.ones(n)
    phasors = np.fft.rfft(samples * (weights * (2 / weights.sum())))
    return np.arange(n // 2 + 1, dtype=np.float64) / n * rate_hz, phasors
