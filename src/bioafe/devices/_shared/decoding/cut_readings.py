"""Finds bare readings whose line lost or gained digits; see bioafe_lines_judge in bioafe.h."""

import numpy as np
from numpy.typing import NDArray

from bioafe import _core
from bioafe.devices._shared.decoding.lines import Rows

_NEIGHBOURS = 8
_UNDECIDED = 3


class MisfitFinder:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._history: dict[int, NDArray[np.float64]] = {}

    def find(
        self, rows: Rows, tops: dict[int, float], ignored: NDArray[np.bool_] | None = None
    ) -> NDArray[np.bool_] | None:
        """Which rows are bad, if any, in the columns that have these highest possible values. It
        holds the last row if that depends on the next."""
        count, columns, failures = len(rows.values), {}, []
        for place, top in tops.items():
            known = self._history.get(place, ())
            columns[place] = np.concatenate([known, rows.values[:, place]])
            if ignored is not None and top < np.inf:  # what is above the top is no neighbour
                columns[place][len(known) :][ignored] = np.inf
            verdict = _core.judge_readings(columns[place], len(known), top, rows.may_continue)
            failures += [] if verdict is None else [verdict]
        if any(verdict[-1] == _UNDECIDED for verdict in failures):
            rows.hold_last()
        for place, column in columns.items():
            used = column[: len(column) - count + len(rows.values)]
            self._history[place] = used[-_NEIGHBOURS:].copy()
        return np.asarray(np.any(failures, axis=0))[: len(rows.values)] if failures else None
