"""Fits any circuit to an impedance spectrum, and says how far to trust the result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bioafe._network import Network, Part, parse, with_parts, without_a_branch
from bioafe.analysis._spectra.circuit_order import Order
from bioafe.analysis._spectra.circuit_problem import MOST_PARTS, Problem, unknowns
from bioafe.analysis._spectra.circuit_search import Search
from bioafe.analysis._spectra.pattern import (
    INDUCTIVE,
    LOOSEST,
    ROUNDING,
    TOO_LOOSE,
    find_pattern,
    is_loose,
    misgivings,
)
from bioafe.analysis._spectra.points import Phasors, Reals, rising_spectrum, rms
from bioafe.block import Block
from bioafe.circuit import Circuit

_UNITS = {"ohm": "Ω", "Q": "F·s^(α-1)", "W": "Ω/√s", "Wo": "Ω", "Ws": "Ω"}  # noqa: RUF001
_FEWEST_SPARE = 4  # measured numbers beyond the unknowns, to test the model with
_RIVAL = 4  # variances of misfit within which another valley is as likely
_SPARE = 16  # and within which a branch is not needed


@dataclass(frozen=True, kw_only=True)
class CircuitFit:
    """A circuit with its unknowns found; call it for Z(f).

    `values`, `standard_errors` and `units` have an entry for each unknown, in the order written:
    R1, R2, Q1, Q1_alpha and so on. `residual` is the rms misfit relative to |Z|. `undetermined`
    names the values that the data do not settle, and `notes` give the reasons, and any other doubt.
    """

    circuit: Circuit
    values: dict[str, float]
    standard_errors: dict[str, float]
    units: dict[str, str]
    residual: float
    undetermined: tuple[str, ...]
    notes: tuple[str, ...]
    sweep_hz: tuple[float, float]

    def __call__(self, freq_hz: ArrayLike) -> Any:
        return self.circuit(freq_hz)


def fit_circuit(
    freq_hz: ArrayLike | Block, z_ohm: ArrayLike | str | None = None, circuit: str | None = None
) -> CircuitFit:
    """Fit a circuit such as "R + (R | Q)" to the errors relative to |Z|, with no starting values.

    The unknown parts are R, C, L, Q (constant phase), W (Warburg), and Wo and Ws (finite Warburg),
    or have names such as Rct. A value such as 1k or Q(?, 0.8) is fixed. Branches that could change
    places come highest frequency first. A Block may stand for `freq_hz` and `z_ohm`.
    Needs the analysis extra.
    """
    if isinstance(z_ohm, str) and circuit is None:
        z_ohm, circuit = None, z_ohm
    network = parse_to_fit(circuit)
    return Attempt(network, *rising_spectrum(freq_hz, z_ohm)).judged()


def parse_to_fit(circuit: Any) -> Network:
    network = parse(circuit, has_unknowns=True)
    parts = list(network.parts())
    if len(parts) > MOST_PARTS:
        raise ValueError(f"the circuit has {len(parts)} parts, too many: a fit takes {MOST_PARTS}")
    if not unknowns(parts):
        raise ValueError(f"{circuit!r} has nothing to fit; write R, C, L, Q or W for an unknown")
    if any(part.value == 0 for part in parts):
        raise ValueError(f"a part of {circuit!r} is 0; leave it out")
    return network


class Attempt:
    """The best that a network can do with a spectrum whose frequencies rise."""

    def __init__(self, network: Network, freq: Reals, z: Phasors) -> None:
        self.unknowns = unknowns(list(network.parts()))
        self._freq, self._z, self._distinct = freq, z, len(np.unique(freq))
        if len(self.unknowns) >= 2 * self._distinct:
            raise ValueError(
                f"too many unknowns: {len(self.unknowns)} need at least "
                f"{len(self.unknowns) // 2 + 1} frequencies, and there are {self._distinct}"
            )
        self._problem = Problem(network, freq, z)
        search, self._order = Search(self._problem), Order(self._problem)
        self._found, self._misfits = search.run()
        self._best = self._order(self._found[0])
        halves, self._slopes = search.model.linearize(self._best.flatten())
        self.residuals: Phasors = halves[: len(z)] + 1j * halves[len(z) :]
        self.pattern = find_pattern(self.residuals)
        self._freedom = 2 * len(z) - len(self.unknowns)
        self._variance = max(self._misfits[0] / self._freedom, ROUNDING**2)

    def judged(self) -> CircuitFit:
        parts = self._problem.valued(self._best)
        values = self._values(parts)
        scale = math.sqrt(self._variance) * self.pattern.widening
        relative = scale * self._problem.relative_errors(self._best, self._slopes)
        errors = {name: float(values[name] * k) for name, k in zip(values, relative, strict=True)}
        reasons = self._doubts(values, errors)
        notes = misgivings(self.residuals, self.pattern)
        if self.pattern.refutes_model and (self._z.imag > 0).mean() > 0.75:
            notes.append(INDUCTIVE)
        return CircuitFit(
            circuit=Circuit(with_parts(self._problem.network, iter(parts))),
            values=values,
            standard_errors=errors,
            units={name: _unit(parts[place], field) for name, place, field in self.unknowns},
            residual=rms(self.residuals),
            undetermined=tuple(name for name in values if name in reasons),
            notes=(*dict.fromkeys(reasons.values()), *notes),
            sweep_hz=(float(self._freq[0]), float(self._freq[-1])),
        )

    def _values(self, parts: list[Part]) -> dict[str, float]:
        return {name: float(getattr(parts[place], field)) for name, place, field in self.unknowns}

    def _doubts(self, values: dict[str, float], errors: dict[str, float]) -> dict[str, str]:
        """Each undetermined value, with the reason."""
        if 2 * self._distinct - len(values) < _FEWEST_SPARE:
            reason = f"too few points: {self._distinct} frequencies cannot test the circuit"
            return dict.fromkeys(values, reason)
        if self.pattern.refutes_model:
            return dict.fromkeys(values, "this circuit does not fit the spectrum")
        loose = [name for name in values if is_loose(values[name], errors[name], self._freedom)]
        reasons = dict.fromkeys(loose, f"{TOO_LOOSE}: {', '.join(loose)}")
        reasons |= self._spare(loose) | self._endless()
        margin = _RIVAL * self._variance * self.pattern.widening**2
        for numbers in self._found[1:][self._misfits[1:] < self._misfits[0] + margin]:
            for name, other in self._values(self._problem.valued(self._order(numbers))).items():
                if abs(other - values[name]) > max(4 * errors[name], LOOSEST * values[name] / 10):
                    reasons.setdefault(name, "quite different values fit as well")
        return reasons

    def _spare(self, loose: list[str]) -> dict[str, str]:
        """If one arc can go, any other may be two that have merged, however sharp its values."""
        loose_places = {place for name, place, _ in self.unknowns if name in loose}
        for simpler, dropped, siblings in without_a_branch(self._problem.network):
            is_suspect = loose_places & set(dropped) and unknowns(list(simpler.parts()))
            if is_suspect and self._fits_as_well(simpler):
                reason = f"the arcs are not told apart, as {simpler} fits as well"
                return {name: reason for name, place, _ in self.unknowns if place in siblings}
        return {}

    def _endless(self) -> dict[str, str]:
        """Far above its knee, finite diffusion shows only W over the root of tau."""
        reasons: dict[str, str] = {}
        parts = self._problem.parts
        for place, part in enumerate(parts):
            if part.unit in ("Wo", "Ws") and math.isnan(part.shape):
                changed = iter([*parts[:place], Part(math.nan, "W"), *parts[place + 1 :]])
                if self._fits_as_well(with_parts(self._problem.network, changed)):
                    reason = f"the sweep ends above the knee of {part.unit}, as W fits as well"
                    reasons |= {name: reason for name, own, _ in self.unknowns if own == place}
        return reasons

    def _fits_as_well(self, simpler: Network) -> bool:
        misfit = Search(Problem(simpler, self._freq, self._z)).run()[1][0]
        return bool(misfit < self._misfits[0] + _SPARE * self._variance * self.pattern.widening**2)


def _unit(part: Part, field: str) -> str:
    if field == "shape":
        return "" if part.unit == "Q" else "s"
    return _UNITS.get(part.unit, part.unit)
