"""A DFT over samples that arrive in chunks."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks, _core
from bioafe.dsp._plan import DftPlan


class DftStream:
    """Runs a plan on windows that begin every `hop` samples (default: end to end).

    Each phase is relative to the first sample of its own window.
    """

    def __init__(self, plan: DftPlan, hop: int | None = None) -> None:
        if not isinstance(plan, DftPlan):
            raise TypeError(f"plan is {plan!r}; it must be a DftPlan")
        self._plan = plan
        self._hop = plan.n if hop is None else _checks.whole("hop", hop, 1)
        self.reset()

    def reset(self) -> None:
        """Forget the samples held. Call it at a gap, so that no window spans one."""
        self._held: list[NDArray[Any]] = []
        self._count = 0  # negative while samples between windows are still to be passed over

    def feed(self, chunk: ArrayLike) -> NDArray[np.complex128]:
        """The phasors that this 1-D chunk completes, with shape (windows,) + shape(freq_hz)."""
        samples = _core.as_samples(chunk, "chunk")
        if samples.ndim != 1:
            raise ValueError(f"chunk has shape {samples.shape}; it must be 1-D")
        wanted = samples[max(0, -self._count) :]
        self._count += len(samples)
        if self._count < self._plan.n:
            if len(wanted):
                self._held.append(wanted.copy())
            return np.empty((0, *np.shape(self._plan.freq_hz)), np.complex128)

        signal = np.concatenate([*self._held, wanted]) if self._held else wanted
        windows = sliding_window_view(signal, self._plan.n)[:: self._hop]
        used = len(windows) * self._hop
        self._count -= used
        self._held = [signal[used:].copy()] if self._count > 0 else []
        phasors: NDArray[np.complex128] = self._plan(windows)
        return phasors
