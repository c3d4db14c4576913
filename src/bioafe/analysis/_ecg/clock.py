"""Corrects intervals by a Block's own times, since a sketch's pace can change as it runs."""

import numpy as np
from numpy.typing import NDArray

from bioafe.analysis._feeding import Reals
from bioafe.block import Block


class Clock:
    """The times of the last `memory` samples before the latest Block, and of that Block."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._ticks = np.empty((2, 0))  # rows of stream indices and seconds

    def add(self, block: Block) -> None:
        if "time_s" in block and block["time_s"].dtype.kind in "iuf":
            ticks = np.array([block.indices(), block["time_s"]], float)
            known = ticks[:, np.isfinite(ticks[1])]
            self._ticks = np.concatenate([self._ticks[:, -self._memory :], known], axis=1)

    def correct(self, intervals_s: Reals, edges: NDArray[np.int64]) -> Reals:
        """`intervals_s` lie between the stream indices `edges`, as counted at the nominal rate."""
        indices, time_s = self._ticks
        if len(indices) < 2:
            return intervals_s
        places = np.searchsorted(indices, edges).clip(max=len(indices) - 1)
        is_timed = indices[places] == edges
        timed_s, steps_s = np.diff(time_s[places]), np.diff(time_s, append=time_s[-1])
        longest_s, shortest_s = (f.reduceat(steps_s, places)[:-1] for f in (np.maximum, np.minimum))
        # Times that a terminal added come in bunches, and are then worse than the count.
        is_better = abs(timed_s - intervals_s) > 2 * (longest_s - shortest_s) + 0.002
        # A clock that is far off is in the wrong unit.
        is_better &= (timed_s > intervals_s / 2) & (timed_s < 2 * intervals_s)
        return np.where(is_better & is_timed[1:] & is_timed[:-1], timed_s, intervals_s)
