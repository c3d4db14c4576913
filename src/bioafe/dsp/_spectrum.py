"""Every bin at once: by our own FFT for powers of two, and otherwise by a library's."""

from __future__ import annotations

import contextlib
import importlib
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from bioafe import _checks, _core
from bioafe.dsp._plan import WINDOWS, Window, is_single

_EARNING_SAMPLES = 1 << 23  # on which SciPy's FFT saves about what its import costs


def spectrum(
    x: ArrayLike,
    rate_hz: float,
    *,
    window: Window = "hann",
    dtype: DTypeLike = np.complex128,
    out: NDArray[Any] | None = None,
) -> tuple[NDArray[np.float64], NDArray[Any]]:
    """(freq_hz, phasors) for every bin from 0 Hz to the Nyquist frequency, scaled as by `dft`.

    `dtype=np.complex64` allows single precision. `out` takes the phasors, and has that dtype.
    """
    if result := _core.spectrum_if_plain(x, rate_hz, window, dtype, out, _library.transform):
        return result
    samples = _core.as_signal(x, "x")
    _checks.whole("n, the number of samples,", samples.shape[-1], _core.MIN_POINTS)
    return spectrum(
        samples,
        _checks.positive("rate_hz", rate_hz),
        window="hann" if _checks.one_of("window", window, WINDOWS) == "hann" else "rect",
        dtype=np.complex64 if is_single(dtype) else np.complex128,
        out=out,
    )


class _Library:
    """SciPy's FFT keeps its plans and works in place, so it is faster than NumPy's."""

    def __init__(self) -> None:
        self._samples = 0
        self._rfft: Any = None
        self._has_looked = False

    def transform(self, samples: NDArray[Any], is_hann: bool, phasors: NDArray[Any]) -> None:
        if not self._has_looked:
            self._samples += samples.size
            if self._samples >= _EARNING_SAMPLES or "scipy.fft" in sys.modules:
                self._has_looked = True
                with contextlib.suppress(ImportError):
                    self._rfft = importlib.import_module("scipy.fftpack").rfft
        if (n := samples.shape[-1]) > _core.MAX_POINTS:
            weights = 1 - np.cos(2 * np.pi * np.arange(n) / n) if is_hann else np.ones(n)
            phasors[...] = np.fft.rfft(samples * (weights * (2 / n)))
        elif self._rfft:
            _core.transform_in_place(samples, is_hann, phasors, self._rfft)
        else:
            phasors[...] = np.fft.rfft(_core.tapered(samples, is_hann, phasors.itemsize == 8))


_library = _Library()
