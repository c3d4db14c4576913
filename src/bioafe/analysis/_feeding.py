"""What every consumer of one channel shares: it takes arrays or Blocks, and knows of losses."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks, _core
from bioafe.block import Block

T = TypeVar("T")
Reals = NDArray[np.float64]


class Consumer(ABC, Generic[T]):
    """Samples are counted from the first one fed, lost ones too. A Block brings its own count."""

    _CHANNELS: ClassVar[tuple[str, ...]]  # looked for in a Block, in this order

    def __init__(self, rate_hz: float, channel: str | None) -> None:
        self._rate_hz = _checks.positive("rate_hz", rate_hz)
        self._channel = channel
        self._lock = Lock()
        self._position = 0

    @property
    def rate_hz(self) -> float:
        """The sample rate that this was made for. Samples are taken to come at that rate."""
        return self._rate_hz

    def feed(self, samples: ArrayLike | Block) -> T:
        """The results that these samples complete. NaN is a missing sample.

        Of a Block, the gaps and any `leads_off` channel are honoured.
        """
        with self._alone():
            if isinstance(samples, Block):
                return self._join(self._take_block(samples))
            return self._advance(as_series(samples))

    def skip(self, lost: int) -> T:
        """Pass over a gap. `lost` is 0 if its length is unknown."""
        with self._alone():
            return self._pass(_checks.whole("lost", lost, 0, 1 << 52))

    def flush(self) -> T:
        """The results that are still held back. Call it at the end of the stream."""
        with self._alone():
            return self._lose(0)

    def reset(self) -> None:
        """Forget everything, results held back too, and count from 0 again."""
        with self._alone():
            self._position = 0
            self._start()

    def __repr__(self) -> str:
        name = type(self).__name__
        return f"<{name} at {self._rate_hz:g} Hz: {self._describe()}, next sample {self._position}>"

    def _take_block(self, block: Block) -> list[T]:
        values = values_of(block, self._channel, self._CHANNELS)
        if block.start < self._position:
            raise ValueError(
                f"{block!r} does not follow sample {self._position - 1}; reset() for a new stream"
            )
        results, done = [], 0
        before = [gap for gap in block.gaps if gap.index < block.start]
        if block.start > self._position:
            results.append(self._pass(block.start - self._position))
        if any(gap.cause == "reset" for gap in before):
            results.append(self._pass(0))
        for gap in sorted(set(block.gaps) - set(before), key=lambda gap: gap.index):
            end = done + max(gap.index - self._position, 0)
            results += [self._advance(values[done:end]), self._pass(gap.lost)]
            if gap.lost and gap.cause == "reset":
                results.append(self._pass(0))
            done = end
        return [*results, self._advance(values[done:])]

    def _advance(self, values: Reals) -> T:
        result = self._take(values)
        self._position += len(values)
        return result

    def _pass(self, lost: int) -> T:
        result = self._lose(lost)
        self._position += lost
        return result

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._lock.acquire(blocking=False):
            name = type(self).__name__
            raise RuntimeError(f"this {name} is in use by another thread; give each its own")
        try:
            yield
        finally:
            self._lock.release()

    @abstractmethod
    def _describe(self) -> str:
        """The settings that tell this one from another of its class."""

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _take(self, values: Reals) -> T:
        """`values` begin at `_position`, and belong to the caller."""

    @abstractmethod
    def _lose(self, lost: int) -> T:
        """0 is a break of unknown length, or the end."""

    @abstractmethod
    def _join(self, results: list[T]) -> T: ...


def as_series(samples: ArrayLike) -> Reals:
    """One channel as float64, in which masked samples are NaN."""
    if hasattr(samples, "mask") and isinstance(samples, np.ma.MaskedArray):  # np.ma loads slowly
        samples = np.ma.filled(samples.astype(float), np.nan)
    values = _core.as_samples(samples, "the signal")
    if values.ndim != 1:
        raise ValueError(f"the signal has shape {values.shape}; it must be one channel, in 1-D")
    return np.require(values, np.float64, ["C", "A"])


def values_of(signal: ArrayLike | Block, channel: str | None, usual: tuple[str, ...]) -> Reals:
    """An array's samples, or those of a Block's channel with NaN where its leads are off."""
    if not isinstance(signal, Block):
        return as_series(signal)
    only = signal.channels if len(signal.channels) == 1 else ()
    names = (*usual, *only) if channel is None else (channel,)
    name = next((name for name in names if name in signal), None)
    if name is None:
        raise ValueError(f"{signal!r} has no {' or '.join(names)}; name one with channel=")
    values = as_series(signal[name])
    return np.where(signal["leads_off"], np.nan, values) if "leads_off" in signal else values


def rate_of(signal: object, rate_hz: float | None) -> float:
    if rate_hz is None and isinstance(signal, Block):
        rate_hz = signal.rate_hz
    if rate_hz is None:
        raise ValueError("the sample rate is not known; give rate_hz")
    return rate_hz


def runs(mask: NDArray[np.bool_]) -> NDArray[Any]:
    """A row of (first, end) for each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
