"""Tells a misfit that is noise from one that shows the model to be wrong, and judges values."""

import math
from dataclasses import dataclass

import numpy as np

from bioafe import _extras
from bioafe.analysis._spectra.points import Phasors, Reals, rms, scatter

CHANCE = 1e-4  # that noise alone passes for something more
LOOSEST = 0.2  # the relative half-width of a 95 % interval beyond which a value means little
ROUNDING = 1e-7  # a relative residual below this is no evidence of anything
TOO_LOOSE = f"uncertain by more than {100 * LOOSEST:.0f} %"
INDUCTIVE = "the load looks inductive: if the data give -Im Z or Xc, conjugate them"

_INSTRUMENTAL = 0.005  # good instruments bend a spectrum by up to this much
_MOST_WAVES = 12
_GROSS = 0.04  # beyond this and the noise, a misfit needs no test
_NOISY = 0.015


@dataclass(frozen=True)
class Pattern:
    """`size` is the rms of the residuals' smooth part, or 0 if chance explains that."""

    size: float = 0.0
    widening: float = 1.0  # of standard errors, as a pattern does not average out
    is_gross: bool = False

    @property
    def refutes_model(self) -> bool:
        return self.is_gross or self.size > _INSTRUMENTAL


def find_pattern(residuals: Phasors) -> Pattern:
    """An F test of the slowest cosines against the rest. `residuals` are in order of frequency."""
    count, energy = len(residuals), _energy(residuals)
    waves = min(count // 3 + 1, _MOST_WAVES)
    is_gross = rms(residuals) > min(_GROSS + 2 * scatter(residuals), LOOSEST)
    if count < 5 or energy < count * ROUNDING**2:
        return Pattern(is_gross=is_gross)
    cosines = np.cos(np.arange(waves)[:, None] * np.pi * (np.arange(count) + 0.5) / count)
    cosines *= math.sqrt(2 / count)
    cosines[0] /= math.sqrt(2)
    evened = residuals / _local_noise(residuals)
    slow = _energy(cosines @ evened)
    excess = slow / waves / max((_energy(evened) - slow) / (count - waves), 1e-9 * slow, 1e-300)
    special = _extras.require("scipy.special", extra="analysis")
    if special.fdtrc(2 * waves, 2 * (count - waves), excess) > CHANCE:
        return Pattern(is_gross=is_gross)
    slow = _energy(cosines @ residuals)
    smooth = max(slow - waves * (energy - slow) / (count - waves), 0)
    return Pattern(
        math.sqrt(smooth / count), math.sqrt(1 + smooth / energy * (count - 1)), is_gross
    )


def _energy(values: Phasors) -> float:
    return float(np.vdot(values, values).real)


def _local_noise(residuals: Phasors) -> Reals:
    """Noise is often far larger at one end of a sweep, where it would pass for a pattern."""
    steps = abs(np.diff(residuals)) ** 2
    sums, places = np.r_[0, np.cumsum(steps)], np.arange(len(residuals))
    reach = max(4, len(residuals) // 12)
    first, last = np.maximum(places - reach, 0), np.minimum(places + reach, len(steps))
    return np.asarray(np.sqrt((sums[last] - sums[first]) / (last - first) + 0.01 * ROUNDING**2))


def is_loose(value: float, error: float, freedom: int) -> bool:
    special = _extras.require("scipy.special", extra="analysis")
    return bool(special.stdtrit(freedom, 0.975) * error > LOOSEST * abs(value))


def misgivings(residuals: Phasors, pattern: Pattern) -> list[str]:
    poor = f"a poor fit: the model misses by {100 * rms(residuals):.1f} % rms"
    if pattern.refutes_model:
        return [poor + ", and not at random" * bool(pattern.size)]
    return [f"{poor}, largely for noise"] if rms(residuals) > _NOISY else []
