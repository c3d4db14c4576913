"""Finds bare readings whose line lost or gained digits; see bioafe_lines_judge in bioafe.h."""

import numpy as np
from numpy.typing import NDArray

from bioafe import _core
from bioafe.devices._lines import Rows

_NEIGHBOURS = 8
_UNDECIDED = 3


class MisfitFinder:
    """Judges the last columns of each run of rows, which have these highest possible values."""

    def __init__(self, *tops: float) -> None:
        self._tops = tops
        self.forget()

    def forget(self) -> None:
        self._history = np.empty((0, len(self._tops)))

    def find(self, rows: Rows) -> NDArray[np.bool_] | None:
        """Which rows are bad, if any. It holds the last row if that depends on the next."""
        known = len(self._history)
        table = np.concatenate([self._history, rows.values[:, -len(self._tops) :]])
        verdicts = [
            _core.judge_readings(np.ascontiguousarray(column), known, top, rows.may_continue)
            for column, top in zip(table.T, self._tops, strict=True)
        ]
        failures = [verdict for verdict in verdicts if verdict is not None]
        if any(verdict[-1] == _UNDECIDED for verdict in failures):
            rows.hold_last()
        self._history = table[: known + len(rows.values)][-_NEIGHBOURS:].copy()
        return np.asarray(np.any(failures, axis=0))[: len(rows.values)] if failures else None
