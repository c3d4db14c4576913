"""Puts rows at their places in a stream, from sample numbers, times and damaged lines."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bioafe._text.plain_columns import Arrays
from bioafe._text.request import warn
from bioafe._text.times.timing import find_timing, fit_rate
from bioafe.block import Block, Gap, _adopt

_RATE_TOLERANCE, _DRIFT = 0.05, 0.02
_CONTEXT = 4096  # rows on each side of a piece, by which its times are judged

Losses = dict[int, tuple[int, str]]  # how many are missing before a row, and why
_Values = NDArray[np.float64]


class Rows(NamedTuple):
    """`damage` is what the lines suggest. Sample numbers, or steady times, know better."""

    channels: Arrays
    damage: Losses
    samples: _Values | None = None

    @property
    def size(self) -> int:
        return len(next(iter(self.channels.values())))


def assemble(
    source: str, channels: Arrays, damage: Losses, meta: dict[str, Any], rate_hz: float | None
) -> Block:
    """For rows that are all at hand."""
    return next(Placer(source, meta, rate_hz).place([Rows(channels, damage)]))


class Placer:
    """`given_hz` is the user's word, and `stated_hz` the file's. `is_exact` says that the sample
    numbers count every loss, as ours do. See find_timing for `tick_s`."""

    def __init__(
        self,
        source: str,
        meta: dict[str, Any],
        given_hz: float | None,
        *,
        stated_hz: float | None = None,
        is_exact: bool = False,
        tick_s: float = 1e-3,
    ) -> None:
        self._source, self._meta, self._assumed = source, meta, meta.setdefault("assumed", [])
        self._given_hz, self._stated_hz, self._rate_hz = given_hz, stated_hz, given_hz
        self._is_exact, self._tick_s = is_exact, tick_s
        self._shown_hz: float | None = None  # by the times

    def place(self, pieces: Iterable[Rows], start: int = 0) -> Iterator[Block]:
        """A Block for each."""
        before = None
        for rows, after in itertools.pairwise(itertools.chain(pieces, [None])):
            assert rows is not None
            losses = self._find_losses(before, rows, after)
            gaps, missing = [], start
            for row, (lost, cause) in sorted(losses.items()):
                gaps.append(Gap(row + missing, lost, cause))
                missing += lost
            first = start + losses.get(0, (0,))[0]
            yield _adopt(dict(rows.channels), self._rate_hz, first, tuple(gaps), dict(self._meta))
            before, start = rows, missing + rows.size

    def _find_losses(self, before: Rows | None, rows: Rows, after: Rows | None) -> Losses:
        time_s = _in_context(*(x and _times_of(x.channels) for x in (before, rows, after)))
        samples = _in_context(*(x and x.samples for x in (before, rows, after)))
        offset = min(before.size, _CONTEXT) if before else 0

        def own(found: dict[int, int]) -> dict[int, int]:
            return {at - offset: n for at, n in found.items() if 0 <= at - offset < rows.size}

        losses, found_hz = rows.damage, None
        counted = None if samples is None else count_losses(samples)
        if counted is not None:
            losses = _merge(losses, own(counted), keep_rest=False)
        if has_times := time_s is not None and len(time_s) > 1:
            assert time_s is not None
            found_hz = fit_rate(time_s, samples) if counted and samples is not None else None
            if found_hz is None:
                timing = find_timing(time_s, self._tick_s, self._shown_hz or self._stated_hz)
                found_hz = timing.rate_hz
                if timing.doubt and not (self._given_hz or self._stated_hz or before):
                    self._assumed.append(timing.doubt)
                if found_hz and not (counted or (self._is_exact and counted is not None)):
                    timed = dict(zip(timing.rows.tolist(), timing.lost.tolist(), strict=True))
                    losses = _merge(losses, own(timed), keep_rest=not timing.is_steady)
        if before is None or (has_times and not _is_near(found_hz, self._shown_hz, _DRIFT)):
            self._settle_rate(found_hz, has_times)
        return losses

    def _settle_rate(self, found_hz: float | None, has_times: bool) -> None:
        """If a long file's times change their pace, what follows is another part."""
        self._shown_hz, told_hz = found_hz, self._given_hz or self._stated_hz
        self._rate_hz = told_hz or found_hz
        uneven = "the times are uneven, so there is no sample rate"
        if has_times and not self._rate_hz and uneven not in self._assumed:
            self._assumed.append(uneven)
        is_sure = not any(text.startswith("column") and " is in " in text for text in self._assumed)
        is_sure &= not any(text.startswith("the times are in") for text in self._assumed)
        if not (told_hz and found_hz and is_sure) or _is_near(told_hz, found_hz, _RATE_TOLERANCE):
            return
        if self._given_hz:
            problem = f"using {told_hz:g} Hz as given, though its times show {found_hz:g} Hz"
        else:
            self._rate_hz = found_hz
            problem = f"using the {found_hz:g} Hz that its times show, not the {told_hz:g} stated"
        warn(f"{self._source}: {problem}")


def _is_near(first: float | None, second: float | None, tolerance: float) -> bool:
    return abs(first / second - 1) <= tolerance if first and second else first == second


def _times_of(channels: Arrays) -> _Values | None:
    """Those of a sweep give no rate."""
    time_s, freq_hz = channels.get("time_s"), channels.get("freq_hz")
    is_signal = freq_hz is None or np.all(freq_hz == freq_hz[:1])
    return time_s if time_s is not None and time_s.dtype.kind == "f" and is_signal else None


def _in_context(before: _Values | None, own: _Values | None, after: _Values | None) -> Any:
    if own is None or (before is None and after is None):
        return own
    front, back = (own[:0] if x is None else x for x in (before, after))
    return np.concatenate([front[-_CONTEXT:], own, back[:_CONTEXT]])


def _merge(known: Losses, found: dict[int, int], *, keep_rest: bool) -> Losses:
    losses = {row: loss for row, loss in known.items() if keep_rest or loss[1] == "reset"}
    for row, lost in found.items():
        cause = known[row][1] if row in known and known[row][1] != "reset" else "missing"
        losses[row] = (lost, cause if lost else "reset")
    return losses


def count_losses(samples: NDArray[np.float64]) -> dict[int, int] | None:
    """None if the numbers do not count up in ones."""
    steps = np.diff(samples)
    rows = np.flatnonzero(steps != 1)
    if len(rows) and not (
        (np.any(steps == 1) or len(steps) == 1) and np.all(abs(steps[rows]) < 1e15)
    ):
        return None
    # A number that is damaged jumps away and back.
    is_back = np.r_[False, (np.diff(rows) == 1) & (steps[rows[1:]] + steps[rows[:-1]] == 2)]
    rows = rows[~(is_back | np.r_[is_back[1:], False])[: len(rows)]]
    return {row + 1: max(int(steps[row]) - 1, 0) for row in rows.tolist()}
