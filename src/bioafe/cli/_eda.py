"""Find skin conductance responses, and the tonic level beneath them. No diagnosis."""

import argparse
import math
import warnings
from typing import Any

import numpy as np

from bioafe.analysis import Responses, conductance_usiemens, find_responses, split_eda
from bioafe.analysis._eda.trace import MOST_USIEMENS
from bioafe.analysis._feeding import runs
from bioafe.block import Block
from bioafe.cli._shared.analysing import (
    add_arguments_for_analysis,
    draw_if_asked,
    draw_signal,
    number,
    rate_of,
    read_signal,
)
from bioafe.cli._shared.console import aligned, report
from bioafe.cli._shared.input_files import pick_signal

_FIELDS = ("onset_s", "peak_s", "amplitude_usiemens", "rise_time_s")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_arguments_for_analysis(parser, signal=True)
    about = "the smallest response, in µS; default: 0.05"
    parser.add_argument("--min-amplitude", type=float, default=0.05, metavar="US", help=about)


def run(args: argparse.Namespace) -> None:
    channel, block = _conductance(read_signal(args), args)
    found = find_responses(block, min_amplitude_usiemens=args.min_amplitude)
    with warnings.catch_warnings(action="ignore"):  # it would repeat a warning about the unit
        parts = split_eda(block)

    rate_hz, time_s = rate_of(block, args), parts["time_s"]
    tonic = parts["tonic_usiemens"][~parts["artefact"]]
    level = float(tonic.mean()) if len(tonic) else math.nan
    spans = [
        [time_s[first], time_s[end - 1] + 1 / rate_hz] for first, end in runs(parts["artefact"])
    ]
    result = {
        "column": channel,
        "rate_hz": rate_hz,
        "duration_s": time_s[-1] - time_s[0] + 1 / rate_hz,
        "is_usiemens": bool(level <= MOST_USIEMENS),
        "tonic_usiemens": level,
        "artefacts_s": spans,
        "count": len(found),
        "per_minute": 60 * len(found) * rate_hz / len(tonic) if len(tonic) else math.nan,
    } | {name: getattr(found, name).tolist() for name in _FIELDS}
    unit = "unknown unit" if level > MOST_USIEMENS else "µS"
    draw_if_asked(args, lambda figure: _draw(figure, block, parts, found, spans, unit))
    report(args, result, _describe(result, unit))


def _conductance(block: Block, args: argparse.Namespace) -> tuple[str, Block]:
    """The channel that was read, and a block of eda_usiemens. Ohms are converted."""
    if "z_ohm" in block and "eda_usiemens" not in block and args.column is None:
        channel = "z_ohm"
    else:
        channel = pick_signal(block, args, ("eda_usiemens", "magnitude_ohm"))
    values = conductance_usiemens(block[channel]) if channel.endswith("_ohm") else block[channel]
    arrays = {"eda_usiemens": values} | {name: block[name] for name in block if name == "leads_off"}
    return channel, Block(arrays, rate_hz=rate_of(block, args), start=block.start, gaps=block.gaps)


def _describe(result: dict[str, Any], unit: str) -> str:
    spans, count = result["artefacts_s"], result["count"]
    marked_s = sum(end - first for first, end in spans)
    level = result["tonic_usiemens"]
    rows = [
        (
            "signal",
            f"{result['duration_s']:.1f} s of {result['column']} at {result['rate_hz']:.5g} Hz",
        ),
        ("tonic level", f"{number(level, 4)} {unit} on average" if level > 0 else "not measurable"),
        ("artefacts", f"{len(spans)}, lasting {marked_s:.1f} s" if spans else "none"),
        ("responses", f"{count}, or {result['per_minute']:.1f} a minute" if count else "none"),
    ]
    table = [("onset (s)", "peak (s)", f"amplitude ({unit})", "rise time (s)")] + [
        (f"{onset_s:.2f}", f"{peak_s:.2f}", number(amplitude, 3), f"{rise_s:.2f}")
        for onset_s, peak_s, amplitude, rise_s in zip(*map(result.get, _FIELDS), strict=True)
    ]
    return aligned(rows) + f"\n\n{aligned(table)}" * bool(count)


def _draw(
    figure: Any, block: Block, parts: Block, found: Responses, spans: list[Any], unit: str
) -> None:
    whole, phasic = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    draw_signal(whole, block, parts["eda_usiemens"], label="conductance")
    draw_signal(whole, block, parts["tonic_usiemens"], label="tonic")
    draw_signal(phasic, block, parts["phasic_usiemens"], color="C0")
    for label, at_s, style in (("onset", found.onset_s, ".C2"), ("peak", found.peak_s, "vC3")):
        heights = np.interp(at_s, parts["time_s"], parts["eda_usiemens"])
        whole.plot(at_s, heights, style, markersize=5, label=label)
    if spans:
        bars = [(first, end - first) for first, end in spans]
        shading = {"color": "grey", "alpha": 0.4, "transform": whole.get_xaxis_transform()}
        whole.broken_barh(bars, (0, 1), label="artefact", **shading)
    whole.set_ylabel(f"EDA ({unit})")
    whole.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False)
    phasic.set(xlabel="Time (s)", ylabel=f"Phasic ({unit})")
