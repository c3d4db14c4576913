"""What the analyses of an impedance spectrum have in common."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe.block import Block

Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]


def checked_spectrum(freq_hz: ArrayLike | Block, z_ohm: ArrayLike | None) -> tuple[Reals, Phasors]:
    if isinstance(freq_hz, Block):
        if z_ohm is not None:
            raise TypeError("give a Block or freq_hz and z_ohm, but not both")
        if "freq_hz" not in freq_hz or "z_ohm" not in freq_hz:
            advice = "; raw words need a calibration" if "dft" in freq_hz else ""
            raise ValueError(f"the Block has {', '.join(freq_hz)}, not freq_hz and z_ohm{advice}")
        return checked_spectrum(freq_hz["freq_hz"], freq_hz["z_ohm"])
    if z_ohm is None:
        raise TypeError("z_ohm is missing; give freq_hz and z_ohm, or a Block that has both")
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


def rising_spectrum(freq_hz: ArrayLike | Block, z_ohm: ArrayLike | None) -> tuple[Reals, Phasors]:
    freq, z = checked_spectrum(freq_hz, z_ohm)
    order = np.argsort(freq, kind="stable")
    return freq[order], z[order]


def rms(values: NDArray[Any]) -> float:
    return math.sqrt(np.vdot(values, values).real / len(values))


def scatter(residuals: Phasors) -> float:
    """The rms of what changes from one frequency to the next: noise, as opposed to a trend."""
    return rms(np.diff(residuals)) / math.sqrt(2) if len(residuals) > 1 else 0.0
