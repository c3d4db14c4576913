"""A DFT over samples that arrive in chunks."""

from __future__ import annotations

import copy
import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks, _core
from bioafe.block import Block
from bioafe.dsp._block_windows import BlockWindows
from bioafe.dsp._plan import DftPlan
from bioafe.dsp._windows import Windows, windows_for

_LONGEST_HOP = 1 << 61


class DftStream:
    """Runs a plan on windows that begin every `hop` samples (default: end to end).

    Each phase is relative to the first sample of its own window. Overlap costs next to nothing, and
    NaN spoils only the windows that hold it.
    """

    def __init__(self, plan: DftPlan, hop: int | None = None) -> None:
        if not isinstance(plan, DftPlan):
            raise TypeError(f"plan is {plan!r}; it must be a DftPlan")
        self._plan = plan
        self._hop = min(plan.n if hop is None else _checks.whole("hop", hop, 1), _LONGEST_HOP)
        self._channels: list[Windows] = []
        self.reset()

    def reset(self) -> None:
        """Forget the samples held. With arrays, call it at a gap, so that no window spans one."""
        self._shape: tuple[int, ...] | None = None  # of the arrays fed, but for their last axis
        self._blocks: BlockWindows | None = None

    @overload
    def feed(self, chunk: Block) -> Block: ...
    @overload
    def feed(self, chunk: ArrayLike) -> NDArray[Any]: ...

    def feed(self, chunk: Block | ArrayLike) -> Block | NDArray[Any]:
        """The phasors of the windows that this chunk completes.

        An array of shape (..., samples) gives (..., windows) + shape(freq_hz). A Block gives a
        Block with a row for each window: the phasors of its real channels, and `time_s` of the
        window's middle. A window that would span a gap is left out, and shows in `gaps`.
        """
        if isinstance(chunk, Block):
            if self._blocks:
                return self._blocks.feed(chunk)
            self._check_unused("a Block")
            result = (blocks := BlockWindows(self._plan, self._hop, chunk)).feed(chunk)
            self._blocks = blocks  # only now, in case the block was refused
            return result
        samples = _core.as_samples(chunk, "chunk")
        if samples.ndim == 1 and self._shape == ():
            return self._channels[0].feed(samples)
        if samples.shape[:-1] != self._shape or not samples.ndim:
            self._begin(samples.shape)
        rows = samples.reshape(len(self._channels), samples.shape[-1])
        phasors = np.array([one.feed(row) for one, row in zip(self._channels, rows, strict=True)])
        return phasors.reshape(*samples.shape[:-1], *phasors.shape[1:])

    def _check_unused(self, given: str) -> None:
        if self._blocks or self._shape is not None:
            axes = ", ".join(map(str, [*(self._shape or ()), "n" if self._shape else "n,"]))
            fed = "Blocks" if self._blocks else f"arrays of shape ({axes})"
            raise ValueError(f"chunk is {given}, but this stream has been fed {fed}; call reset()")

    def _begin(self, shape: tuple[int, ...]) -> None:
        if not shape or not (count := math.prod(shape[:-1])):
            raise ValueError(
                f"chunk has shape {shape}; it must be (samples,) or (channels, samples)"
            )
        self._check_unused(f"of shape {shape}")
        del self._channels[count:]
        for channel in self._channels:
            channel.reset(0)
        while len(self._channels) < count:
            self._channels.append(windows_for(self._plan, self._hop))
        self._shape = shape[:-1]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_held" not in state:
            vars(self).update(state)
            return
        # The first release kept the samples themselves, and a negative count for those to skip.
        DftStream.__init__(self, state["_plan"], state["_hop"])
        self._begin((0,))
        self._channels[0].reset(max(-state["_count"], 0))
        for chunk in state["_held"]:
            self._channels[0].feed(chunk)

    def __copy__(self) -> DftStream:
        return copy.deepcopy(self, {id(self._plan): self._plan})

    def __repr__(self) -> str:
        return f"DftStream({self._plan!r}, hop={self._hop})"
