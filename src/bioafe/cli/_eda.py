"""Find skin conductance responses, and the tonic level beneath them. No diagnosis."""

import argparse
import math
import re
import sys
from typing import Any

import numpy as np

from bioafe.analysis import EdaSplitter, ResponseDetector, Responses, conductance_usiemens
from bioafe.analysis._eda.trace import MOST_USIEMENS
from bioafe.analysis._feeding import runs
from bioafe.block import Block
from bioafe.cli._shared.analysing import (
    Curve,
    add_arguments_for_analysis,
    draw_if_asked,
    number,
    read_signal,
)
from bioafe.cli._shared.console import aligned, report
from bioafe.cli._shared.signals import pick_signal

_CHANNELS = ("eda_usiemens", "magnitude_ohm")
_CURVES = ("eda_usiemens", "tonic_usiemens", "phasic_usiemens")
_FIELDS = ("onset_s", "peak_s", "amplitude_usiemens", "rise_time_s")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_arguments_for_analysis(parser)
    about = "the smallest response, in µS; default: 0.05"
    parser.add_argument("--min-amplitude", type=float, default=0.05, metavar="US", help=about)


def run(args: argparse.Namespace) -> None:
    first, rate_hz, blocks = read_signal(args, (*_CHANNELS, "z_ohm"), "eda")
    is_impedance = "z_ohm" in first and "eda_usiemens" not in first and args.column is None
    channel = "z_ohm" if is_impedance else pick_signal(first, args, _CHANNELS, "eda")
    # The analysis takes what is too large for µS to be in an unknown unit.
    scale = _scale_of_raw(first[channel], channel)
    detector = ResponseDetector(rate_hz, min_amplitude_usiemens=args.min_amplitude)
    splitter, parts, responses = EdaSplitter(rate_hz), _Parts(rate_hz, scale, args), []
    splitter._has_warned, detector._has_warned = True, scale != 1  # once is enough
    for block in blocks:
        signal = _conductance(block, channel, scale)
        responses.append(detector.feed(signal))
        parts.add(splitter.feed(signal))
    parts.add(splitter.flush())
    found = detector._join([*responses, detector.flush()])
    found = Responses(found.onset_s, found.peak_s, found.amplitude_usiemens / scale)

    level = parts.tonic_sum / parts.sound if parts.sound else math.nan
    result = {
        "column": channel,
        "rate_hz": rate_hz,
        "duration_s": parts.end_s - first.start / rate_hz,
        "is_usiemens": bool(level <= MOST_USIEMENS and scale == 1),
        "tonic_usiemens": level,
        "artefacts_s": parts.spans,
        "count": len(found),
        "per_minute": 60 * len(found) * rate_hz / parts.sound if parts.sound else math.nan,
    } | {name: getattr(found, name).tolist() for name in _FIELDS}
    unit = "unknown unit" if level > MOST_USIEMENS or scale != 1 else "µS"
    draw_if_asked(args, lambda figure: _draw(figure, parts, found, unit))
    report(args, result, _describe(result, unit))


def _scale_of_raw(values: Any, channel: str) -> float:
    """1, unless these are codes or volts that could pass for µS."""
    known = values[np.isfinite(values)]
    if channel.endswith(("_usiemens", "_ohm")) or not np.any(known > 0):
        return 1
    is_volts = re.search(r"_mv$|\(.?v(?:olts?)?\)$", channel, re.IGNORECASE)
    is_codes = np.ptp(known) and not np.any(known % 1)
    level = np.median(known[known > 0])
    if not (is_volts or is_codes) and level <= MOST_USIEMENS:
        print(f"bioafe: assumed that {channel!r} is in µS", file=sys.stderr)
    if not (is_volts or is_codes) or level > 4 * MOST_USIEMENS:
        return 1
    what = "volts" if is_volts else "a converter's codes"
    print(f"bioafe: {channel!r} holds {what}, not µS, and so do the results", file=sys.stderr)
    return float(2 ** math.ceil(math.log2(100 * MOST_USIEMENS / level)))


def _conductance(block: Block, channel: str, scale: float) -> Block:
    """Ohms are converted."""
    values = conductance_usiemens(block[channel]) if channel.endswith("_ohm") else block[channel]
    arrays = {"eda_usiemens": values * scale} | {x: block[x] for x in block if x == "leads_off"}
    return Block(arrays, rate_hz=block.rate_hz, start=block.start, gaps=block.gaps)


class _Parts:
    """What is kept of a splitter's blocks."""

    def __init__(self, rate_hz: float, scale: float, args: argparse.Namespace) -> None:
        self._rate_hz, self._scale, self._is_open = rate_hz, scale, False
        self.curves = {name: Curve(rate_hz, args.plot) for name in _CURVES if args.plot is not None}
        self.tonic_sum, self.sound, self.end_s = 0.0, 0, 0.0
        self.spans: list[list[float]] = []

    def add(self, block: Block) -> None:
        if not len(block):
            return
        time_s, is_artefact = block["time_s"], block["artefact"]
        self.tonic_sum += float(block["tonic_usiemens"][~is_artefact].sum()) / self._scale
        self.sound += int(np.count_nonzero(~is_artefact))
        for first, end in runs(is_artefact):
            start_s = self.spans.pop()[0] if self._is_open and not first else time_s[first]
            self.spans.append([start_s, time_s[end - 1] + 1 / self._rate_hz])
        self._is_open, self.end_s = is_artefact[-1], time_s[-1] + 1 / self._rate_hz
        for name, curve in self.curves.items():
            curve.add(time_s, block[name] / self._scale)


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


def _draw(figure: Any, parts: _Parts, found: Responses, unit: str) -> None:
    whole, phasic = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    conductance, tonic, rest = parts.curves.values()
    conductance.draw(whole, label="conductance")
    tonic.draw(whole, label="tonic")
    rest.draw(phasic, color="C0")
    for label, at_s, style in (("onset", found.onset_s, ".C2"), ("peak", found.peak_s, "vC3")):
        whole.plot(at_s, conductance.at(at_s), style, markersize=5, label=label)
    if bars := [(first, end - first) for first, end in parts.spans]:
        shading = {"color": "grey", "alpha": 0.4, "transform": whole.get_xaxis_transform()}
        whole.broken_barh(bars, (0, 1), label="artefact", **shading)
    whole.set_ylabel(f"EDA ({unit})")
    whole.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False)
    phasic.set(xlabel="Time (s)", ylabel=f"Phasic ({unit})")
