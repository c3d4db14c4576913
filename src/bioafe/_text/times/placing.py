"""Puts rows at their places in a stream, from sample numbers, times and damaged lines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe._text.plain_columns import Arrays
from bioafe._text.request import warn
from bioafe._text.times.timing import find_timing, fit_rate
from bioafe.block import Block, Gap, _adopt

_RATE_TOLERANCE = 0.05

Losses = dict[int, tuple[int, str]]  # how many are missing before a row, and why


def assemble(
    source: str,
    channels: Arrays,
    damage: Losses,
    meta: dict[str, Any],
    rate_hz: float | None,
    *,
    samples: NDArray[np.float64] | None = None,
    is_exact: bool = False,
    tick_s: float = 1e-3,
) -> Block:
    """`damage` is what the lines suggest. Sample numbers, or steady times, know better.

    `is_exact` says that the sample numbers count every loss, as ours do. See find_timing for
    `tick_s`.
    """
    assumed = meta.setdefault("assumed", [])
    losses, found_hz, start = damage, None, 0
    freq_hz = channels.get("freq_hz")
    time_s = channels.get("time_s") if freq_hz is None or np.all(freq_hz == freq_hz[:1]) else None
    counted = None if samples is None else _count_losses(samples)
    if samples is not None and counted is not None:
        start = int(samples[0]) if 1 < samples[0] < 1e15 else 0
        losses = _merge(damage, counted, keep_rest=False)
    elif samples is not None:  # it does not count the rows, so it says something else
        channels["sample"] = samples
    if time_s is not None and time_s.dtype.kind == "f" and len(time_s) > 1:
        found_hz = fit_rate(time_s, samples) if counted and samples is not None else None
        if found_hz is None:
            timing = find_timing(time_s, tick_s)
            found_hz = timing.rate_hz
            assumed += [timing.doubt] if timing.doubt and not rate_hz else []
            if found_hz and not (counted or (is_exact and counted is not None)):
                timed = dict(zip(timing.rows.tolist(), timing.lost.tolist(), strict=True))
                losses = _merge(losses, timed, keep_rest=not timing.is_steady)
        if found_hz is None and rate_hz is None:
            assumed.append("the times are uneven, so there is no sample rate")
    is_sure = not any(" is in " in text for text in assumed)
    if rate_hz and found_hz and is_sure and abs(rate_hz / found_hz - 1) > _RATE_TOLERANCE:
        warn(f"{source}: using {rate_hz:g} Hz as given, though its times show {found_hz:g} Hz")
    gaps, missing = [], start
    for row, (lost, cause) in sorted(losses.items()):
        gaps.append(Gap(row + missing, lost, cause))
        missing += lost
    return _adopt(channels, rate_hz or found_hz, start, tuple(gaps), meta)


def _merge(known: Losses, found: dict[int, int], *, keep_rest: bool) -> Losses:
    losses = {row: loss for row, loss in known.items() if keep_rest or loss[1] == "reset"}
    for row, lost in found.items():
        cause = known[row][1] if row in known and known[row][1] != "reset" else "missing"
        losses[row] = (lost, cause if lost else "reset")
    return losses


def _count_losses(samples: NDArray[np.float64]) -> dict[int, int] | None:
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
