"""The one data type that every decoder, driver and reader delivers."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks, _clipping, _extras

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

    def __add__(self, other: "Stats") -> "Stats":
        return Stats(**{name: count + getattr(other, name) for name, count in vars(self).items()})


class Block:
    """Equally long arrays by channel name, with their place in the stream.

    `start` is the stream index of the first sample, counting lost ones. `gaps` are the losses since
    the block before, so one can lie before `start`. `rate_hz` is None if irregular or unknown.
    A block owns its arrays: later reads never overwrite them.
    """

    __slots__ = ("_arrays", "gaps", "markers", "meta", "rate_hz", "start")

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

    @classmethod
    def concatenate(cls, blocks: Iterable["Block"]) -> "Block":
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
        """Each sample's stream index. Divide by `rate_hz` for its time."""
        steps = np.ones(len(self), np.int64)
        expected = self.start  # the next gap's index, less its row
        for gap in sorted(self.gaps, key=lambda gap: gap.index):
            if gap.index >= self.start and (row := max(gap.index - expected, 0)) < len(steps):
                steps[row] += gap.lost
                expected += gap.lost
        return np.cumsum(steps, out=steps) + (self.start - 1)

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

    def _rows(self, first: int, end: int, indices: NDArray[np.int64]) -> "Block":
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
        )

    def to_pandas(self) -> Any:
        """A DataFrame whose index is the stream index, so that gaps stay visible."""
        pandas = _extras.require("pandas", extra="pandas")
        columns = {name: a if a.ndim == 1 else list(a) for name, a in self._arrays.items()}
        return pandas.DataFrame(columns, index=pandas.Index(self.indices(), name="sample"))

    def __getitem__(self, channel: str) -> NDArray[Any]:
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
) -> Block:
    """For decoders: a block that takes over fresh arrays, without the copies and checks."""
    block = object.__new__(Block)
    block._arrays = arrays
    block.rate_hz = rate_hz
    block.start = start
    block.gaps = gaps
    block.meta = meta
    block.markers = markers
    return block
