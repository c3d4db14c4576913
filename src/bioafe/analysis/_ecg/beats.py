"""Heartbeats in one lead of ECG. The method is described in csrc/beat_choice.c."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _core
from bioafe.analysis._ecg.clock import Clock
from bioafe.analysis._ecg.no_beats import explain_no_beats
from bioafe.analysis._feeding import Consumer, Reals, rate_of, runs
from bioafe.block import Block

Indices = NDArray[np.int64]

CLEAR = 8  # times the noise that a beat must be for its signal to count as good
_RECENT_BEATS = 8
_STALE_S = 7  # with no beat for this long, the last ones say nothing about the present


class BeatDetector(Consumer[Indices]):
    """`feed` returns the stream indices of beats, about 2.3 s after they happened.

    The first beats of a noisy ECG can take longer, but none more than `delay_s`. They do not depend
    on the chunking, nor on the ECG's polarity, scale or offset. From 45 Hz to 8 kHz. Of a Block,
    `channel` is read; by default ecg_mv, or else code.
    """

    _CHANNELS = ("ecg_mv", "code", "ecg")

    def __init__(self, rate_hz: float, *, channel: str | None = None) -> None:
        super().__init__(rate_hz, channel)
        lowest, highest = _core.BEAT_RATES_HZ
        if self.rate_hz < lowest:
            raise ValueError(
                f"{self.rate_hz:.4g} Hz is too slow for ECG: a QRS complex lasts 0.1 s, "
                "so sample at 50 Hz or more"
            )
        if self.rate_hz > highest:
            raise ValueError(f"rate_hz is {self.rate_hz:g}; resample to at most {highest} Hz")
        self._start()

    @property
    def delay_s(self) -> float:
        return self._native.delay_s

    @property
    def rr_s(self) -> Reals:
        """For each beat that the last call returned, the time since the beat before.

        NaN for the first, and across anything missing or unreadable. Where a Block's `time_s`
        clearly disagrees with the rate, it decides.
        """
        return np.asarray(self._details()[0])

    @property
    def heart_rate_bpm(self) -> float:
        """Over the last eight beats. NaN while there are none."""
        known = [rr_s for rr_s, _ in self._recent if not math.isnan(rr_s)]
        return 60 * len(known) / sum(known) if known and self._is_beating() else math.nan

    @property
    def quality(self) -> float:
        """The share of the last eight beats that stood well clear of the noise. 0 without beats."""
        clear = [contrast >= CLEAR for _, contrast in self._recent]
        return sum(clear) / len(clear) if self._is_beating() else 0.0

    @property
    def reason(self) -> str:
        """Why no beats are coming. Empty while they are."""
        return "" if self._is_beating() else explain_no_beats(self._tail, self.rate_hz)

    def _is_beating(self) -> bool:
        waited_s = (self._position - self._last_beat) / self.rate_hz
        return bool(self._recent) and waited_s < _STALE_S

    def _details(self) -> Reals:
        """Rows of intervals, contrasts and likenesses, for the beats of the last call."""
        return np.concatenate([np.empty((3, 0)), *self._latest], axis=1)

    def _start(self) -> None:
        self._native = _core.Beats(self.rate_hz)
        self._latest: list[Reals] = []
        self._recent: deque[tuple[float, float]] = deque(maxlen=_RECENT_BEATS)
        self._last_beat = 0
        self._holes: list[int] = []  # where samples have gone missing since the last beat
        self._tail = np.empty(0)
        self._clock = Clock(round(2 * _STALE_S * self.rate_hz))

    @contextmanager
    def _alone(self) -> Iterator[None]:
        with super()._alone():
            self._latest = []
            yield

    def _take_block(self, block: Block) -> list[Indices]:
        self._clock.add(block)
        return super()._take_block(block)

    def _take(self, values: Reals) -> Indices:
        if not (is_finite := np.isfinite(values)).all():
            self._holes += (self._position + runs(~is_finite)[:, 0]).tolist()
        span = round(_STALE_S * self.rate_hz)
        self._tail = np.concatenate([self._tail, values[-span:]])[-span:]
        beats = self._keep(self._native.feed(values))
        # No interval reaches further back than this, so a stream with no beats piles nothing up.
        oldest = max(self._position - 4 * span, self._last_beat)
        if self._holes and self._holes[0] < oldest:
            self._holes = [hole for hole in self._holes if hole >= oldest]
        return beats

    def _lose(self, lost: int) -> Indices:
        if not lost:
            return self._keep(self._native.flush())
        self._holes.append(self._position)
        return self._keep(self._native.skip(lost))

    def _keep(self, found: NDArray[np.void]) -> Indices:
        beats: Indices = found["index"].copy()
        if len(beats):
            edges = np.concatenate([[self._last_beat], beats])
            is_whole = found["follows"] & (np.diff(np.searchsorted(self._holes, edges)) == 0)
            rr_s = np.where(is_whole, np.diff(edges) / self.rate_hz, np.nan)
            rr_s = self._clock.correct(rr_s, edges)
            self._latest.append(np.array([rr_s, found["contrast"], found["likeness"]]))
            if np.diff(edges)[0] > _STALE_S * self.rate_hz:
                self._recent.clear()
            self._recent.extend(map(tuple, self._latest[-1][:2, -_RECENT_BEATS:].T.tolist()))
            self._last_beat = int(beats[-1])
        return beats

    def _join(self, results: list[Indices]) -> Indices:
        return np.concatenate(results)


def detect_beats(
    ecg: ArrayLike | Block, rate_hz: float | None = None, *, channel: str | None = None
) -> Indices:
    """The sample index of each QRS complex's extreme: all that a BeatDetector would give.

    Flat lines, hum and noise give none, and `analyze_ecg` says why. For a Block they are stream
    indices, which count lost samples.
    """
    detector = BeatDetector(rate_of(ecg, rate_hz), channel=channel)
    return np.concatenate([detector.feed(ecg), detector.flush()])
