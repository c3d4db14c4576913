"""Counters and clocks that go round, and begin again at zero."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

_Values = NDArray[np.float64]
# For the values before and after each drop: how much was lost by going round, or 0 for a restart.
Rule = Callable[[_Values, _Values], _Values]

_DAY_S = 86_400.0
_LARGEST_ODD_TURN = 256  # beyond it, a number that keeps starting again counts within trials


class Unwrapper:
    """Call it with one piece after another."""

    def __init__(self, rule: Rule) -> None:
        self._rule, self._last, self._added = rule, np.nan, 0.0

    def __call__(self, values: _Values) -> _Values:
        is_known = np.isfinite(values)
        rows = None if is_known.all() else np.flatnonzero(is_known)
        known = np.concatenate([[self._last], values if rows is None else values[rows]])
        drops = np.flatnonzero(known[1:] < known[:-1])
        turns = self._rule(known[drops], known[drops + 1])
        if self._added or turns.any():
            added = np.zeros(len(values))
            added[drops if rows is None else rows[drops]] = turns
            values = values + (np.cumsum(added) + self._added)
        self._last, self._added = known[-1], self._added + turns.sum()
        return values


def at_midnight(before: _Values, after: _Values) -> _Values:
    return np.where(before - after > _DAY_S / 2, _DAY_S, 0)


def at_overflow(before: _Values, after: _Values) -> _Values:
    """Of a timer's ticks, as micros() gives after 71 minutes."""
    turns = np.zeros(len(before))
    for turn in (2.0**16, 2.0**24, 2.0**31, 2.0**32):
        is_near = (before < turn) & (after >= 0) & (after + turn - before < turn / 64)
        turns[is_near & (before % 1 == 0)] = turn
    return turns


def counter_rule(numbers: _Values) -> Rule:
    """For the counter that begins with these."""
    steps = np.diff(numbers)
    sizes, counts = np.unique(1 - steps[steps < -2], return_counts=True)
    turn = float(sizes[counts.argmax()]) if len(sizes) and counts.max() > 1 else 0
    is_plausible = turn <= _LARGEST_ODD_TURN or np.log2(turn) % 1 == 0
    return partial(_at_turn, turn * is_plausible)


def _at_turn(turn: float, before: _Values, after: _Values) -> _Values:
    """Without a known `turn`, it may be the next power of two."""
    turns = np.full(len(before), turn) if turn else 2 ** np.ceil(np.log2(before.clip(15) + 1))
    longest = turns * 0.75 if turn else np.minimum(turns / 8, 16)
    steps = after + turns - before
    return np.asarray(turns * ((steps > 0) & (steps <= longest) & (after >= 0)))
