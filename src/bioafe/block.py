"""The one data type that every decoder, driver and reader delivers."""

from __future__ import annotations

import importlib
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks, _clipping, _extras, _timing

__all__ = ["Block", "Gap", "Marker", "Stats"]


@dataclass(frozen=True)
class Gap:
    """`lost` samples are missing, from stream index `index` on.

    `cause` is "damage" (bytes lost or changed on the way), "overflow" (the program did not read in
    time), "stall" (the device dropped data; size and place are estimated from the clock), "invalid"
    (the device printed nan or inf), "missing" (a file's times or sample numbers skip) or "reset"
    (the stream restarted, and how much is missing is unknown).
    """

    index: int
    lost: int
    cause: str = "damage"


@dataclass(frozen=True)
class Marker:
    """A user's note, made as the sample with stream index `index` arrived."""

    index: int
    text: str


@dataclass(frozen=True, kw_only=True)
class Stats:
    """Totals so far, of a decoder or a device."""

    received_bytes: int = 0
    samples: int = 0
    lost_samples: int = 0
    gaps: int = 0
    skipped_bytes: int = 0  # received, but part of nothing that was delivered
    messages: int = 0  # of a text protocol: lines that were no data, such as banners
    bad_lines: int = 0  # those of them that were fragments, damaged, nan or inf
    overflow_bytes: int = 0  # dropped because the host's buffer was full

    def __add__(self, other: Stats) -> Stats:
        return Stats(**{name: count + getattr(other, name) for name, count in vars(self).items()})


class Block:
    """Equally long arrays by channel name, with their place in the stream.

    `start` is the stream index of the first sample, counting lost ones. `gaps` are the losses since
    the block before, so one can lie before `start`. `rate_hz` is None if irregular or unknown.
    A block owns its arrays: later reads never overwrite them.

    `block["ecg_mv"]` is a channel, and `block[100:300]` a Block of those rows.
    """

    __slots__ = ("_arrays", "_timing", "gaps", "markers", "meta", "rate_hz", "start")

    def __init__(
        self,
        arrays: Mapping[str, ArrayLike],
        *,
        rate_hz: float | None = None,
        start: int = 0,
        gaps: Iterable[Gap] = (),
        meta: Mapping[str, Any] | None = None,
        markers: Iterable[Marker] = (),
    ) -> None:
        self._arrays: dict[str, NDArray[Any]] = {name: np.array(a) for name, a in arrays.items()}
        shapes = {name: array.shape for name, array in self._arrays.items()}
        if len({shape[:1] for shape in shapes.values()}) > 1 or () in shapes.values():
            raise ValueError(f"channels must be equally long arrays; their shapes are {shapes}")
        self.rate_hz = None if rate_hz is None else _checks.positive("rate_hz", rate_hz)
        self.start = _checks.whole("start", start, 0)
        self.gaps = tuple(gaps)
        self.meta = dict(meta or {})
        self.markers = tuple(markers)
        self._timing: _timing.Timing = ()

    @classmethod
    def concatenate(cls, blocks: Iterable[Block]) -> Block:
        """Join consecutive blocks of one stream, keeping their gaps and markers.

        `meta` has the latest of each entry, but the sum of `voltage_clipped`.
        """
        parts = list(blocks)
        if not parts:
            raise ValueError("there are no blocks to concatenate")
        first, expected = parts[0], parts[0]._span()[0]
        for part in parts:
            if (part.channels, part.rate_hz) != (first.channels, first.rate_hz):
                raise ValueError(f"{part!r} differs in channels or rate from {first!r}")
            begin, end = part._span()
            if begin != expected:
                raise ValueError(f"{part!r} does not follow on from index {expected}")
            expected = end
        return _adopt(
            {name: np.concatenate([part[name] for part in parts]) for name in first},
            first.rate_hz,
            next((part.start for part in parts if len(part)), parts[-1].start),
            tuple(gap for part in parts for gap in part.gaps),
            _clipping.merge(part.meta for part in parts),
            tuple(marker for part in parts for marker in part.markers),
            _timing.joined(part._timing for part in parts if len(part)),
        )

    def _span(self) -> tuple[int, int]:
        """The stream indices that this block accounts for, as delivered or lost."""
        begin = min([self.start, *(gap.index for gap in self.gaps)])
        return begin, begin + len(self) + sum(gap.lost for gap in self.gaps)

    @property
    def channels(self) -> tuple[str, ...]:
        """The channel names."""
        return tuple(self._arrays)

    def indices(self) -> NDArray[np.int64]:
        """Each sample's stream index. It counts lost samples too."""
        steps = np.ones(len(self), np.int64)
        expected = self.start  # the next gap's index, less its row
        for gap in sorted(self.gaps, key=lambda gap: gap.index):
            if gap.index >= self.start and (row := max(gap.index - expected, 0)) < len(steps):
                steps[row] += gap.lost
                expected += gap.lost
        return np.cumsum(steps, out=steps) + (self.start - 1)

    def times_s(self) -> NDArray[np.float64]:
        """Each sample's time in its stream: `time_s` if there is that channel, or else its index
        over `rate_hz`, or else the host's time since the first sample."""
        if (times_s := self._times_s()) is None:
            raise ValueError(f"{self!r} has no times; set its rate_hz")
        return times_s

    def _times_s(self) -> NDArray[np.float64] | None:
        printed_s, clocks = self._printed_s(), [span.clock for span in self._timing[:1]]
        if not self.rate_hz and any(clock.is_fitted and not clock.is_printed for clock in clocks):
            printed_s = None  # a recording's times of reading, which a backlog shares
        # Beside a rate, dates and times that go back give way, as they do in a plot.
        if printed_s is not None and self.rate_hz and len(self):
            is_plain = abs(printed_s[0]) < 1e8 and (np.diff(printed_s) >= 0).all()
            printed_s = printed_s if is_plain else None
        if printed_s is not None:
            return printed_s.copy()
        if self.rate_hz or not len(self):
            return self.indices() / (self.rate_hz or 1.0)
        if not self._timing:
            return None
        return self._host_seconds(clocks[0].zero_ns) - clocks[0].origin_s

    def _printed_s(self) -> NDArray[np.float64] | None:
        times = self._arrays.get("time_s")
        is_usable = times is not None and times.ndim == 1 and times.dtype.kind in "iuf"
        return np.asarray(times, float) if is_usable else None

    @property
    def duration_s(self) -> float | None:
        """The time that its samples and gaps cover; without a rate, from the first sample to the
        last. None if it has no times."""
        if self.rate_hz:
            begin, end = self._span()
            if len(self) < 2 or self._printed_s() is None:
                return (end - begin) / self.rate_hz
            outside = end - begin - int(np.ptp(self.indices()))
            return float(np.ptp(self.times_s())) + outside / self.rate_hz
        if (times_s := self._times_s()) is None:
            return None
        return float(np.diff(times_s[np.isfinite(times_s)]).clip(min=0).sum())

    def host_times_s(self) -> NDArray[np.float64]:
        """Each sample's time on the host's clock, in seconds since 1970, for comparing instruments.

        Live blocks and MCAP recordings have them. They come from a fit to the times of arrival,
        which data that comes within the next half minute can still refine.
        """
        if "host_time_s" in self._arrays:
            return self._arrays["host_time_s"].astype(float)
        if len(self) and not self._timing:
            raise ValueError(
                f"{self!r} has no host times: only live blocks, MCAP recordings and exports with "
                "--host-times do"
            )
        return self._host_seconds(0)

    def _host_seconds(self, zero_ns: int) -> NDArray[np.float64]:
        return _timing.seconds(self._timing, self.indices(), self._printed_s(), zero_ns)

    def between(self, from_s: float | None = None, to_s: float | None = None) -> Block:
        """The rows from `from_s` up to `to_s` by `times_s`, with their gaps and markers."""
        limits = [-math.inf if from_s is None else from_s, math.inf if to_s is None else to_s]
        if not limits[0] <= limits[1]:
            raise ValueError(f"from_s is {from_s}, which is not before to_s, {to_s}")
        times_s = self.times_s()
        if (np.diff(times_s) < -1).any():
            raise ValueError("its times go back, as after a reset; slice it by rows instead")
        times_s = np.fmax.accumulate(np.nan_to_num(times_s, nan=-math.inf))
        # Short of a nanosecond, so that 0.3 includes the sample at 0.1 + 0.2.
        first, end = np.searchsorted(times_s, np.array(limits) - 5e-10).tolist()
        return self[first:end]

    def plot(self, path: str | os.PathLike[str] | None = None, *, force: bool = False) -> Any:
        """Draw what `bioafe plot` does, and return the matplotlib Figure.

        It is saved to `path`, replacing a file only with `force`. Without one, it is left to
        pyplot: a notebook shows it, and a script calls `pyplot.show()`.
        """
        return importlib.import_module("bioafe.io._plotting.blocks").plot(self, path, force)

    def _slice(self, rows: slice) -> Block:
        first, end, step = rows.indices(len(self))
        if step != 1:
            raise ValueError("a Block's slice takes no step; give a channel's one instead")
        indices = self.indices()
        if first < end:
            part = self._rows(first, end, indices)
            part.meta.pop("lines", None)  # of the whole
            return part
        arrays = {name: array[:0].copy() for name, array in self._arrays.items()}
        meta = _clipping.recount(arrays, dict(self.meta))
        if not len(self):
            return _adopt(arrays, self.rate_hz, self.start, self.gaps, meta, self.markers)
        starts = {0: self._span()[0], len(self): self._span()[1]}
        return _adopt(
            arrays, self.rate_hz, starts.get(first, int(indices[first - 1]) + 1), (), meta
        )

    def _runs(self) -> Iterator[tuple[int, int, int, str | None]]:
        """Each unbroken stretch: its first row, its end, its stream index, and the cause of the gap
        before it. The last is empty if a gap follows the last row."""
        row, index, cause = 0, self.start, None
        for gap in sorted(self.gaps, key=lambda gap: gap.index):
            if gap.index >= self.start:
                if (end := min(row + max(gap.index - index, 0), len(self))) > row:
                    yield row, end, index, cause
                row, index = end, index + end - row + gap.lost
            cause = gap.cause
        yield row, len(self), index, cause

    def _rows(self, first: int, end: int, indices: NDArray[np.int64]) -> Block:
        """A copy of some rows, with the gaps and markers since the row before them."""
        after = indices[first - 1] if first else -math.inf
        last = indices[end - 1] if end < len(self) else math.inf
        arrays = {name: array[first:end].copy() for name, array in self._arrays.items()}
        return _adopt(
            arrays,
            self.rate_hz,
            int(indices[first]),
            # A reset has no length, so its index is that of the row after it.
            tuple(gap for gap in self.gaps if after < gap.index <= last),
            _clipping.recount(arrays, dict(self.meta)),
            tuple(marker for marker in self.markers if after < marker.index <= last),
            _timing.within(self._timing, indices[first], indices[end - 1]),
        )

    def to_pandas(self) -> Any:
        """A DataFrame whose index is the stream index, so that gaps stay visible."""
        pandas = _extras.require("pandas", extra="pandas")
        columns = {name: a if a.ndim == 1 else list(a) for name, a in self._arrays.items()}
        return pandas.DataFrame(columns, index=pandas.Index(self.indices(), name="sample"))

    @overload
    def __getitem__(self, channel: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, channel: slice) -> Block: ...
    def __getitem__(self, channel: str | slice) -> NDArray[Any] | Block:
        if isinstance(channel, slice):
            return self._slice(channel)
        if isinstance(channel, np.ndarray | list):
            raise TypeError("a Block takes a channel's name or a slice; give a mask to a channel")
        try:
            return self._arrays[channel]
        except KeyError:
            if channel in self:
                return self._arrays[self.meta["aliases"][channel]]
            raise KeyError(f"no channel {channel!r}; there are {', '.join(self)}") from None

    def __contains__(self, channel: object) -> bool:
        """A file's column that was only renamed also answers to the name that it had."""
        aliases = self.meta.get("aliases")
        return channel in self._arrays or (
            isinstance(aliases, dict) and aliases.get(channel) in self._arrays
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(next(iter(self._arrays.values()), ()))

    def _frozen_timing(self) -> _timing.Timing:
        """It no longer refers to the whole stream's clock."""
        if not self._timing:
            return ()
        step = math.ceil((self.rate_hz or 1) / 10)
        return _timing.frozen(self._timing, self.indices(), self._printed_s(), step)

    def __getstate__(self) -> tuple[Any, dict[str, Any]]:
        own, slots = cast(tuple[Any, dict[str, Any]], super().__getstate__())
        return own, slots | {"_timing": self._frozen_timing()}

    def __setstate__(self, state: tuple[Any, dict[str, Any]]) -> None:
        for name, value in ({"_timing": ()} | (state[0] or {}) | state[1]).items():
            setattr(self, name, value)  # older pickles have no timing

    def __repr__(self) -> str:
        return (
            f"<Block of {len(self)} samples from {self.start}: {', '.join(self)}; "
            f"rate_hz={self.rate_hz}, gaps={len(self.gaps)}>"
        )


def _adopt(
    arrays: dict[str, NDArray[Any]],
    rate_hz: float | None,
    start: int,
    gaps: tuple[Gap, ...],
    meta: dict[str, Any],
    markers: tuple[Marker, ...] = (),
    timing: _timing.Timing = (),
) -> Block:
    """For decoders: a block that takes over fresh arrays, without the copies and checks."""
    block = object.__new__(Block)
    block._arrays = arrays
    block.rate_hz = rate_hz
    block.start = start
    block.gaps = gaps
    block.meta = meta
    block.markers = markers
    block._timing = timing
    return block
