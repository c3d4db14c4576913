"""What the analyses of an impedance spectrum have in common."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]


def checked_spectrum(freq_hz: ArrayLike, z_ohm: ArrayLike) -> tuple[Reals, Phasors]:
    if np.iscomplexobj(freq_hz):
        raise TypeError("freq_hz is complex; the order is freq_hz, z_ohm")
    freq, z = np.asarray(freq_hz, float), np.asarray(z_ohm, complex)
    if freq.ndim != 1 or freq.shape != z.shape or not len(freq):
        raise ValueError(
            f"freq_hz and z_ohm have shapes {freq.shape} and {z.shape}; "
            "they must be equally long lists, and not empty"
        )
    for name, values in (("freq_hz", freq), ("|z_ohm|", abs(z))):
        if not (values.min() > 0 and values.max() < math.inf):
            at = int(np.argmin(np.isfinite(values) & (values > 0)))
            raise ValueError(f"{name} is {values[at]} at point {at}; it must be finite and above 0")
    return freq, z


def rms(values: Phasors) -> float:
    return math.sqrt(np.vdot(values, values).real / len(values))


def scatter(residuals: Phasors) -> float:
    """The rms of what changes from one frequency to the next: noise, as opposed to a trend."""
    return rms(np.diff(residuals)) / math.sqrt(2) if len(residuals) > 1 else 0.0
