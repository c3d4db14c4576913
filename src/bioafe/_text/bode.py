"""Tests a reading of a spectrum: in any real circuit, the magnitude's slope follows the phase."""

import math

import numpy as np
from numpy.typing import NDArray

_Values = NDArray[np.float64]


def one_sweep(freq_hz: _Values, *columns: _Values) -> tuple[_Values, ...]:
    """The sound points of the first sweep, each frequency once and rising."""
    table = np.array([freq_hz, *columns])
    table = table[:, np.isfinite(table).all(axis=0) & (freq_hz > 0)]
    signs = np.sign(np.diff(table[0]))
    turns = np.flatnonzero(signs * signs[np.argmax(signs != 0)] < 0) if len(signs) else signs
    table = table[:, : int(turns[0]) + 1] if len(turns) and turns[0] > 2 else table
    return tuple(table[:, np.unique(table[0], return_index=True)[1]])


def misfit(freq_hz: _Values, z_ohm: NDArray[np.complex128]) -> float:
    """The rms share by which |Z| differs from what the phase makes of it. This is the Z-HIT
    approximation of Kramers-Kronig, less its second term where noise would spoil that."""
    if len(freq_hz) < 3 or not z_ohm.all():
        return math.inf
    x, phase = np.log(freq_hz), np.unwrap(np.angle(z_ohm))
    integral = np.r_[0, np.cumsum(np.diff(x) * (phase[1:] + phase[:-1]))] / np.pi
    rest, slope = np.log(abs(z_ohm)) - integral, np.gradient(phase, x)
    return min(float(np.std(rest + share * np.pi / 6 * slope)) for share in (0, 0.5, 1))


def is_clearly_better(other: float, usual: float) -> bool:
    """Of two misfits."""
    return usual > 0.02 and 3 * other < usual
