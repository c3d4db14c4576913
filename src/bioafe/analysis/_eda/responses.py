"""Skin conductance responses, measured from trough to peak."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bioafe import _checks
from bioafe.analysis._eda.trace import MOST_USIEMENS, SETTLE_S, Trace, TraceConsumer, opened
from bioafe.analysis._feeding import Reals, rate_of, runs
from bioafe.block import Block

_LONGEST_RISE_S = 8  # what climbs for longer is the tonic level
_SLOWEST_S = 2.5  # to rise by the least amplitude, at the steepest slope
_CLEAR = 6  # times its noise that the slope must reach
_FOOT = 0.01  # the part of its steepest slope at which a response begins
_STEP = 0.9  # the part of a rise that only a change of contact makes in a quarter of a second
_TYPICAL_USIEMENS = 10


@dataclass(frozen=True, eq=False)
class Responses:
    """Equally long arrays. Times count from the stream's first sample."""

    onset_s: Reals
    peak_s: Reals
    amplitude_usiemens: Reals

    @property
    def rise_time_s(self) -> Reals:
        """From the onset of each response to its peak."""
        return self.peak_s - self.onset_s

    def __len__(self) -> int:
        return len(self.peak_s)


class ResponseDetector(TraceConsumer[Responses]):
    """`feed` returns each response about 3 s after its peak, and `delay_s` after it at the latest.

    The responses do not depend on the chunking.
    """

    _HISTORY_S = 60

    def __init__(
        self, rate_hz: float, *, min_amplitude_usiemens: float = 0.05, channel: str | None = None
    ) -> None:
        self._least = _checks.positive("min_amplitude_usiemens", min_amplitude_usiemens)
        super().__init__(rate_hz, channel)

    @property
    def delay_s(self) -> float:
        """The longest that a response can wait to be reported, after its peak."""
        return _LONGEST_RISE_S + SETTLE_S + 4 / self._working_hz

    def _describe(self) -> str:
        return f"responses from {self._least:g} µS"

    def _report(self, trace: Trace, *, is_final: bool) -> Responses:
        rising = np.where(trace.artefact[1:], 0, trace.slope.clip(0))
        width = trace.samples(_LONGEST_RISE_S)
        excess = rising - opened(rising, width, beyond=0)
        settled = len(rising)
        if not is_final:
            # Whether a climb is tonic is known once it has stopped, or has lasted long enough.
            settled = max(settled - trace.samples(SETTLE_S), 0)
            stops = np.flatnonzero(rising[:settled] == 0)
            settled = max(settled - width, stops[-1] + 1 if len(stops) else 0)
        rises = runs(excess > 0)
        rises = rises[(rises[:, 1] >= self._done - self._dropped) & (rises[:, 1] < settled)]
        self._done = max(self._done, self._dropped + settled)

        found = [self._measure(trace, excess, first, end) for first, end in rises.tolist()]
        onset, peak, amplitude = np.reshape([row for row in found if row], (-1, 3)).T
        return Responses(
            self._index_of(onset) / self.rate_hz, self._index_of(peak) / self.rate_hz, amplitude
        )

    def _measure(
        self, trace: Trace, excess: Reals, first: int, end: int
    ) -> tuple[float, float, float] | None:
        """The onset and the peak as places in `trace`, and the amplitude. None if no response."""
        level, slopes = trace.smooth[end], excess[first:end]
        # In an unknown unit, the same part of the level as in a typical recording.
        least = self._least * (level / _TYPICAL_USIEMENS if level > MOST_USIEMENS else 1)
        if slopes.sum() < least:
            return None
        onset = first + int(np.argmax(slopes > _FOOT * slopes.max()))
        amplitude = float(excess[onset:end].sum())
        around = trace.raw[max(onset - trace.lag, 0) : end + trace.lag + 1]
        sharpest = np.max(around[trace.lag :] - around[: -trace.lag], initial=0)
        before = trace.slope[max(first - trace.samples(_LONGEST_RISE_S), 0) : end]
        steepness = trace.slope[first:end].max() - max(np.median(before), 0)
        noise = trace.noise(end)
        if (
            amplitude < least
            or onset + self._dropped == 0  # it began before the recording, so its size is unknown
            or trace.artefact[onset : end + 2].any()
            or steepness < _CLEAR * noise * trace.slope_gain
            or steepness * trace.rate_hz * _SLOWEST_S < least
            or sharpest > max(_STEP * amplitude, 8 * noise)
        ):
            return None
        # The top lies where the slope passes through zero, which at a low rate is between samples.
        up, down = trace.slope[end - 1 : end + 1]
        peak = end - 0.5 + up / (up - down) if down < 0 else end
        return onset, peak, amplitude

    def _join(self, results: list[Responses]) -> Responses:
        parts = [np.array([r.onset_s, r.peak_s, r.amplitude_usiemens]) for r in results]
        return Responses(*np.concatenate([np.empty((3, 0)), *parts], axis=1))


def find_responses(
    eda_usiemens: ArrayLike | Block,
    rate_hz: float | None = None,
    *,
    min_amplitude_usiemens: float = 0.05,
    channel: str | None = None,
) -> Responses:
    """The rises of at least this amplitude that stand out from the noise and touch no artefact.

    A Block brings its own rate, gaps and `leads_off`.
    """
    detector = ResponseDetector(
        rate_of(eda_usiemens, rate_hz),
        min_amplitude_usiemens=min_amplitude_usiemens,
        channel=channel,
    )
    return detector._join([detector.feed(eda_usiemens), detector.flush()])
