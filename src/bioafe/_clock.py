"""An instrument's clock on the host's. docs/time.md gives the method and its accuracy.

Data can arrive late but never early, so the earliest arrivals show the true relation.
"""

import bisect
from array import array
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]
_Point: TypeAlias = tuple[float, float]  # the instrument's ticks, and the host's seconds

_BUCKET_S, _BUCKET_ARRIVALS = 0.5, 5  # only the earliest arrival of each bucket is kept
_OPENING_BUCKETS = 4  # until then all are, and one straight line serves
_LATE_BUCKETS = 6  # lateness that lasts so long is taken for an unseen loss
_LAG, _SLOPES = 16, 49  # a slope spans so many buckets, and is the median of so many
_REACH = _LAG + _SLOPES + _LATE_BUCKETS
_TRUSTED_S, _MISFIT_S = 2.0, 0.05  # for how long, and how far, a stated rate is believed


class KnownClock:
    """Host times that are known at some stream indices, and linear between them.

    They are in seconds since `zero_ns`. `origin_s` is when the stream began.
    """

    is_printed = is_fitted = False

    def __init__(
        self, zero_ns: int, ticks: Reals, times_s: Reals, origin_s: float, *, is_live: bool
    ) -> None:
        self.zero_ns, self.origin_s, self.is_live = zero_ns, origin_s, is_live
        self.ticks, self.times_s = ticks, times_s

    def at(self, ticks: Reals) -> Reals:
        return np.interp(ticks, self.ticks, self.times_s)


class FittedClock:
    """It improves, for earlier samples too, as it observes. One thread may while others ask.

    Ticks are stream indices, or with `is_printed` the instrument's own seconds. `tick_s` is their
    stated length, if any.
    """

    is_fitted = True

    def __init__(
        self,
        zero_ns: int,
        first_tick: float,
        tick_s: float | None,
        origin_s: float | None,
        *,
        is_printed: bool,
        is_live: bool,
    ) -> None:
        self.zero_ns, self.is_printed, self.is_live = zero_ns, is_printed, is_live
        self._first_tick, self._tick_s, self._origin_s = first_tick, tick_s, origin_s
        self._kept = array("d")  # ticks and seconds in turn
        self._buckets: list[list[_Point]] = [[]]  # those whose earliest is not yet chosen
        self._arrivals = 0  # in the last of them
        self._slope = 0.0
        self.last_tick = -np.inf

    @property
    def origin_s(self) -> float:
        if self._origin_s is None:
            return float(self.at(np.array([self._first_tick], float))[0])
        return self._origin_s

    def observe(self, tick: float, arrived_s: float, arrivals: int = 1) -> None:
        """The sample at this tick had come by then. It may be the earliest of several arrivals."""
        if not tick > self.last_tick:
            return
        self.last_tick, bucket = tick, self._buckets[-1]
        if bucket and arrived_s <= bucket[-1][1]:  # that sample was then merely waiting
            bucket[-1] = tick, arrived_s
            return
        if self._arrivals >= _BUCKET_ARRIVALS and arrived_s - bucket[0][1] >= _BUCKET_S:
            self._begin_bucket()
        self._buckets[-1].append((tick, arrived_s))
        self._arrivals += arrivals

    def _begin_bucket(self) -> None:
        self._arrivals, buckets = 0, self._buckets
        if not self._kept and len(buckets) < _OPENING_BUCKETS:
            buckets.append([])
            return
        self._slope = self._slope or self._first_slope([p for bucket in buckets for p in bucket])
        self._kept.extend([value for bucket in buckets for value in self._earliest(bucket)])
        self._buckets = [[]]
        ticks, times_s = self._kept[-24::2], self._kept[-23::2]
        self._slope = _median(
            (times_s[i] - times_s[i - 2]) / (ticks[i] - ticks[i - 2]) for i in range(2, len(ticks))
        )

    def _earliest(self, bucket: list[_Point]) -> _Point:
        slope = self._slope
        return min(bucket, key=lambda point: point[1] - slope * point[0])

    def _first_slope(self, points: list[_Point]) -> float:
        pairs = list(zip(points, points[(len(points) + 1) // 2 :], strict=False))
        slope = _median([(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairs] or [0.0])
        (first, first_s), (last, last_s), stated = points[0], points[-1], self._tick_s
        # At first a faster pace may be a backlog, but a slower one disproves the stated rate.
        if (
            stated
            and last_s - first_s < _TRUSTED_S
            and (last - first) * (slope - stated) < _MISFIT_S
        ):
            return stated
        return max(slope, 0.0)

    def at(self, ticks: Reals) -> Reals:
        recent = [point for bucket in self._buckets for point in bucket]
        if not self._kept:
            slope = self._first_slope(recent)
            return min(time_s - slope * tick for tick, time_s in recent) + slope * ticks
        kept, count = self._kept, len(self._kept) // 2
        first, end = (
            bisect.bisect(range(count), tick, key=lambda i: kept[2 * i])
            for tick in (ticks.min(), ticks.max())
        )
        points = kept[2 * max(first - _REACH, 0) : 2 * min(end + _REACH, count)]
        if recent and end + _REACH >= count and recent[0][0] > points[-2]:
            points.extend(self._earliest(recent))
        known, arrived_s = np.array(points).reshape(-1, 2).T
        slopes, times_s = _envelope(known, arrived_s)
        before, after = (ticks - known[0]).clip(max=0), (ticks - known[-1]).clip(min=0)
        result: Reals = np.interp(ticks, known, times_s) + before * slopes[0] + after * slopes[-1]
        return result


def _median(values: Iterable[float]) -> float:
    import statistics  # 5 ms that a program with no stream need not spend

    return statistics.median(values)


def _envelope(ticks: Reals, arrived_s: Reals) -> tuple[Reals, Reals]:
    """The slope and the time at each point. It passes under late spells, but follows a step."""
    count = len(ticks)
    lag = max(min(count // 4, _LAG), 1)
    slopes = (arrived_s[lag:] - arrived_s[:-lag]) / (ticks[lag:] - ticks[:-lag])
    width = min(_SLOPES, len(slopes))
    medians = np.median(sliding_window_view(slopes, width), axis=1).clip(min=0)
    slopes = medians[(np.arange(count) - (lag + width) // 2).clip(0, len(medians) - 1)]
    trend_s = np.cumsum(slopes * np.diff(ticks, prepend=ticks[0]))
    # The highest of the floors of all the stretches that a point lies in.
    width = min(_LATE_BUCKETS, count)
    floors_s = sliding_window_view(arrived_s - trend_s, width).min(axis=1)
    padded_s = np.pad(floors_s, width - 1, constant_values=-np.inf)
    times_s = trend_s + sliding_window_view(padded_s, width).max(axis=1)
    return slopes, np.minimum.accumulate(times_s[::-1])[::-1]
