"""Finds the deepest valley of a circuit's misfit, with no starting values.

It descends from random starts that the spectrum suggests. A false valley mostly has one branch
unused or two exchanged, so it then draws branches of the best fit anew and exchanges them, until
that gains nothing. The draws are seeded: the same data give the same fit.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bioafe._network import Group, Network, Part
from bioafe.analysis._spectra.circuit_problem import Problem
from bioafe.analysis._spectra.points import Phasors, Reals

_MOST_POINTS = 64  # while searching
_MOST_ROUNDS = 12
_POLISHED = 4
_EXACT = 1e-20


class Search:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._random = problem, np.random.default_rng(0)
        self._log_freq, z = _thinned(problem.log_freq, problem.z)
        self._log_size = np.log(abs(z))
        self._rough = problem.model(self._log_freq, z)
        self.model = problem.model(problem.log_freq, problem.z)
        self._holder = np.zeros(len(problem.parts), int)  # the branch that each part is directly in
        self._branches: list[NDArray[np.bool_]] = []
        self._arcs: list[tuple[int, int]] = []  # the places of a resistor and a capacitor across it
        self._visit(problem.network, itertools.count())

    def _visit(self, network: Network, places: Iterator[int]) -> NDArray[np.bool_]:
        if isinstance(network, Part):
            inside = np.arange(len(self._holder)) == next(places)
        else:
            members = [self._visit(member, places) for member in network.members]
            inside = np.any(members, axis=0)
            if network.operator == "|":
                self._note_arc(np.flatnonzero(inside).tolist())
            if network is not self._problem.network:
                self._holder[inside & (self._holder == 0)] = len(self._branches)
        self._branches.append(inside)
        return np.asarray(inside)

    def _note_arc(self, places: list[int]) -> None:
        """A resistor or a capacitor of an inner arc is passed over."""
        own = [k for k in places if not any(k in arc for arc in self._arcs)]
        resistors = [k for k in own if self._problem.parts[k].unit == "ohm"]
        capacitors = [k for k in own if self._problem.parts[k].unit in ("F", "Q")]
        self._arcs += zip(resistors[:1], capacitors[:1], strict=False)

    def run(self) -> tuple[Reals, Reals]:
        """Numbers at the bottoms of valleys, and their misfits, the least first."""
        unknowns = int(self._problem.is_free.sum())
        found, misfits = self._descend(self._draw(4 + 2 * unknowns))
        branches = np.array([b for b in self._branches if self._problem.is_free[b].any()] * 2)
        idle = 0
        for _ in range(_MOST_ROUNDS):
            least, best = misfits.min(), found[misfits.argmin()]
            if idle > unknowns // 3 or least < _EXACT:
                break
            redrawn = np.where(branches[..., None], self._draw(len(branches)), best)
            more, theirs = self._descend(np.array([*redrawn, *self._exchanges(best) * (not idle)]))
            found, misfits = np.concatenate([found, more]), np.concatenate([misfits, theirs])
            idle = 0 if theirs.min() < 0.999 * least else idle + 1
        order = np.argsort(misfits)
        is_new = np.diff(misfits[order], prepend=0) >= 1e-4 * misfits[order]
        found = found[order[is_new & (misfits[order] <= 2 * misfits.min())][:_POLISHED]]
        misfits = self.model.descend(found.reshape(len(found), -1), False, 1e-7, 300)
        return found[np.argsort(misfits)], np.sort(misfits)

    def _descend(self, starts: Reals) -> tuple[Reals, Reals]:
        rows = starts.reshape(len(starts), -1)
        self._rough.descend(rows, True, 0.05, 8)
        return starts, np.nan_to_num(self._rough.descend(rows, False, 2e-4, 60), nan=np.inf)

    def _exchanges(self, numbers: Reals) -> list[Reals]:
        """Arcs of unlike make-up change places, each keeping its height and its corner."""
        problem, starts = self._problem, []
        for (r, c), (other_r, other_c) in itertools.combinations(self._arcs, 2):
            start = numbers.copy()
            start[[r, c, other_r, other_c]] = numbers[[other_r, other_c, r, c]]
            corners = (start[[c, other_c], 0] - start[[r, other_r], 0]) / start[[c, other_c], 1]
            start = start.clip(problem.lowest, problem.highest)
            start[[c, other_c], 0] = start[[r, other_r], 0] + corners * start[[c, other_c], 1]
            starts.append(start.clip(problem.lowest, problem.highest))
        return starts

    def _draw(self, count: int) -> Reals:
        """Each branch gets a frequency, at which all its parts are about as large as the data."""
        problem, shape = self._problem, (count, len(self._holder))
        uniform = self._random.uniform
        each = count, len(self._branches)
        log_freq = uniform(self._log_freq[0], self._log_freq[-1], each)[:, self._holder]
        share = uniform(-2.5, 0.5, each)[:, self._holder]
        numbers = np.zeros((*shape, 2))
        numbers[..., 1] = np.where(problem.is_finite, -log_freq, uniform(0.7, 1, shape))
        numbers = numbers.clip(problem.lowest, problem.highest)
        offsets, powers = problem.lines(numbers * [0, 1])
        sizes = np.interp(log_freq, self._log_freq, self._log_size) + powers * log_freq + share
        # A part in series with all the rest is nowhere larger than the data; in parallel, smaller.
        touching = self._log_size + powers[..., None] * self._log_freq
        is_parallel = isinstance(problem.network, Group) and problem.network.operator == "|"
        slack = uniform(0, 2, shape)
        outer = touching.max(-1) + slack if is_parallel else touching.min(-1) - slack
        numbers[..., 0] = np.where(self._holder, sizes + uniform(-1, 1, shape), outer) - offsets
        return np.asarray(numbers.clip(problem.lowest, problem.highest))


def _thinned(log_freq: Reals, z: Phasors) -> tuple[Reals, Phasors]:
    """The means of neighbours, if there are many."""
    if len(z) <= 2 * _MOST_POINTS:
        return log_freq, z
    by_rank = np.linspace(0, len(z), _MOST_POINTS, endpoint=False).astype(int)
    by_place = np.searchsorted(log_freq, np.linspace(log_freq[0], log_freq[-1], _MOST_POINTS // 2))
    firsts = np.union1d(by_rank, by_place.clip(max=len(z) - 1))
    counts = np.diff(firsts, append=len(z))
    sums: Phasors = np.add.reduceat(z, firsts)
    return np.add.reduceat(log_freq, firsts) / counts, sums / counts.astype(complex)
