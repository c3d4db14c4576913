"""Gives a stream's Blocks their host times, alike for a live port and for a recording of one."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from bioafe import _timing
from bioafe._clock import FittedClock, KnownClock
from bioafe.block import Block
from bioafe.devices._shared.reception import Reception
from bioafe.transport._epoch import ring_zero_ns
from bioafe.transport._link import Chunk

_MOST_WAITING = 4000


class _Arrival(NamedTuple):
    last: int  # the stream index of the last sample that had come
    arrived_s: float
    reads: int  # of which this is the earliest
    first: int  # of the samples that it brought
    began_s: float  # the earliest that this one can have come


class Stamper:
    """Arrivals wait until the samples that they brought are delivered. Without the `zero_ns` of a
    recording, it is live."""

    def __init__(self, zero_ns: int | None = None) -> None:
        self._is_live = zero_ns is None
        self.zero_ns = ring_zero_ns() if zero_ns is None else zero_ns
        self._waiting: deque[_Arrival] = deque(maxlen=_MOST_WAITING)
        self._clock: FittedClock | KnownClock | None = None
        self._expected: tuple[tuple[str, ...], int] | None = None
        self._noted, self._arrived_s = 0, math.nan
        self._freq_hz, self._is_swept = math.nan, False

    def _note(self, position: int, arrived_s: float, reads: int = 1, pause_s: float = 0) -> None:
        """All samples before this stream index had come by then."""
        began_s = min(arrived_s, self._arrived_s + pause_s)  # for the first, NaN gives arrived_s
        self._arrived_s = arrived_s
        if position != self._noted:
            self._waiting.append(_Arrival(position - 1, arrived_s, reads, self._noted, began_s))
            self._noted = position

    def feed(self, reception: Reception, chunks: list[Chunk], else_s: float = 0) -> list[Any]:
        """The reception's events, yet to be stamped. `else_s` serves if a chunk has no time."""
        events = reception.feed_all(chunks)
        position, chunk = reception.earliest(chunks)
        if chunk.data and (arrived_s := chunk.arrived_s or else_s):
            self._note(position, arrived_s, len(chunks), chunk.pause_s)
        return events

    def stamp_alone(self, block: Block, arrived_s: float) -> None:
        """For a block that came whole, from a source that tells no times."""
        if not block._timing:
            self._noted, end = block._span()
            self._note(end, arrived_s, pause_s=math.inf)
            self.stamp([block])

    def stamp(self, events: Iterable[Any]) -> None:
        for block in events:
            if isinstance(block, Block) and len(block) and not math.isnan(self._arrived_s):
                self._stamp(block)

    def _stamp(self, block: Block) -> None:
        (begin, end), waiting = block._span(), self._waiting
        arrivals = []
        while waiting and waiting[0].last < end:
            arrivals.append(waiting.popleft())
        latest_s = (
            waiting[0].arrived_s if waiting else self._arrived_s
        )  # by when all of it had come
        is_new = self._expected != (block.channels, begin)
        is_new |= any(gap.cause == "reset" for gap in block.gaps)
        self._expected, printed_s = (block.channels, end), block._printed_s()
        if printed_s is None and not block.rate_hz and self._has_swept(block):
            self._clock = self._by_arrival(block, [*arrivals, *islice(waiting, 1)], latest_s)
        else:
            if is_new or not isinstance(self._clock, FittedClock):
                self._clock = self._begin(block, printed_s)
                arrivals = [arrival for arrival in arrivals if arrival.last >= block.start]
            self._observe(self._clock, block, arrivals, latest_s)
        block._timing = (_timing.Span(block.start, self._clock),)

    def _has_swept(self, block: Block) -> bool:
        """Its points take unequal times, so their count is no clock."""
        if "freq_hz" in block and not self._is_swept:
            self._freq_hz = block["freq_hz"][0] if math.isnan(self._freq_hz) else self._freq_hz
            self._is_swept = bool((block["freq_hz"] != self._freq_hz).any())
        return self._is_swept and "freq_hz" in block

    def _by_arrival(self, block: Block, arrivals: list[_Arrival], latest_s: float) -> KnownClock:
        indices = block.indices().astype(np.float64)
        # A backlog is spread evenly over the time in which it gathered.
        known = {a.first: a.began_s for a in arrivals} | {a.last: a.arrived_s for a in arrivals}
        known |= {} if indices[-1] <= max(known, default=-1) else {int(indices[-1]): latest_s}
        places = sorted(known)
        times_s = np.interp(indices, places, [known[place] for place in places])
        origin_s = self._clock.origin_s if self._clock else times_s[0]
        return KnownClock(self.zero_ns, indices, times_s, origin_s, is_live=self._is_live)

    def _begin(self, block: Block, printed_s: Any) -> FittedClock:
        is_printed = printed_s is not None and bool(np.isfinite(printed_s[0]))
        return FittedClock(
            self.zero_ns,
            printed_s[0] if is_printed else block.start,
            1.0 if is_printed else block.rate_hz and 1 / block.rate_hz,
            self._clock.origin_s if self._clock else None,
            is_printed=is_printed,
            is_live=self._is_live,
        )

    @staticmethod
    def _observe(
        clock: FittedClock, block: Block, arrivals: list[_Arrival], latest_s: float
    ) -> None:
        if not arrivals and clock.last_tick == -math.inf:
            arrivals = [_Arrival(block._span()[1] - 1, latest_s, 1, block.start, latest_s)]
        if clock.is_printed:
            # An arrival from before the block is of a row whose time is no longer at hand.
            arrivals = [arrival for arrival in arrivals if arrival.last >= block.start]
            rows = np.searchsorted(block.indices(), [a.last for a in arrivals], "right") - 1
            ticks = block["time_s"][rows].tolist()
            if clock.last_tick == -math.inf and not np.isfinite(ticks).any():
                clock.observe(block["time_s"][0], latest_s)
        else:
            ticks = [arrival.last for arrival in arrivals]
        for tick, arrival in zip(ticks, arrivals, strict=True):
            clock.observe(tick, arrival.arrived_s, arrival.reads)


def stamp_each(block: Block, times_s: Sequence[float]) -> None:
    """For a driver that notes the `ring_clock_s` of each result."""
    block._timing = _timing.known(ring_zero_ns(), block.indices(), np.array(times_s), is_live=True)
