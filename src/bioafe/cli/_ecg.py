"""Find the heartbeats in an ECG, with heart rate, variability and signal quality. No diagnosis."""

import argparse
import math
from typing import Any

import numpy as np

from bioafe.analysis import BeatDetector, EcgSummary, analyze_ecg, find_mains_hz
from bioafe.analysis._feeding import Reals, values_of
from bioafe.block import Block
from bioafe.cli._shared.analysing import (
    add_arguments_for_analysis,
    draw_if_asked,
    draw_signal,
    rate_of,
    read_signal,
    times_s,
)
from bioafe.cli._shared.console import aligned, report
from bioafe.cli._shared.input_files import pick_signal
from bioafe.cli._shared.plot_traces import as_text

_CLOSE_UP_S = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_arguments_for_analysis(parser, signal=True)
    parser.add_argument("--beats", action="store_true", help="print every beat, as CSV")


def run(args: argparse.Namespace) -> None:
    block = read_signal(args)
    channel, rate_hz = pick_signal(block, args, BeatDetector._CHANNELS), rate_of(block, args)
    found = analyze_ecg(block, channel=channel)
    values = values_of(block, channel, ())
    span = int(block.indices()[-1]) + 1 - block.start
    result = {
        "column": channel,
        "rate_hz": rate_hz,
        "duration_s": span / rate_hz,
        "missing_s": (span - int(np.isfinite(values).sum())) / rate_hz,
        "mains_hz": find_mains_hz(values, rate_hz),
        "count": len(found.beats),
    } | {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in vars(found).items()}
    draw_if_asked(args, lambda figure: _draw(figure, block, channel, values, found))
    report(args, result, _list(found) if args.beats else _describe(found, result))


def _describe(found: EcgSummary, result: dict[str, Any]) -> str:
    signal = f"{result['duration_s']:.1f} s of {result['column']} at {result['rate_hz']:.5g} Hz"
    if result["missing_s"]:
        signal += f", of which {result['missing_s']:.3g} s missing"
    rows = [("signal", signal), ("beats", str(len(found.beats) or f"none: {found.reason}"))]
    normal = f"{found.is_normal.sum()} normal intervals of {len(found.rr_s)}"
    for label, value, unit in (
        ("heart rate", found.heart_rate_bpm, "bpm"),
        ("SDNN", found.sdnn_ms, f"ms, from {normal}"),
        ("RMSSD", found.rmssd_ms, "ms"),
    ):
        if math.isfinite(value):
            rows.append((label, f"{value:.1f} {unit}"))
    if len(found.beats) and not len(found.rr_s):
        rows.append(("heart rate", "unknown: no two beats have unbroken signal between them"))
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


def _draw(figure: Any, block: Block, channel: str, values: Reals, found: EcgSummary) -> None:
    close_up, whole, rate = figure.subplots(3)
    time_s = times_s(block)
    tops = np.interp(found.time_s, time_s, values)
    for axes in (close_up, whole):
        draw_signal(axes, block, values)
        axes.plot(found.time_s, tops, ".", color="C3", markersize=7 if axes is close_up else 3)
        axes.set_ylabel("ECG (mV)" if channel == "ecg_mv" else as_text(channel))
    first_s = max(found.time_s[0] - 1, time_s[0]) if len(found.beats) else time_s[0]
    is_near = (time_s >= first_s) & (time_s <= first_s + _CLOSE_UP_S) & np.isfinite(values)
    if is_near.any() and (height := np.ptp(values[is_near])):
        close_up.set_xlim(first_s, time_s[is_near][-1])
        close_up.set_ylim(values[is_near].min() - height / 12, values[is_near].max() + height / 12)

    if len(time_s) > 1:
        whole.set_xlim(time_s[0], time_s[-1])
    rate.sharex(whole)
    rate.set(xlabel="Time (s)", ylabel="Heart rate (bpm)")
    for label, chosen, colour in (
        ("normal intervals", found.is_normal, "C0"),
        ("others", ~found.is_normal, "C1"),
    ):
        rate.plot(found.rr_time_s[chosen], 60 / found.rr_s[chosen], ".", color=colour, label=label)
    if found.reason:
        rate.text(0.5, 0.5, f"No beats: {found.reason}", ha="center", transform=rate.transAxes)
        rate.set_yticks([])
    else:
        rate.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
