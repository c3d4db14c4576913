"""Least squares for the Cole model, in units that make every spectrum look alike.

Impedances are divided by their mean size, and frequencies by the highest. The unknowns are Rinf,
log(R0 - Rinf), log(fc), alpha and the delay's phase at the highest frequency. With the logarithms,
an arc that runs out of the sweep leaves a straight valley, which the solver crosses in a few steps.
"""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bioafe import _extras
from bioafe.analysis._spectra.points import Phasors, Reals

RINF, LOG_ARC, LOG_FC, ALPHA, LAG = range(5)

_GRID_POINTS = 32
_GRID_ALPHAS = np.array([0.3, 0.5, 0.7, 0.85, 1.0])
_GRID_LAGS = np.sinh(np.linspace(-3, 3, 25)) / 6  # radians, close together near zero
_GRID_MARGIN = math.log(30)
_FC_MARGIN = math.log(1e6)  # fc goes no further from the sweep than this
_FLATTEST = 0.02


@dataclass(frozen=True)
class Solution:
    unknowns: Reals
    free: list[int]
    residuals: Phasors  # relative to |Z|
    is_pinned: bool = False  # to a bound, other than alpha to 1

    @cached_property
    def misfit(self) -> float:
        return float(np.vdot(self.residuals, self.residuals).real)


class Solver:
    """`freq` rises, and ends at 1."""

    def __init__(self, freq: Reals, z: Phasors) -> None:
        self._freq, self._z = freq, z
        self._weight = 1 / abs(z)
        self._direction = z * self._weight
        self._log_jf = np.log(freq) + 0.5j * np.pi
        lowest = math.log(freq[0])
        self._bounds = {
            RINF: (0.0, math.inf),
            ALPHA: (_FLATTEST, 1.0),
            LOG_FC: (lowest - _FC_MARGIN, _FC_MARGIN),
        }
        self._evaluated = b""

    def fit_resistor(self, lag: float | None) -> Solution:
        """The model with no arc. A `lag` of None is fitted."""
        free = [RINF] if lag is not None else [RINF, LAG]
        if lag is None:
            lag = -float(self._freq @ np.angle(self._z) / (self._freq @ self._freq))
        unit = np.exp(-1j * lag * self._freq) * self._weight
        resistance = np.vdot(unit, self._direction).real / (self._weight @ self._weight)
        residuals = resistance * unit - self._direction
        unknowns = np.array([resistance, -math.inf, math.nan, math.nan, lag])
        return Solution(unknowns, free, residuals)

    def fit_arcs(self, lags: list[float | None], alpha: float | None) -> list[Solution]:
        """A solution for each of `lags`. A lag or alpha of None is fitted."""
        given = [lag for lag in lags if lag is not None]
        tried = np.array([*given, *_GRID_LAGS] if None in lags else given)
        starts, misfits = self._search_grid(tried, alpha)
        free = [RINF, LOG_ARC, LOG_FC] + [ALPHA] * (alpha is None)
        solutions = [self._refine(start, free) for start in starts[: len(given)]]
        if None in lags:
            best = self._refine(starts[misfits.argmin()], [*free, LAG])
            if best.is_pinned:
                # A delay can pass for a slight arc, so the grid's best may lie in a false valley.
                closer = self._search_grid(best.unknowns[LAG:], alpha)[0]
                others = [self._refine(s, best.free) for s in (*closer, *starts[::4])]
                best = min([best, *others], key=lambda solution: solution.misfit)
            solutions.append(best)
        return solutions

    def _refine(self, start: Reals, free: list[int]) -> Solution:
        """Levenberg-Marquardt knows no bounds, so an unknown that passes one is pinned to it."""
        unknowns, moving = self._descend(start, free), list(free)
        while strays := [
            (k, bound)
            for k, (low, high) in self._bounds.items()
            if (bound := min(max(unknowns[k], low), high)) != unknowns[k]
        ]:
            start = start.copy()
            start[strays[0][0]] = strays[0][1]
            moving.remove(strays[0][0])
            unknowns = self._descend(start, moving)
        residuals = self._residuals(unknowns)
        is_pinned = RINF not in moving or LOG_FC not in moving or unknowns[ALPHA] == _FLATTEST
        return Solution(unknowns, free, residuals, is_pinned)

    def spread(self, solution: Solution) -> Reals:
        """A matrix whose product with its transpose is the covariance, for unit noise."""
        jacobian = self._jacobian(solution.unknowns)[solution.free]
        _, singular, directions = np.linalg.svd(jacobian.T, full_matrices=False)
        spread = np.zeros((len(solution.unknowns), len(singular)))
        spread[solution.free] = directions.T / np.maximum(singular, 1e-14)
        return spread

    def _search_grid(self, lags: Reals, alpha: float | None) -> tuple[Reals, Reals]:
        """For each lag, the best unknowns of a grid, and their misfit less a constant.

        Given fc, alpha and the lag, both resistances are linear and have a closed form.
        """
        log_f = self._log_jf.real
        # Even in log f, so that a linear sweep's few low points are all among them.
        picks = np.searchsorted(log_f, np.linspace(log_f[0], 0, _GRID_POINTS))
        picks = np.unique(picks) if len(log_f) > _GRID_POINTS else np.arange(len(log_f))
        weight = self._weight[picks]
        log_fcs = np.arange(log_f[0] - _GRID_MARGIN, _GRID_MARGIN, 0.6)
        alphas = _GRID_ALPHAS if alpha is None else np.array([alpha])

        powers = np.exp(alphas[:, None] * self._log_jf[picks])
        by_fc = np.exp(-alphas[:, None] * log_fcs)
        arcs = (weight / (1 + powers[:, None] * by_fc[..., None])).reshape(-1, len(picks))
        targets = self._direction[picks] * np.exp(1j * lags[:, None] * self._freq[picks])
        flat_flat, flat_target = weight @ weight, targets.real @ weight
        arc_flat = (arcs.real @ weight)[:, None]
        arc_arc = (arcs.real**2 + arcs.imag**2).sum(1, keepdims=True)
        arc_target = arcs.view(float) @ targets.view(float).T

        determinant = np.maximum(flat_flat * arc_arc - arc_flat**2, 1e-300)
        rinf = np.maximum((arc_arc * flat_target - arc_flat * arc_target) / determinant, 0)
        size = np.maximum((arc_target - rinf * arc_flat) / arc_arc, 1e-6)
        misfit = rinf * (rinf * flat_flat + 2 * (size * arc_flat - flat_target))
        misfit += size * (size * arc_arc - 2 * arc_target)
        best = misfit.argmin(0), np.arange(len(lags))
        by_alpha, by_log_fc = np.divmod(best[0], len(log_fcs))
        starts = [rinf[best], np.log(size[best]), log_fcs[by_log_fc], alphas[by_alpha], lags]
        return np.array(starts).T, misfit[best]

    def _descend(self, start: Reals, free: list[int]) -> Reals:
        optimize = _extras.require("scipy.optimize", extra="analysis")
        unknowns, places = start.copy(), np.array(free)

        def residuals(values: Reals) -> Reals:
            unknowns[places] = values
            return self._residuals(unknowns).view(float)

        def jacobian(values: Reals) -> Reals:
            unknowns[places] = values
            return self._jacobian(unknowns).take(places, axis=0)

        # leastsq is least_squares(method="lm") without its overhead, which exceeds the work here.
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then turned down
            unknowns[places] = optimize.leastsq(
                residuals,
                start[places],
                Dfun=jacobian,
                col_deriv=True,
                full_output=True,
                ftol=1e-6,
                maxfev=100,
                factor=1,
                diag=np.ones(len(free)),
            )[0]
        return unknowns

    def _evaluate(self, unknowns: Reals) -> None:
        if (key := unknowns.tobytes()) == self._evaluated:
            return
        rinf, log_arc, log_fc, alpha, lag = unknowns.tolist()
        self._evaluated = key
        self._log_ratio = self._log_jf - log_fc
        power = np.exp(alpha * self._log_ratio.real) * cmath.exp(0.5j * math.pi * alpha)
        self._shape = 1 / (1 + power)
        self._unit = np.exp(self._freq * (-1j * lag)) * self._weight if lag else self._weight
        self._arc = math.exp(min(log_arc, 200)) * self._shape * self._unit
        self._model = rinf * self._unit + self._arc

    def _residuals(self, unknowns: Reals) -> Phasors:
        self._evaluate(unknowns)
        return np.asarray(self._model - self._direction)

    def _jacobian(self, unknowns: Reals) -> Reals:
        """A row for each unknown, of real and imaginary parts in turn."""
        self._evaluate(unknowns)
        by_exponent = self._arc * (self._shape - 1)
        rows = np.empty((len(unknowns), len(self._freq)), complex)
        rows[RINF] = self._unit
        rows[LOG_ARC] = self._arc
        rows[LOG_FC] = -unknowns[ALPHA] * by_exponent
        rows[ALPHA] = self._log_ratio * by_exponent
        rows[LAG] = -1j * self._freq * self._model
        return rows.view(float)
