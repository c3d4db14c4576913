"""Find the heartbeats in an ECG, with heart rate, variability and signal quality. No diagnosis."""

import argparse
import math
from typing import Any

import numpy as np

from bioafe.analysis import BeatDetector, EcgSummary, find_mains_hz
from bioafe.analysis._ecg.beats import HUMAN_BPM, Indices
from bioafe.analysis._ecg.summary import summarize
from bioafe.analysis._feeding import Reals, values_of
from bioafe.cli._shared.analysing import (
    Curve,
    add_arguments_for_analysis,
    draw_if_asked,
    read_signal,
)
from bioafe.cli._shared.console import aligned, report
from bioafe.cli._shared.signals import pick_signal
from bioafe.io._plotting.traces import as_text

_CLOSE_UP_S, _RECENT_S = 10, 30
_MOST_KEPT = 1 << 20  # samples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_arguments_for_analysis(parser)
    parser.add_argument("--beats", action="store_true", help="print every beat, as CSV")
    about = "the fastest heart rate; default: 250. Try 500 for a rat and 800 for a mouse"
    parser.add_argument("--max-bpm", type=float, default=HUMAN_BPM, metavar="BPM", help=about)


def run(args: argparse.Namespace) -> None:
    first, rate_hz, blocks = read_signal(args, BeatDetector._CHANNELS, "ecg")
    channel = pick_signal(first, args, BeatDetector._CHANNELS, "ecg")
    detector = BeatDetector(rate_hz, channel=channel, max_bpm=args.max_bpm)
    excerpts = _Excerpts(rate_hz)
    picture, parts, known, end = _Picture(rate_hz, channel, args.plot), [], 0, first.start
    for block in blocks:
        parts.append((detector.feed(block), detector._details()))
        values, indices = values_of(block, channel, ()), block.indices()
        excerpts.add(values)
        known, end = known + int(np.isfinite(values).sum()), int(indices.max(initial=end))
        if args.plot is not None:
            picture.add(indices / rate_hz, values, parts[-1][0])
    parts.append((detector.flush(), detector._details()))
    found, span = summarize(detector, parts, first.start, excerpts.joined), end + 1 - first.start
    result = {
        "column": channel,
        "rate_hz": rate_hz,
        "duration_s": span / rate_hz,
        "missing_s": (span - known) / rate_hz,
        "mains_hz": find_mains_hz(excerpts.joined(), rate_hz),
        "count": len(found.beats),
    } | {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in vars(found).items()}
    draw_if_asked(args, lambda figure: picture.draw(figure, found, parts[-1][0]))
    report(args, result, _list(found) if args.beats else _describe(found, result))


class _Excerpts:
    """All of a short signal, and evenly spaced stretches of a long one."""

    def __init__(self, rate_hz: float) -> None:
        self._window = round(2 * rate_hz)  # in which hum is looked for
        self._kept: list[Reals] = []
        self._count, self._stride = 0, 1

    def add(self, values: Reals) -> None:
        self._kept += [values.copy()] * (self._count % self._stride == 0)
        self._count += 1
        if sum(map(len, self._kept)) > _MOST_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def joined(self) -> Reals:
        step = self._window if self._stride > 1 else 1
        return np.concatenate([x[: len(x) // step * step] for x in self._kept])


def _describe(found: EcgSummary, result: dict[str, Any]) -> str:
    signal = f"{result['duration_s']:.1f} s of {result['column']} at {result['rate_hz']:.5g} Hz"
    if result["missing_s"]:
        signal += f", of which {result['missing_s']:.3g} s missing"
    rows = [("signal", signal), ("beats", str(len(found.beats) or f"none: {found.reason}"))]
    if doubtful := np.count_nonzero(~found.is_sure):
        rows.append(("not sure", f"{doubtful} of them, which the figures below leave out"))
    normal = f"{found.is_normal.sum()} normal intervals of {len(found.rr_s)}"
    for label, value, unit in (
        ("heart rate", found.heart_rate_bpm, "bpm"),
        ("SDNN", found.sdnn_ms, f"ms, from {normal}"),
        ("RMSSD", found.rmssd_ms, "ms"),
    ):
        if math.isfinite(value):
            rows.append((label, f"{value:.1f} {unit}"))
    if len(found.beats) and math.isnan(found.heart_rate_bpm):
        reason = found.reason or "too few sure beats have unbroken signal between them"
        rows.append(("heart rate", f"unknown: {reason}"))
    if len(found.beats):
        rows.append(("quality", f"{100 * found.quality:.0f} % of the time is clear"))
        if result["mains_hz"]:
            rows.append(("mains hum", f"at {result['mains_hz']:.1f} Hz"))
    return aligned(rows)


def _list(found: EcgSummary) -> str:
    intervals = dict(zip(found.rr_time_s, (f"{rr_s:.4f}" for rr_s in found.rr_s), strict=True))
    beats = zip(found.beats, found.time_s, strict=True)
    rows = (f"{index},{time_s:.4f},{intervals.get(time_s, '')}" for index, time_s in beats)
    return "\n".join(["sample,time_s,rr_s", *rows])


class _Picture:
    """The whole trace, and the very samples around the first beats."""

    def __init__(self, rate_hz: float, channel: str, path: str | None) -> None:
        self._rate_hz, self._channel, self._whole = rate_hz, channel, Curve(rate_hz, path)
        self._recent = self._near = np.empty((2, 0))  # rows of times and values
        self._tops: list[Reals] = []
        self._first_s, self._start_s = math.nan, math.nan

    def add(self, time_s: Reals, values: Reals, beats: Indices) -> None:
        self._whole.add(time_s, values)
        kept = self._recent[:, -round(_RECENT_S * self._rate_hz) :]
        self._recent = np.concatenate([kept, [time_s, values]], axis=1)
        self._tops.append(np.interp(beats / self._rate_hz, *self._recent))
        if math.isnan(self._start_s):
            self._start_s = self._first_s = self._recent[0, 0]
        if len(beats) and not any(map(len, self._tops[:-1])):
            self._first_s = max(beats[0] / self._rate_hz - 1, self._start_s)
        if self._recent[0, 0] <= self._first_s:
            self._near = self._recent[:, abs(self._recent[0] - self._first_s) <= _CLOSE_UP_S]

    def draw(self, figure: Any, found: EcgSummary, last_beats: Indices) -> None:
        self.add(np.empty(0), np.empty(0), last_beats)
        close_up, whole, rate = figure.subplots(3)
        near, (time_s, values) = (
            Curve(self._rate_hz, None),
            self._near[:, self._near[0] >= self._first_s],
        )
        near.add(time_s, values)
        for axes, curve, size in ((close_up, near, 7), (whole, self._whole, 3)):
            curve.draw(axes)
            for chosen, mark, colour in ((found.is_sure, ".", "C3"), (~found.is_sure, "x", "C1")):
                tops = np.concatenate(self._tops)[chosen]
                axes.plot(found.time_s[chosen], tops, mark, color=colour, markersize=size)
            axes.set_ylabel("ECG (mV)" if self._channel == "ecg_mv" else as_text(self._channel))
        if len(values := values[np.isfinite(values)]) and (height := np.ptp(values)):
            close_up.set_xlim(time_s[0], time_s[-1])
            close_up.set_ylim(values.min() - height / 12, values.max() + height / 12)
        if self._recent[0, -1] > self._start_s:
            whole.set_xlim(self._start_s, self._recent[0, -1])
        _draw_rate(rate, whole, found)


def _draw_rate(rate: Any, whole: Any, found: EcgSummary) -> None:
    rate.sharex(whole)
    rate.set(xlabel="Time (s)", ylabel="Heart rate (bpm)")
    for label, chosen, colour in (
        ("normal intervals", found.is_normal, "C0"),
        ("others", ~found.is_normal, "C1"),
    ):
        rate.plot(found.rr_time_s[chosen], 60 / found.rr_s[chosen], ".", color=colour, label=label)
    if not len(found.beats):
        rate.text(0.5, 0.5, f"No beats: {found.reason}", ha="center", transform=rate.transAxes)
        rate.set_yticks([])
    else:
        rate.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
