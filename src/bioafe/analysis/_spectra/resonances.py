"""Finds the stable resonance that best explains what a linear model leaves over.

This is vector fitting (Gustavsen and Semlyen, IEEE Trans. Power Delivery 14:1052, 1999), for one
pair of poles at a time.
"""

import numpy as np

from bioafe.analysis._spectra.points import Phasors, Reals

_ROUNDS = 8
_SHARPEST = 1e-5  # damping


def terms(freq: Reals, pole_hz: complex) -> Phasors:
    """The two responses of a pair of poles that are real in time."""
    one, other = 1 / (1j * freq - pole_hz), 1 / (1j * freq - pole_hz.conjugate())
    return np.array([one + other, 1j * (one - other)])


def solve(parts: Phasors, z: Phasors) -> Reals:
    """The real sizes of the rows whose sum comes closest to z, relative to |z|."""
    design = np.ascontiguousarray(parts / abs(z)).view(float)
    lengths = np.linalg.norm(design, axis=1, keepdims=True)
    sizes = np.linalg.lstsq((design / lengths).T, (z / abs(z)).view(float), rcond=1e-10)[0]
    return np.asarray(sizes / lengths[:, 0])


def find_pole(freq: Reals, z: Phasors, parts: Phasors, near_hz: float) -> complex | None:
    pole_hz = near_hz * complex(-0.05, 1)
    for _ in range(_ROUNDS):
        pair = terms(freq, pole_hz)
        a, b = solve(np.vstack([parts, pair, -z * pair]), z)[-2:]
        real, imag = pole_hz.real, pole_hz.imag
        zeros = np.linalg.eigvals([[real - 2 * a, imag - 2 * b], [-imag, real]])
        pole_hz = complex(zeros[np.argmax(zeros.imag)])
        if not pole_hz.imag > 0:
            return None
        # An unstable pole is mirrored, so that the model stays causal.
        pole_hz = complex(-max(abs(pole_hz.real), _SHARPEST * pole_hz.imag), pole_hz.imag)
    return pole_hz
