"""Fits Rs + (Rp | C) to an impedance spectrum."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _extras

PARAMETERS = ("series_ohm", "parallel_ohm", "capacitance_nf")
_LOOSEST = 0.05  # a relative standard error beyond which a value means little


@dataclass(frozen=True, kw_only=True)
class RcFit:
    """`residual` is the rms relative misfit. `undetermined` names values uncertain by over 5 %."""

    series_ohm: float
    parallel_ohm: float
    capacitance_nf: float
    residual: float
    undetermined: tuple[str, ...]


def fit_rc(freq_hz: ArrayLike, z_ohm: ArrayLike, *, weights: ArrayLike | None = None) -> RcFit:
    """Fit Rs + (Rp | C) to the relative errors, with no starting values. Needs the analysis extra.

    `weights` multiply the errors; for `harmonic_impedance`, pass its `current_ua`.
    """
    freq, z = np.asarray(freq_hz, float), np.asarray(z_ohm, complex)
    weight = np.ones(freq.shape) if weights is None else np.asarray(weights, float)
    if freq.ndim != 1 or len(freq) < 3 or not freq.shape == z.shape == weight.shape:
        raise ValueError(
            f"freq_hz, z_ohm and weights have shapes {freq.shape}, {z.shape} and {weight.shape}; "
            "they must be equally long lists of at least 3 points"
        )
    for name, values in (("freq_hz", freq), ("|z_ohm|", abs(z)), ("weights", weight)):
        if len(bad := values[~(np.isfinite(values) & (values > 0))]):
            raise ValueError(f"{name} holds {bad[0]}; it must be finite and above 0")
    omega, scale = 2 * np.pi * freq, weight / weight.max() / abs(z)

    def split(values: NDArray[np.complex128]) -> NDArray[np.float64]:
        weighted = values.T * scale
        return np.concatenate([weighted.real, weighted.imag], axis=-1).T

    # For a given time constant both resistances are linear, which leaves a search in one dimension.
    optimize = _extras.require("scipy.optimize", extra="analysis")

    def solve(log_tau: float) -> tuple[NDArray[np.float64], float]:
        arc = 1 / (1 + 1j * omega * math.exp(log_tau))
        resistances, misfit = optimize.nnls(split(np.stack([np.ones_like(arc), arc], 1)), split(z))
        return resistances, misfit

    grid = np.linspace(math.log(0.01 / omega.max()), math.log(100 / omega.min()), 60)
    best = int(np.argmin([solve(log_tau)[1] for log_tau in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    search = optimize.minimize_scalar(lambda x: solve(x)[1], bounds=bounds, options={"xatol": 1e-9})
    (series, parallel), misfit = solve(search.x)

    tau = math.exp(search.x)
    arc = 1 / (1 + 1j * omega * tau)
    by_logs = [np.full_like(arc, series), parallel * arc**2, parallel * arc * (arc - 1)]
    errors = _standard_errors(split(np.stack(by_logs, 1)), misfit)
    return RcFit(
        series_ohm=float(series),
        parallel_ohm=float(parallel),
        capacitance_nf=float(1e9 * tau / parallel) if parallel else math.nan,
        residual=float(np.sqrt(np.mean(abs((series + parallel * arc) / z - 1) ** 2))),
        undetermined=tuple(
            name for name, e in zip(PARAMETERS, errors, strict=True) if e > _LOOSEST
        ),
    )


def _standard_errors(jacobian: NDArray[np.float64], misfit: float) -> NDArray[np.float64]:
    _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    noise = max(misfit / math.sqrt(len(jacobian) - 3), 1e-6)  # even exact data has limits
    spread = directions / np.maximum(singular, 1e-12)[:, None]
    return np.asarray(noise * np.linalg.norm(spread, axis=0))
