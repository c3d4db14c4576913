"""The linear Kramers-Kronig test: Boukamp, J. Electrochem. Soc. 142:1885, 1995.

A chain of RC elements with fixed time constants can follow any spectrum of a linear, causal and
steady system. What it cannot follow is therefore a fault of the measurement.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks
from bioafe.analysis._spectra.points import Phasors, Reals, checked_spectrum, rms, scatter

_FEWEST_POINTS = 6
_PER_DECADE = (1, 1.5, 2, 3, 4, 5)
_MARGIN = 2  # time constants reach this far beyond the sweep; much further, and they absorb drift
_OUTLIER = 6  # times the median residual, both overall and nearby
_NEIGHBOURS = 12
_MOST_OUTLIERS = 12
_NOISIEST = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class KramersKronigCheck:
    """`reason` says why a sweep has not `passed`, and is otherwise empty.

    `residuals` are (Z - chain) / |Z| in the order given, and `residual` is their rms. Of that,
    `noise` changes from point to point, and `trend` does not. `outliers` are indices of points.
    """

    passed: bool
    reason: str
    residual: float
    trend: float
    noise: float
    residuals: Phasors
    outliers: NDArray[np.int64]


def check_kramers_kronig(
    freq_hz: ArrayLike, z_ohm: ArrayLike, *, tolerance: float = 0.003
) -> KramersKronigCheck:
    """Whether a sweep is consistent with itself. `tolerance` is the rms trend allowed, over |Z|."""
    freq, z = checked_spectrum(freq_hz, z_ohm)
    tolerance = _checks.positive("tolerance", tolerance)
    if (distinct := len(np.unique(freq))) < _FEWEST_POINTS:
        raise ValueError(f"the check needs {_FEWEST_POINTS} frequencies, and there are {distinct}")
    order = np.argsort(freq, kind="stable")
    freq, z = freq[order], z[order]

    kept = np.ones(len(freq), bool)
    residuals, noise = _fit_chain(freq, z, kept)
    # A wild point drags the chain away from its neighbours, so they are set aside one by one.
    for _ in range(min(math.ceil(len(freq) / 10), _MOST_OUTLIERS, distinct - _FEWEST_POINTS)):
        worst = int(np.argmax(abs(residuals) * kept))
        if abs(residuals[worst]) < 3 * tolerance:
            break
        others = kept & (np.arange(len(freq)) != worst)
        refitted, quieter = _fit_chain(freq, z, others)
        nearest = np.argsort(abs(np.flatnonzero(others) - worst))[:_NEIGHBOURS]
        misses = abs(refitted[others])
        usual = max(np.median(misses), np.median(misses[nearest]))
        if abs(residuals[worst]) < _OUTLIER * usual:
            break
        kept, residuals, noise = others, refitted, quieter

    trend = math.sqrt(max(rms(residuals[kept]) ** 2 - noise**2, 0))
    # The share of the residuals that persists between neighbours varies by chance this much.
    is_real = trend**2 > 3 * rms(residuals[kept]) ** 2 / math.sqrt(2 * len(freq))
    reason = ""
    if trend > tolerance and is_real:
        reason = (
            f"the real and imaginary parts disagree by {100 * trend:.2f} % rms: "
            "the load drifted, or the calibration or the range is wrong"
        )
    elif not kept.all():
        reason = f"points stray from the rest, at {', '.join(f'{f:g}' for f in freq[~kept])} Hz"
    elif noise > _NOISIEST:
        reason = f"the points scatter by {100 * noise:.0f} % rms"
    return KramersKronigCheck(
        passed=not reason,
        reason=reason,
        residual=rms(residuals),
        trend=trend,
        noise=noise,
        residuals=residuals[np.argsort(order)],
        outliers=np.sort(order[~kept]),
    )


def _fit_chain(freq: Reals, z: Phasors, kept: NDArray[np.bool_]) -> tuple[Phasors, float]:
    """The residuals of the chain with the best Bayesian information criterion, and their noise."""
    decades = math.log10(freq[-1] / freq[0] * _MARGIN**2)
    count, most = 2 * int(kept.sum()), len(np.unique(freq[kept])) - 2
    fits = []
    for elements in {min(math.ceil(decades * each) + 1, most) for each in _PER_DECADE}:
        corners_hz = np.geomspace(freq[0] / _MARGIN, freq[-1] * _MARGIN, elements)[:, None]
        series = [np.ones(len(freq)), 1j * freq, 1j / freq]  # R, L and C
        parts = np.vstack([*series, 1 / (1 + 1j * freq / corners_hz)]) / abs(z)
        parts /= np.linalg.norm(parts, axis=1, keepdims=True)
        design = np.ascontiguousarray(parts[:, kept]).view(float).T
        sizes = np.linalg.lstsq(design, (z / abs(z))[kept].view(float), rcond=1e-10)[0]
        residuals = z / abs(z) - sizes @ parts
        misfit = max(rms(residuals[kept]), 1e-9)
        fits.append((2 * count * math.log(misfit) + elements * math.log(count), residuals))
    residuals = min(fits, key=lambda fit: fit[0])[1]
    return residuals, min(scatter(residuals[kept]), rms(residuals[kept]))
