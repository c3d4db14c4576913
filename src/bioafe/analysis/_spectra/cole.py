"""Fits the Cole model to an impedance spectrum, and says how far to trust the result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bioafe import _checks, _extras
from bioafe.analysis._spectra.cole_solver import ALPHA, LAG, LOG_ARC, LOG_FC, RINF, Solution, Solver
from bioafe.analysis._spectra.pattern import (
    CHANCE,
    INDUCTIVE,
    ROUNDING,
    TOO_LOOSE,
    Pattern,
    find_pattern,
    is_loose,
    misgivings,
)
from bioafe.analysis._spectra.points import Phasors, Reals, checked_spectrum, rms, scatter
from bioafe.block import Block

PARAMETERS = ("r0_ohm", "rinf_ohm", "fc_hz", "alpha", "delay_s")
NO_SINGLE_ARC = "no single Cole arc fits this spectrum"
TRY_A_CIRCUIT = f"{NO_SINGLE_ARC}; find_circuit looks for a circuit that does"

_BIA_HZ = 50e3
_FEWEST_POINTS = 5
_LEAST_GAIN = 0.2  # the part of the misfit that either must explain
_SLIGHT = 0.003
_FARTHEST = 10  # times beyond the sweep that fc is believed
_FLAT = 0.01  # instruments bend a resistor's spectrum by this much


@dataclass(frozen=True, kw_only=True)
class ColeFit:
    """Z = (Rinf + (R0 - Rinf) / (1 + (j f / fc)^alpha)) exp(-2j pi f delay); call it for Z(f).

    `standard_errors` has an entry for each of those five, 0 for one that was not fitted.
    `residual` is the rms misfit relative to |Z|. `undetermined` names the parameters that the data
    do not settle, and `notes` give the reasons, and any other cause for doubt.
    """

    r0_ohm: float
    rinf_ohm: float
    fc_hz: float
    alpha: float
    delay_s: float
    standard_errors: dict[str, float]
    residual: float
    undetermined: tuple[str, ...]
    notes: tuple[str, ...]
    sweep_hz: tuple[float, float]

    def __call__(self, freq_hz: ArrayLike) -> Any:
        freq = np.asarray(freq_hz, float)
        return self._without_delay(freq) * np.exp(-2j * np.pi * freq * self.delay_s)

    def _without_delay(self, freq: Any) -> Any:
        if self.parallel_ohm == 0:
            return self.r0_ohm + 0j * freq
        power = (freq / self.fc_hz) ** self.alpha * np.exp(0.5j * np.pi * self.alpha)
        with np.errstate(invalid="ignore"):  # a fit to too few points is all NaN
            return self.rinf_ohm + self.parallel_ohm / (1 + power)

    @property
    def phase_angle_deg(self) -> float:
        """At 50 kHz without the delay, positive for tissue. NaN if the fit does not cover it."""
        is_swept = 0.99 * self.sweep_hz[0] <= _BIA_HZ <= 1.01 * self.sweep_hz[1]
        if not is_swept or {*PARAMETERS[:4]} <= {*self.undetermined}:
            return math.nan
        return 0.0 - float(np.angle(self._without_delay(_BIA_HZ), deg=True))

    @property
    def re_ohm(self) -> float:
        """The extracellular resistance of Re | (Ri + Cm)."""
        return self.r0_ohm

    @property
    def ri_ohm(self) -> float:
        """The intracellular resistance of Re | (Ri + Cm)."""
        return self.r0_ohm * self.rinf_ohm / self.parallel_ohm if self.parallel_ohm else math.inf

    @property
    def cm_nf(self) -> float:
        """The membrane capacitance of Re | (Ri + Cm)."""
        return 1e9 / (2 * math.pi * self.fc_hz * (self.re_ohm + self.ri_ohm))

    @property
    def series_ohm(self) -> float:
        """Rs of the other 2R-1C circuit, Rs + (Rp | C)."""
        return self.rinf_ohm

    @property
    def parallel_ohm(self) -> float:
        """Rp of Rs + (Rp | C)."""
        return self.r0_ohm - self.rinf_ohm

    @property
    def capacitance_nf(self) -> float:
        """C of Rs + (Rp | C)."""
        return 1e9 / (2 * math.pi * self.fc_hz * (self.parallel_ohm or math.nan))


def fit_cole(
    freq_hz: ArrayLike | Block,
    z_ohm: ArrayLike | None = None,
    *,
    delay: Literal["auto"] | bool | float = "auto",
    alpha: float | None = None,
) -> ColeFit:
    """Fit the Cole model to the errors relative to |Z|, with no starting values.

    `delay` is True to fit a cable delay, False for none, a known one in seconds, or "auto" to fit
    one where the data call for it. `alpha=1` fits a 2R-1C circuit. A Block may stand for
    `freq_hz` and `z_ohm`. Needs the analysis extra.
    """
    freq, z = checked_spectrum(freq_hz, z_ohm)
    check_alpha(alpha)
    order = np.argsort(freq)
    freq, z = freq[order], z[order]
    lags = [
        None if delay_s is None else 2 * math.pi * freq[-1] * delay_s for delay_s in _delays(delay)
    ]
    distinct = 1 + int(np.count_nonzero(np.diff(freq)))
    if distinct < 3:
        return _no_fit(freq, f"too few points: a fit needs 3 frequencies, and has {distinct}")
    if (z.real <= 0).mean() > 0.75:
        return _no_fit(freq, "the real part is not positive: check the calibration and the leads")

    scale = float(abs(z).mean())
    solver = Solver(freq / freq[-1], z / scale)
    arc = _simplest(solver.fit_arcs(lags, alpha))
    resistor = _simplest([solver.fit_resistor(lag) for lag in lags])
    is_flat = rms(resistor.residuals) < _FLAT and arc.misfit > 0.1 * resistor.misfit
    best = resistor if is_flat else _simplest([resistor, arc])

    values, errors = _in_units(solver, best, freq, z, scale)
    pattern = find_pattern(best.residuals)
    errors = {name: error * pattern.widening for name, error in errors.items()}
    reasons = _doubts(values, errors, best, pattern, freq)
    notes = [*dict.fromkeys(reasons.values()), *misgivings(best.residuals, pattern)]
    notes += _oddities(best, z)
    return ColeFit(
        **values,
        standard_errors=errors,
        residual=rms(best.residuals),
        undetermined=tuple(name for name in PARAMETERS if name in reasons),
        notes=tuple(notes),
        sweep_hz=(float(freq[0]), float(freq[-1])),
    )


def check_alpha(alpha: float | None) -> None:
    if alpha is not None and not 0.1 <= _checks.finite("alpha", alpha) <= 1:
        raise ValueError(f"alpha is {alpha}; it must be from 0.1 to 1")


def _delays(delay: object) -> list[float | None]:
    """The delays to try, simplest first. None is fitted."""
    if isinstance(delay, str):
        if delay != "auto":
            raise ValueError(f"delay is {delay!r}; it must be 'auto', True, False or seconds")
        return [0.0, None]
    if delay is None or isinstance(delay, (bool, np.bool_)):
        return [None if delay else 0.0]
    return [_checks.finite("delay", delay)]


def _no_fit(freq: Reals, reason: str) -> ColeFit:
    unknown = dict.fromkeys(PARAMETERS, math.nan)
    return ColeFit(
        **unknown,
        standard_errors=unknown,
        residual=math.nan,
        undetermined=PARAMETERS,
        notes=(reason,),
        sweep_hz=(float(freq[0]), float(freq[-1])),
    )


def _freedom(solution: Solution) -> int:
    return 2 * len(solution.residuals) - len(solution.free)


def _variance(solution: Solution) -> float:
    return max(solution.misfit / _freedom(solution), ROUNDING**2)


def _simplest(solutions: list[Solution]) -> Solution:
    """The first, unless an F test and the size of the gain both speak for the last."""
    special = _extras.require("scipy.special", extra="analysis")
    simple, full = solutions[0], solutions[-1]
    gain, added = simple.misfit - full.misfit, len(full.free) - len(simple.free)
    # Real data always hold some slight pattern, and a parameter spent on it spoils the others.
    is_slight = gain / len(full.residuals) < _SLIGHT**2
    if not gain > (0.75 if is_slight else _LEAST_GAIN) * simple.misfit:
        return simple
    chance = special.fdtrc(added, _freedom(full), gain / added / _variance(full))
    # A few points can show nothing beyond chance, but a hundredfold gain is no accident.
    is_plain = added > 1 and gain > 100 * _freedom(full) * _variance(full)
    return full if chance < CHANCE or is_plain else simple


def _in_units(
    solver: Solver, best: Solution, freq: Reals, z: Phasors, scale: float
) -> tuple[dict[str, float], dict[str, float]]:
    """The parameters and their standard errors."""
    rinf, log_arc, log_fc, alpha, lag = best.unknowns
    arc, fc_hz, lag_s = math.exp(log_arc), math.exp(log_fc) * freq[-1], 1 / (2 * np.pi * freq[-1])
    if LOG_ARC in best.free:
        spread = solver.spread(best)
        rows = [spread[RINF] + arc * spread[LOG_ARC], *spread[[RINF, LOG_FC, ALPHA, LAG]]]
        unit_errors = np.linalg.norm(rows, axis=1)
    else:
        by_resistance = 1 / np.linalg.norm(scale / abs(z))
        by_lag = (LAG in best.free) * freq[-1] / np.linalg.norm(freq)
        unit_errors = np.array([by_resistance, by_resistance, math.nan, math.nan, by_lag])
    values = np.array([(rinf + arc) * scale, rinf * scale, fc_hz, alpha, lag * lag_s])
    errors = math.sqrt(_variance(best)) * unit_errors * [scale, scale, fc_hz, 1, lag_s]
    return (
        dict(zip(PARAMETERS, values.tolist(), strict=True)),
        dict(zip(PARAMETERS, errors.tolist(), strict=True)),
    )


def _doubts(
    values: dict[str, float],
    errors: dict[str, float],
    best: Solution,
    pattern: Pattern,
    freq: Reals,
) -> dict[str, str]:
    """Each undetermined parameter, with the reason."""
    reasons: dict[str, str] = {}

    def doubt(reason: str, *names: str) -> None:
        for name in names:
            reasons.setdefault(name, reason)

    if (distinct := 1 + np.count_nonzero(np.diff(freq))) < _FEWEST_POINTS:
        doubt(f"too few points: {distinct} frequencies cannot test the model", *PARAMETERS[:4])
    is_refuted = pattern.refutes_model
    if LOG_ARC not in best.free:
        is_refuted = pattern.is_gross or rms(best.residuals) > _FLAT + 2 * scatter(best.residuals)
    if is_refuted:
        doubt(TRY_A_CIRCUIT, *PARAMETERS[: 4 + (LAG in best.free)])
    elif LOG_ARC not in best.free:
        doubt("no arc stands out: over this sweep the load is a plain resistor", "fc_hz", "alpha")
    elif values["fc_hz"] > _FARTHEST * freq[-1]:
        doubt(f"fc lies far above the sweep, which ends at {freq[-1]:g} Hz", "fc_hz", "rinf_ohm")
    elif values["fc_hz"] < freq[0] / _FARTHEST:
        doubt(f"fc lies far below the sweep, which starts at {freq[0]:g} Hz", "fc_hz", "r0_ohm")
    for name in PARAMETERS:
        if is_loose(values[name], errors[name], _freedom(best)):
            doubt(f"{name} is {TOO_LOOSE}", name)
    return reasons


def _oddities(best: Solution, z: Phasors) -> list[str]:
    notes = []
    if np.count_nonzero(z.imag > 0.02 * abs(z)) > len(z) / 2:
        notes.append(INDUCTIVE)
    elif not z.imag.any() and rms(best.residuals) > ROUNDING:
        notes.append("z_ohm has no imaginary part: the fit needs phases as well as magnitudes")
    return notes
