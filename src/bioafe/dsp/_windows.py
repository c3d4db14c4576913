"""One channel's windows, for a DftStream."""

from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bioafe import _core
from bioafe.dsp._plan import DftPlan


class Windows(Protocol):
    def feed(self, chunk: NDArray[Any], /) -> NDArray[Any]: ...

    def reset(self, skip: int, /) -> None:
        """The next window begins after so many more samples."""


def windows_for(plan: DftPlan, hop: int) -> Windows:
    is_overridden = type(plan).__call__ is not DftPlan.__call__
    return _CalledWindows(plan, hop) if is_overridden else _core.Windows(plan, hop)


class _CalledWindows:
    """For a subclass of the plan with a `__call__` of its own, which has to see each window."""

    def __init__(self, plan: DftPlan, hop: int) -> None:
        self._plan, self._hop = plan, hop
        self.reset(0)

    def reset(self, skip: int) -> None:
        self._held: NDArray[Any] | None = None
        self._skip = skip

    def feed(self, chunk: NDArray[Any]) -> NDArray[Any]:
        signal, self._skip = chunk[self._skip :], max(self._skip - len(chunk), 0)
        if self._held is not None and len(self._held):
            signal = np.concatenate([self._held, signal])
        if len(signal) < self._plan.n:
            self._held = signal.copy()
            return np.empty((0, *np.shape(self._plan.freq_hz)), self._plan._dtype)
        windows = sliding_window_view(signal, self._plan.n)[:: self._hop]
        used = len(windows) * self._hop
        self._held, self._skip = signal[used:].copy(), max(used - len(signal), 0)
        phasors: NDArray[Any] = self._plan(windows)
        return phasors
