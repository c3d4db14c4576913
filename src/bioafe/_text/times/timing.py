"""Finds the sample rate and the gaps in a column of times.

Times jitter, repeat when samples come in bursts, and are rounded. So a long step alone is no gap.
It is one if the samples after it stay late, by more than they ever run early.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_Times = NDArray[np.float64]
_Rows = NDArray[np.intp]

_LONG = 1.5  # periods
_WINDOW = 64  # samples over which lateness must last
_SAMPLE, _FEWEST_STAMPS = 20_000, 4


class Timing(NamedTuple):
    """`lost[i]` samples are missing before row `rows[i]`; 0 stands for a clock that restarted."""

    rate_hz: float | None
    rows: _Rows
    lost: NDArray[np.int64]
    is_steady: bool = False  # so that even one lost sample shows
    doubt: str | None = None


_UNEVEN = Timing(None, np.empty(0, np.intp), np.empty(0, np.int64))


def find_timing(time_s: _Times, tick_s: float, known_hz: float | None = None) -> Timing:
    """`tick_s` is the unit of the last digit that the times were written with."""
    if len(time_s) < 2:
        return _UNEVEN
    steps = np.diff(_without_holes(time_s))
    if known_hz:  # most pieces of a long file need no fit
        least, mean, most = known_hz * np.array([steps.min(), steps.mean(), steps.max()])
        if least > 0.6 and most < 1.4 and abs(mean - 1) < 1e-3:
            return Timing(known_hz, _UNEVEN.rows, _UNEVEN.lost, True)
    timing = _fit_timing(steps, tick_s)
    if timing.rate_hz or not known_hz:
        return timing
    # Times that could not give the rate, for all their gaps, may still agree with it.
    steps = np.diff(_without_holes(time_s)) * known_hz
    if abs(np.quantile(steps, 0.2) - 1) > 0.2:
        return _UNEVEN
    rows = np.flatnonzero((steps > _LONG) | (steps < -2))
    lost = (np.round(steps[rows]) - 1).clip(0, 1e15).astype(np.int64)
    return Timing(known_hz, rows + 1, lost, True)


def _fit_timing(steps: _Times, tick_s: float) -> Timing:
    if not (period := _typical_period(steps)) > 0:
        return _UNEVEN
    restarts = _mend(steps, period)
    is_steady = int(np.count_nonzero(steps < period / 2)) <= len(steps) // 200
    rows, lost, is_fitted = _UNEVEN.rows, _UNEVEN.lost, False
    if is_steady:  # where losses are frequent, they lengthen every span but not the median step
        period = float(np.median(steps[:: len(steps) // _SAMPLE + 1]))
    for _ in range(3):  # the gaps' lengths depend on the period, and it on their places
        found = _find_gaps(steps, period, is_steady, tick_s)
        if is_fitted and all(map(np.array_equal, found, (rows, lost))):
            break
        (rows, lost), is_fitted = found, True
        if len(rows) + len(restarts) > max(len(steps) // 4, 1) or len(rows) == len(steps):
            return _UNEVEN
        period, spread = _fit_period(steps, period, rows, lost if is_steady else None)
        if not period > 0:
            return _UNEVEN
    burst = min(np.quantile(steps[:: len(steps) // _SAMPLE + 1], 0.999), period * len(steps) / 20)
    if spread > max(0.02 * len(steps) * period, burst, period / 3):
        return _UNEVEN
    rate_hz = _round_rate(1 / period, 4 * spread / (len(steps) * period))
    order = np.argsort(np.concatenate([rows, restarts]), kind="stable")
    rows = np.concatenate([rows, restarts])[order]
    lost = np.concatenate([lost, np.zeros(len(restarts), np.int64)])[order]
    doubt = None
    if spread > max(3 * burst, 2e-3 * len(steps) * period):
        doubt = f"it is all at {rate_hz:.4g} Hz, though the times stray by {spread:.2g} s"
    elif is_steady and tick_s > 2e-3 and np.count_nonzero(steps > _LONG * period) > len(rows):
        doubt = "the long steps that recur in its times are from rounding, and no losses"
    return Timing(rate_hz, rows, lost, is_steady, doubt)


def fit_rate(time_s: _Times, samples: _Times) -> float | None:
    """Where each row has its sample number."""
    chosen = np.flatnonzero(abs(time_s) < 1e30)
    chosen = chosen[:: len(chosen) // _SAMPLE + 1]
    time_s, samples = time_s[chosen] - time_s[chosen[:1]], samples[chosen] - samples[chosen[:1]]
    if len(chosen) < 2 or np.any(np.diff(samples) <= 0) or not time_s[-1] > 0:
        return None
    period, offset = np.polyfit(samples, time_s, 1)
    spread = np.std(time_s - period * samples - offset) / time_s[-1]
    return _round_rate(1 / period, 4 * spread) if spread < 0.02 and period > 0 else None


def _without_holes(time_s: _Times) -> _Times:
    if (is_known := abs(time_s) < 1e30).all():
        return time_s
    rows = np.flatnonzero(is_known)
    if len(rows) < 2:
        return np.zeros(len(time_s))
    # Rows beyond either end keep the mean pace.
    even = np.arange(len(time_s)) * (time_s[rows[-1]] - time_s[rows[0]]) / (rows[-1] - rows[0])
    return np.asarray(even + np.interp(np.arange(len(time_s)), rows, (time_s - even)[rows]))


def _typical_period(steps: _Times) -> float:
    """The median over spans from one new stamp to a later one."""
    middle = steps[max(len(steps) // 2 - _SAMPLE, 0) :][: 2 * _SAMPLE]
    rows = np.flatnonzero(middle)
    if len(rows) < 2:
        return float(steps.mean())
    times, span = np.cumsum(middle)[rows], max(min(_WINDOW, len(rows) // 8), 1)
    return float(np.median((times[span:] - times[:-span]) / (rows[span:] - rows[:-span])))


def _mend(steps: _Times, period: float) -> _Rows:
    """Evens out single damaged stamps, and returns the rows at which the clock started again."""
    restarts = []
    for at in np.flatnonzero(steps < -2 * period).tolist():
        pairs = [steps[i : i + 2] for i in (at - 1, at) if 0 <= i < len(steps) - 1]
        if spikes := [
            pair for pair in pairs if -period <= pair.sum() <= 2 * period - steps[at] / 4
        ]:
            spikes[0][:] = spikes[0].mean()
        else:
            steps[at] = period
            restarts.append(at + 1)
    return np.array(restarts, np.intp)


def _lateness(steps: _Times, period: float) -> _Times:
    """Of each row behind a perfect clock, and then infinity."""
    lateness = np.empty(len(steps) + 2)
    lateness[0], lateness[-1] = 0, np.inf
    np.cumsum(np.subtract(steps, period, out=lateness[1:-1]), out=lateness[1:-1])
    return lateness


def _find_gaps(
    steps: _Times, period: float, is_steady: bool, tick_s: float
) -> tuple[_Rows, NDArray[np.int64]]:
    rows = np.flatnonzero(steps > _LONG * period) + 1
    if is_steady and abs(period / tick_s - 1) < 0.3:
        rows = _without_rounding(steps, rows, tick_s)
    if not len(rows):
        return _UNEVEN.rows, _UNEVEN.lost
    lateness = _lateness(steps, period)

    def least(starts: _Rows, ends: _Rows) -> _Times:
        """A stamp can be late but not early, so the least lateness is the truest."""
        return np.minimum.reduceat(lateness, np.column_stack([starts, ends]).ravel())[::2]

    is_bursty = not is_steady and len(rows) > 2
    window = max(_WINDOW, 2 * int(np.median(np.diff(rows))) if is_bursty else 0)
    before, after = (rows - window).clip(0), (rows + window).clip(max=len(steps) + 1)
    previous, following = np.r_[0, rows[:-1]], np.r_[rows[1:], len(steps) + 1]
    if is_steady:
        previous, following = np.maximum(previous, before), np.minimum(following, after)
    shifts = least(rows, following) - least(previous, rows)
    jitter = 2 * float(np.quantile(-shifts[shifts < 0], 0.99)) if np.any(shifts < 0) else 0
    smallest = max(period / 2, jitter)
    is_gap = shifts > smallest
    if is_bursty:  # each burst begins with a long step
        is_gap &= steps[rows - 1] > _LONG * np.median(steps[rows - 1])
    rows, shifts, before, after = rows[is_gap], shifts[is_gap], before[is_gap], after[is_gap]
    if len(rows):
        # Wider windows see through more jitter, but may take in a neighbouring gap.
        if not is_steady:
            before = np.maximum(before, np.r_[0, rows[:-1]])
        wide = least(rows, after) - least(before, rows)
        shifts = np.minimum(shifts, wide) if is_steady else wide
    is_gap = shifts > smallest
    return rows[is_gap], np.round(shifts[is_gap] / period).clip(max=1e15).astype(np.int64)


def _without_rounding(steps: _Times, rows: _Rows, tick_s: float) -> _Rows:
    """A clock that ticks about once a sample gains a whole tick at even intervals, as millis()
    does. Losses keep no such beat."""
    is_tick = abs(steps[rows - 1] - 2 * tick_s) < 0.25 * tick_s
    spacing = np.diff(rows[is_tick])
    if len(spacing) < 3 or np.mean(abs(spacing - np.median(spacing)) <= 1) < 0.8:
        return rows
    return rows[~is_tick]


def _fit_period(
    steps: _Times, period: float, rows: _Rows, lost: NDArray[np.int64] | None
) -> tuple[float, float]:
    """By least squares, with the times' spread about it. Without `lost`, the gaps' lengths are in
    doubt, so each stretch between them has an offset of its own."""
    lateness = _lateness(steps, period)[:-1]
    # Of rows that share a stamp, the last is the least late.
    chosen = np.setdiff1d(np.flatnonzero(steps), rows - 1, True) if lost is None else _UNEVEN.rows
    if len(chosen) < _FEWEST_STAMPS:
        chosen = np.arange(0, len(lateness), len(steps) // _SAMPLE + 1)
    chosen = chosen[:: len(chosen) // _SAMPLE + 1]
    stretch, index, lateness = (
        np.searchsorted(rows, chosen, "right"),
        chosen * 1.0,
        lateness[chosen],
    )
    if lost is not None:
        missing = np.r_[0, np.cumsum(lost)][stretch]
        index, lateness, stretch = index + missing, lateness - period * missing, 0 * stretch
    sizes = np.bincount(stretch).clip(1)
    index -= (np.bincount(stretch, index) / sizes)[stretch]
    lateness -= (np.bincount(stretch, lateness) / sizes)[stretch]
    slope = float(np.sum(index * lateness) / (np.sum(index * index) or 1))
    return period + slope, float(np.std(lateness - slope * index))


def _round_rate(rate_hz: float, tolerance: float) -> float:
    """With as few digits, in itself or in its period, as the jitter allows."""
    for digits in range(1, 13):
        for rounded in float(f"{rate_hz:.{digits}g}"), 1 / float(f"{1 / rate_hz:.{digits}g}"):
            if abs(rounded / rate_hz - 1) <= min(max(tolerance, 1e-12), 1e-3):
                return float(f"{rounded:.15g}")
    return rate_hz
