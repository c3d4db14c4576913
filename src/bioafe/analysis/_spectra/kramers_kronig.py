"""The linear Kramers-Kronig test: Boukamp, J. Electrochem. Soc. 142:1885, 1995.

A chain of RC elements with fixed time constants, and a few damped resonances, can follow the
spectrum of a linear, causal and steady system. What it cannot follow is a fault of the measurement.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks
from bioafe.analysis._spectra import resonances
from bioafe.analysis._spectra.points import Phasors, Reals, checked_spectrum, rms, scatter
from bioafe.block import Block

_FEWEST_POINTS = 6
_PER_DECADE = (1, 1.5, 2, 3, 4, 5)
_MARGIN = 2  # time constants reach this far beyond the sweep; much further, and they absorb drift
_OUTLIER = 6  # times the median residual, both overall and nearby
_NEIGHBOURS = 12
_MOST_OUTLIERS = 12
_NOISIEST = 0.05
_SPARSE = 4
_MOST_RESONANCES = 4
_RESONANCE_GAIN = 25  # times the noise of one point: what each must explain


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
    freq_hz: ArrayLike | Block, z_ohm: ArrayLike | None = None, *, tolerance: float = 0.003
) -> KramersKronigCheck:
    """Whether a sweep is consistent with itself. `tolerance` is the rms trend allowed, over |Z|.

    A Block may stand for `freq_hz` and `z_ohm`.
    """
    freq, z = checked_spectrum(freq_hz, z_ohm)
    tolerance = _checks.positive("tolerance", tolerance)
    if (distinct := len(np.unique(freq))) < _FEWEST_POINTS:
        raise ValueError(f"the check needs {_FEWEST_POINTS} frequencies, and there are {distinct}")
    order = np.argsort(freq, kind="stable")
    freq, z = freq[order], z[order]
    plain = _check(freq, z, [], tolerance, order)
    poles_hz: list[complex] = []
    check = plain
    for _ in range(0 if plain.passed else min(_MOST_RESONANCES, (distinct - _FEWEST_POINTS) // 4)):
        if not (poles_hz := _one_more(freq, z, poles_hz, check.residuals[order])):
            break
        check = _check(freq, z, poles_hz, tolerance, order)
        # A resonance narrower than the sweep's steps could explain any one wild point.
        before, after = (rms(np.sort(abs(c.residuals))[: -len(poles_hz)]) for c in (plain, check))
        is_earned = before**2 > after**2 * (1 + _RESONANCE_GAIN * len(poles_hz) / len(freq))
        if check.passed and is_earned and check.trend < max(check.noise / 2, tolerance / 6):
            return check
    return plain


def _one_more(
    freq: Reals, z: Phasors, poles_hz: list[complex], residuals: Phasors
) -> list[complex]:
    """These poles, refined, and another; or none, if there is no other."""

    def best(others: list[complex], near_hz: list[float]) -> list[complex]:
        parts = _parts(freq, _lengths(freq, len(np.unique(freq)) - 2 * len(others) - 4)[2], others)
        found = [resonances.find_pole(freq, z, parts, hz) for hz in near_hz]
        tried = [[*others, pole] for pole in found if pole]
        every = np.ones(len(freq), bool)
        return min(tried, key=lambda poles: rms(_fit_chain(freq, z, every, poles)[0]), default=[])

    places = {int(np.argmax(abs(residuals))), int(np.argmax(abs(z))), 0, len(z) - 1}
    poles_hz = best(poles_hz, freq[sorted(places)].tolist())
    for _ in range(2 * len(poles_hz) * (len(poles_hz) > 1)):
        poles_hz = best(poles_hz[1:], [abs(poles_hz[0])]) or [*poles_hz[1:], poles_hz[0]]
    return poles_hz


def _check(
    freq: Reals, z: Phasors, poles_hz: list[complex], tolerance: float, order: NDArray[np.intp]
) -> KramersKronigCheck:
    """`freq` rises, and `order` is where its points were."""
    distinct, kept = len(np.unique(freq)) - 2 * len(poles_hz), np.ones(len(freq), bool)
    residuals, noise = _fit_chain(freq, z, kept, poles_hz)
    # A wild point drags the chain away from its neighbours, so they are set aside one by one.
    for _ in range(min(math.ceil(len(freq) / 10), _MOST_OUTLIERS, distinct - _FEWEST_POINTS)):
        worst = int(np.argmax(abs(residuals) * kept))
        if abs(residuals[worst]) < 3 * tolerance:
            break
        others = kept & (np.arange(len(freq)) != worst)
        refitted, quieter = _fit_chain(freq, z, others, poles_hz)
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
    if reason and len(np.unique(freq)) < _SPARSE * math.log10(freq[-1] / freq[0]) + 1:
        reason += f"; but with under {_SPARSE} frequencies a decade, a sound sweep can fail too"
    return KramersKronigCheck(
        passed=not reason,
        reason=reason,
        residual=rms(residuals),
        trend=trend,
        noise=noise,
        residuals=residuals[np.argsort(order)],
        outliers=np.sort(order[~kept]),
    )


def _lengths(freq: Reals, most: int) -> list[int]:
    decades = math.log10(freq[-1] / freq[0] * _MARGIN**2)
    return [min(math.ceil(decades * each) + 1, most) for each in _PER_DECADE]


def _parts(freq: Reals, elements: int, poles_hz: list[complex]) -> Phasors:
    corners_hz = np.geomspace(freq[0] / _MARGIN, freq[-1] * _MARGIN, elements)[:, None]
    series = [np.ones(len(freq)), 1j * freq, 1j / freq]  # R, L and C
    pairs = [resonances.terms(freq, pole_hz) for pole_hz in poles_hz]
    return np.vstack([*series, 1 / (1 + 1j * freq / corners_hz), *pairs])


def _fit_chain(
    freq: Reals, z: Phasors, kept: NDArray[np.bool_], poles_hz: list[complex]
) -> tuple[Phasors, float]:
    """The residuals of the chain with the best Bayesian information criterion, and their noise."""
    count, fits = 2 * int(kept.sum()), []
    for elements in set(_lengths(freq, len(np.unique(freq[kept])) - 2 - 2 * len(poles_hz))):
        parts = _parts(freq, elements, poles_hz)
        residuals = (z - resonances.solve(parts[:, kept], z[kept]) @ parts) / abs(z)
        misfit = max(rms(residuals[kept]), 1e-9)
        fits.append((2 * count * math.log(misfit) + elements * math.log(count), residuals))
    residuals = min(fits, key=lambda fit: fit[0])[1]
    return residuals, min(scatter(residuals[kept]), rms(residuals[kept]))
