"""Heart rate, its variability and signal quality over a whole recording."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from bioafe.analysis._ecg.beats import CLEAR, HUMAN_BPM, BeatDetector, Indices
from bioafe.analysis._ecg.no_beats import too_fast
from bioafe.analysis._feeding import Reals, rate_of, values_of
from bioafe.block import Block

_ALIKE = 0.6  # the least correlation of a normal beat with those before it
_FEWEST_SURE = 10  # intervals, or else a quarter of all
_NEIGHBOURS = 5  # on each side
_EARLY, _LATE = 0.87, 1.5  # times the median of the neighbouring intervals


@dataclass(frozen=True, kw_only=True, eq=False)
class EcgSummary:
    """`beats` are sample indices, and `is_sure` is False for those that noise could have made or
    moved. `rr_s` are the intervals that hide no beat; each ends at its `rr_time_s`. The heart rate
    uses those between sure beats, and SDNN and RMSSD those of them that `is_normal` marks. What too
    few beats leave open is NaN.

    `quality` is the share of the recording that lies between beats well clear of the noise.
    `reason` says why there are no beats, or that they are too fast, and is otherwise empty.
    """

    beats: Indices
    time_s: Reals
    rr_s: Reals
    rr_time_s: Reals
    is_normal: NDArray[np.bool_]
    heart_rate_bpm: float
    sdnn_ms: float
    rmssd_ms: float
    quality: float
    reason: str
    is_sure: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))


def analyze_ecg(
    ecg: ArrayLike | Block,
    rate_hz: float | None = None,
    *,
    channel: str | None = None,
    max_bpm: float = HUMAN_BPM,
) -> EcgSummary:
    """The beats of `detect_beats`, and what follows from them."""
    detector = BeatDetector(rate_of(ecg, rate_hz), channel=channel, max_bpm=max_bpm)
    parts = [(detector.feed(ecg), detector._details()), (detector.flush(), detector._details())]
    first = ecg.start if isinstance(ecg, Block) else 0
    return summarize(detector, parts, first, lambda: values_of(ecg, channel, detector._CHANNELS))


def summarize(
    detector: BeatDetector,
    parts: list[tuple[Indices, Reals]],
    first: int,
    values: Callable[[], Reals],
) -> EcgSummary:
    """Of the beats and details that a detector gave, from index `first` to its flush. `values`
    gives the signal, or a fair sample of it."""
    beats, details = (np.concatenate(p, -1) for p in zip(*parts, strict=True))
    rr_s, contrast, likeness, is_sure, sure_s = details
    reason = "" if len(beats) else detector._explain(values())
    is_murky = len(beats) and np.median(contrast) < CLEAR
    if is_murky and (reason := too_fast(values(), detector.rate_hz, detector._max_bpm)):
        is_sure = np.zeros(len(beats))
    is_known, is_trusted = ~np.isnan(rr_s), ~np.isnan(sure_s) & (is_sure > 0)
    if is_trusted.sum() < min(_FEWEST_SURE, is_known.sum() / 4):
        is_trusted[:] = False  # so few could be flukes
    is_normal = _find_normal(rr_s, likeness) & is_trusted
    steps_s = np.diff(rr_s)[is_normal[1:] & is_normal[:-1]]
    mean_s = float(np.nanmean(sure_s)) if is_trusted.any() else math.nan
    is_clear = contrast >= CLEAR
    quality = float(rr_s[is_trusted & is_clear & np.roll(is_clear, 1)].sum())
    if quality:
        end = detector._position
        edges_s = np.array([beats[0] - first, end - beats[-1]]) / detector.rate_hz
        # Even a perfect recording has up to an interval beyond its first and last beats.
        excused_s = float(edges_s.clip(max=1.2 * mean_s).sum())
        quality = min(quality / ((end - first) / detector.rate_hz - excused_s), 1.0)
    return EcgSummary(
        beats=beats,
        time_s=beats / detector.rate_hz,
        rr_s=rr_s[is_known],
        rr_time_s=beats[is_known] / detector.rate_hz,
        is_normal=is_normal[is_known],
        heart_rate_bpm=60 / mean_s,
        sdnn_ms=1000 * float(rr_s[is_normal].std(ddof=1)) if is_normal.sum() > 1 else math.nan,
        rmssd_ms=1000 * math.sqrt(np.mean(steps_s**2)) if len(steps_s) else math.nan,
        quality=quality,
        reason=reason,
        is_sure=is_sure > 0,
    )


def _find_normal(rr_s: Reals, likeness: Reals) -> NDArray[np.bool_]:
    """The intervals between two beats that are neither premature nor of an odd shape."""
    is_known = ~np.isnan(rr_s)
    if not is_known.any():
        return is_known
    around = sliding_window_view(
        np.pad(rr_s[is_known], _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1
    )
    ratio = np.ones(len(rr_s))
    ratio[is_known] = rr_s[is_known] / np.median(around, axis=1)
    # Breathing also shortens intervals, but gradually.
    is_early = (ratio < _EARLY) & ~(rr_s > _EARLY * np.roll(rr_s, 1))
    is_early[1:] |= is_early[:-1] & (ratio[1:] < _EARLY)  # the second of a pair
    is_sound = ~is_early & ((likeness > _ALIKE) | ~is_known)
    return np.asarray(is_known & is_sound & np.roll(is_sound, 1) & (ratio < _LATE))
