"""A DftStream's windows over Blocks, with their times and gaps."""

import math
from typing import Any

from numpy.typing import NDArray

from bioafe import _core
from bioafe.block import Block, Gap, Marker, _adopt
from bioafe.dsp._plan import DftPlan
from bioafe.dsp._windows import windows_for


class BlockWindows:
    """Window k begins k hops after the first block's first sample, whatever is lost on the way."""

    def __init__(self, plan: DftPlan, hop: int, first: Block) -> None:
        self._n, self._hop, self._rate_hz = plan.n, hop, plan.rate_hz
        self._names = set(first.channels)
        self._channels = {
            name: windows_for(plan, hop)
            for name, array in first._arrays.items()
            if array.ndim == 1 and array.dtype.kind in "iuf" and name != "time_s"
        }
        if not self._channels:
            raise ValueError(f"{first!r} has no channel of real numbers")
        self._origin = self._index = first.start  # the latter is that of the next sample
        self._due = self._window = 0  # the one after the last delivered, and the one being filled
        self._cause: str | None = None  # of a gap that no window has followed yet

    def feed(self, block: Block) -> Block:
        if block.rate_hz != self._rate_hz or block._arrays.keys() != self._names:
            self._check(block)
        if block.start == self._index and not block.gaps:
            result = self._feed_run(block._arrays)
        else:
            result = Block.concatenate(self._feed_runs(block))
        if block.markers:
            result.markers = tuple(
                Marker(max(round((m.index - self._origin - self._n / 2) / self._hop), 0), m.text)
                for m in block.markers
            )
        return result

    def _check(self, block: Block) -> None:
        if block._arrays.keys() != self._names:
            raise ValueError(f"{block!r} differs in its channels from the one before; call reset()")
        if block.rate_hz and not math.isclose(block.rate_hz, self._rate_hz, rel_tol=1e-9):
            raise ValueError(
                f"the block's rate_hz is {block.rate_hz:.12g}, and the plan's {self._rate_hz:.12g}"
            )

    def _feed_runs(self, block: Block) -> list[Block]:
        if block.start < self._index:
            raise ValueError(
                f"this block starts at {block.start}, before {self._index}; "
                "call reset() for a new stream"
            )
        results = []
        for first, end, index, cause in block._runs():
            if cause or index != self._index:
                self._skip_to(index, cause or "missing")
            results.append(self._feed_run({n: a[first:end] for n, a in block._arrays.items()}))
        return results

    def _skip_to(self, index: int, cause: str) -> None:
        self._index, self._cause = index, self._cause or cause
        self._window = max(-((self._origin - index) // self._hop), self._due)
        for channel in self._channels.values():
            channel.reset(self._origin + self._window * self._hop - index)

    def _feed_run(self, arrays: dict[str, NDArray[Any]]) -> Block:
        first = self._origin + self._window * self._hop
        results, count, size = _core.feed_channels(
            self._channels, arrays, first + self._n / 2, self._hop, self._rate_hz
        )
        if "time_s" in arrays:  # a window's last sample is always among these
            ends = arrays["time_s"][first + self._n - 1 - self._index :: self._hop][:count]
            results["time_s"] = ends - (self._n / 2 - 1) / self._rate_hz
        self._index += size
        start = self._due
        gaps: tuple[Gap, ...] = ()
        if count:
            if self._cause:
                gaps = (Gap(start, self._window - start, self._cause),)
                start, self._cause = self._window, None
            self._due = self._window = start + count
        return _adopt(results, self._rate_hz / self._hop, start, gaps, {})
