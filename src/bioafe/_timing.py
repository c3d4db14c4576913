"""Which clock gives the host times of which of a Block's samples."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bioafe._clock import FittedClock, KnownClock, Reals

_Indices: TypeAlias = NDArray[np.int64]


class Span(NamedTuple):
    """It holds from stream index `first` on. The clock's own indices are less by `shift`."""

    first: int
    clock: FittedClock | KnownClock
    shift: int = 0


Timing: TypeAlias = tuple[Span, ...]


def known(zero_ns: int, indices: _Indices, times_s: Reals, *, is_live: bool = False) -> Timing:
    """For samples whose times were taken one by one."""
    if not len(indices):
        return ()
    clock = KnownClock(zero_ns, indices.astype(float), times_s, times_s[0], is_live=is_live)
    return (Span(int(indices[0]), clock),)


def joined(timings: Iterable[Timing]) -> Timing:
    """Of consecutive blocks that have samples. It is empty unless each has one."""
    spans: list[Span] = []
    for timing in timings:
        if not timing:
            return ()
        for span in timing:
            if not spans or spans[-1][1:] != span[1:]:
                spans.append(span)
    return tuple(spans)


def shifted(timing: Timing, shift: int) -> Timing:
    return tuple(Span(first + shift, clock, before + shift) for first, clock, before in timing)


def within(timing: Timing, first: int, last: int) -> Timing:
    """The spans for these stream indices."""
    begun = [span for span in timing if span.first <= last]
    return tuple(begun[max(sum(span.first <= first for span in begun) - 1, 0) :])


def seconds(timing: Timing, indices: _Indices, printed_s: Reals | None, zero_ns: int) -> Reals:
    """Each sample's host time since `zero_ns`. `printed_s` is any channel `time_s`."""
    times_s = np.empty(len(indices))
    for (_, clock, shift), rows in _stretches(timing, indices):
        ticks = indices[rows].astype(np.float64) - shift
        if clock.is_printed and printed_s is not None:
            ticks = _filled(printed_s[rows])
        found_s = clock.at(ticks) if np.isfinite(ticks[0]) else np.nan
        times_s[rows] = found_s + (clock.zero_ns - zero_ns) / 1e9
    return times_s


def _filled(printed_s: Reals) -> Reals:
    """A line that only says that the leads are off has no time of its own."""
    is_known = np.isfinite(printed_s)
    if is_known.all() or not is_known.any():
        return printed_s
    return np.interp(np.arange(len(printed_s)), np.flatnonzero(is_known), printed_s[is_known])


def frozen(timing: Timing, indices: _Indices, printed_s: Reals | None, step: int) -> Timing:
    """As it stands, for a copy or a file. It is exact at every `step` rows."""
    spans = []
    for span, rows in _stretches(timing, indices):
        clock, own = span.clock, indices[rows]
        kept = np.unique(np.r_[: len(own) : 1 if clock.is_printed else step, len(own) - 1])
        printed = None if printed_s is None else printed_s[rows][kept]
        times_s = seconds((span,), own[kept], printed, clock.zero_ns)
        ticks = own[kept].astype(float)
        copy = KnownClock(clock.zero_ns, ticks, times_s, clock.origin_s, is_live=clock.is_live)
        copy.is_fitted = clock.is_fitted and not clock.is_printed
        spans.append(Span(span.first, copy))
    return tuple(spans)


def _stretches(timing: Timing, indices: _Indices) -> Iterator[tuple[Span, slice]]:
    edges = [0, *np.searchsorted(indices, [span.first for span in timing[1:]]), len(indices)]
    for span, first, end in zip(timing, edges, edges[1:], strict=False):
        if first < end:
            yield span, slice(first, end)
