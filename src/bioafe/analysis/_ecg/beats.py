"""Heartbeats in one lead of ECG. The method is described in csrc/beat_wave.h."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks, _core
from bioafe.analysis._ecg.clock import Clock
from bioafe.analysis._ecg.no_beats import explain_no_beats
from bioafe.analysis._feeding import Consumer, Reals, rate_of
from bioafe.block import Block

Indices = NDArray[np.int64]

HUMAN_BPM, _MOST_BPM = _core.BEAT_BPM
LIVE_DELAY_S = 0.15
CLEAR = 8  # times the noise that a beat must be for its signal to count as good
_RECENT_BEATS = 8
_STALE_S = 7  # with no beat for this long, the last ones say nothing about the present


class BeatDetector(Consumer[Indices]):
    """`feed` returns the stream indices of beats, about 2.3 s after they happened.

    The first beats of a noisy ECG can take longer, but none more than `delay_s`. With `max_delay_s`
    each comes within that time, and a few more are wrong; 0.15 suits biofeedback and gating.
    Raise `max_bpm` for a small animal: to 500 for a rat, or 800 for a mouse.

    The beats do not depend on the chunking, nor on the ECG's polarity, scale or offset. From 45 Hz
    to 8 kHz. Of a Block, `channel` is read; by default ecg_mv, or else code.
    """

    _CHANNELS = ("ecg_mv", "code", "ecg")

    def __init__(
        self,
        rate_hz: float,
        *,
        channel: str | None = None,
        max_delay_s: float | None = None,
        max_bpm: float = HUMAN_BPM,
    ) -> None:
        super().__init__(rate_hz, channel)
        self._max_bpm = _checks.finite("max_bpm", max_bpm)
        if not HUMAN_BPM <= self._max_bpm <= _MOST_BPM:
            raise ValueError(f"max_bpm is {max_bpm:g}; it must be from {HUMAN_BPM} to {_MOST_BPM}")
        pace, (lowest, highest) = self._max_bpm / HUMAN_BPM, _core.BEAT_RATES_HZ
        if self.rate_hz / pace < lowest:
            raise ValueError(
                f"{self.rate_hz:.4g} Hz is too slow for ECG: a QRS complex lasts "
                f"{0.1 / pace:.2g} s, so sample at {50 * pace:.0f} Hz or more"
            )
        if self.rate_hz / pace > highest:
            raise ValueError(
                f"rate_hz is {self.rate_hz:g}; resample to at most {highest * pace:.0f} Hz"
            )
        self._max_delay_s = math.inf
        if max_delay_s is not None:
            self._max_delay_s = _checks.finite("max_delay_s", max_delay_s)
        if self._max_delay_s < (least_s := _core.BEAT_MIN_DELAY_S / pace):
            raise ValueError(
                f"max_delay_s is {max_delay_s:g}; it takes {least_s:.3g} s to see a QRS complex"
            )
        self._start()

    @property
    def delay_s(self) -> float:
        """The longest that a beat can wait to be reported."""
        return self._native.delay_s

    @property
    def rr_s(self) -> Reals:
        """For each beat that the last call returned, the time since the beat before.

        NaN for the first, and across anything that could hide a beat. Where a Block's `time_s`
        clearly disagrees with the rate, it decides.
        """
        return np.asarray(self._details()[0])

    @property
    def is_sure(self) -> NDArray[np.bool_]:
        """For each beat that the last call returned: False if noise could have made or moved it."""
        return np.asarray(self._details()[3] > 0)

    @property
    def _sure_rr_s(self) -> Reals:
        """The intervals of the last call that lie between sure beats, and else NaN."""
        return np.asarray(self._details()[4])

    @property
    def heart_rate_bpm(self) -> float:
        """From the sure ones among the last eight beats. NaN while there are none."""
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
        return "" if self._is_beating() else self._explain(self._tail)

    def _describe(self) -> str:
        return f"up to {self._max_bpm:g} bpm, within {self.delay_s:.2g} s"

    def _explain(self, values: Reals) -> str:
        return explain_no_beats(values, self.rate_hz, self._max_bpm)

    def _is_beating(self) -> bool:
        waited_s = (self._position - self._last_beat) / self.rate_hz
        return bool(self._recent) and waited_s < _STALE_S

    def _details(self) -> Reals:
        """The last call's intervals, contrasts, likenesses, is_sure and sure intervals, in rows."""
        return np.concatenate([np.empty((5, 0)), *self._latest], axis=1)

    def _start(self) -> None:
        self._native = _core.Beats(self.rate_hz, self._max_delay_s, self._max_bpm)
        self._latest: list[Reals] = []
        self._recent: deque[tuple[float, float]] = deque(maxlen=_RECENT_BEATS)
        self._last_beat, self._was_sure = 0, False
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
        span = round(_STALE_S * self.rate_hz)
        self._tail = np.concatenate([self._tail, values[-span:]])[-span:]
        return self._keep(self._native.feed(values))

    def _lose(self, lost: int) -> Indices:
        return self._keep(self._native.skip(lost) if lost else self._native.flush())

    def _keep(self, found: NDArray[np.void]) -> Indices:
        beats: Indices = found["index"].copy()
        if len(beats):
            edges, is_sure = np.concatenate([[self._last_beat], beats]), found["is_sure"]
            rr_s = np.where(found["follows"], np.diff(edges) / self.rate_hz, np.nan)
            rr_s = self._clock.correct(rr_s, edges)
            sure_s = np.where(is_sure & np.append(self._was_sure, is_sure[:-1]), rr_s, np.nan)
            rows = np.array([rr_s, found["contrast"], found["likeness"], is_sure, sure_s])
            self._latest.append(rows)
            if np.diff(edges)[0] > _STALE_S * self.rate_hz:
                self._recent.clear()
            self._recent.extend(map(tuple, rows[[4, 1], -_RECENT_BEATS:].T.tolist()))
            self._last_beat, self._was_sure = int(beats[-1]), bool(is_sure[-1])
        return beats

    def _join(self, results: list[Indices]) -> Indices:
        return np.concatenate(results)


def detect_beats(
    ecg: ArrayLike | Block,
    rate_hz: float | None = None,
    *,
    channel: str | None = None,
    max_delay_s: float | None = None,
    max_bpm: float = HUMAN_BPM,
) -> Indices:
    """The sample index of each QRS complex's extreme: all that a BeatDetector would give.

    Flat lines, hum and noise give none, and `analyze_ecg` says why. For a Block they are stream
    indices, which count lost samples.
    """
    detector = BeatDetector(
        rate_of(ecg, rate_hz), channel=channel, max_delay_s=max_delay_s, max_bpm=max_bpm
    )
    return np.concatenate([detector.feed(ecg), detector.flush()])
