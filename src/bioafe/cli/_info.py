"""Tell what a file holds. Without one, print versions and the code path."""

import argparse
import platform
from importlib.metadata import version
from typing import Any

import numpy as np

import bioafe
from bioafe import _core
from bioafe._streams import join, part_of
from bioafe.block import Block
from bioafe.cli._shared.console import aligned, report
from bioafe.cli._shared.input_files import (
    add_file_arguments,
    file_pieces,
    has_span,
    progress_bar,
    request_of,
)
from bioafe.cli._shared.rates import recover_rate
from bioafe.io._read import read_parts
from bioafe.io._traces import is_spectrum, time_base

_OPENING_ROWS = 1 << 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser, count="?")


def run(args: argparse.Namespace) -> None:
    if args.file is None:
        _tell_versions(args)
        return
    parts: dict[object, _Part] = {}
    is_one = bool(args.part or has_span(args))
    with progress_bar(is_shown=not is_one) as progress:
        for block in (
            file_pieces(args, needs_rate=True)
            if is_one
            else read_parts(args.file, request_of(args), progress)
        ):
            parts.setdefault(part_of(block), _Part()).add(block)
    chosen = args.part if isinstance(args.part, int) else None
    found = [part.facts(chosen or number) for number, part in enumerate(parts.values(), 1)]
    meta = next(iter(parts.values())).meta
    about = {"file": args.file} | {name: meta.get(name) for name in ("format", "device", "started")}
    if len({part.meta.get("device") for part in parts.values()}) > 1:
        about["device"] = None
    texts = [aligned([(name, str(value)) for name, value in about.items() if value])]
    texts += [aligned(_describe(facts, len(found))) for facts in found]
    report(args, about | {"parts": found}, "\n\n".join(texts))


def _tell_versions(args: argparse.Namespace) -> None:
    facts = {
        "bioafe": bioafe.__version__,
        "python": platform.python_version(),
        "numpy": version("numpy"),
        "pyserial": version("pyserial"),
        "platform": platform.platform(),
        "simd": bioafe.simd(),
    }
    available = _core.available_simd()
    text = aligned([*facts.items(), ("simd_available", ", ".join(available))])
    report(args, {**facts, "simd_available": available}, text)


class _Part:
    def __init__(self) -> None:
        self.meta: dict[str, Any] = {}
        self._opening: list[Block] = []
        self._counts = dict.fromkeys(("samples", "gaps", "lost_samples", "markers"), 0)
        self._sweeps: set[float] = set()
        self._ranges: dict[str, list[float]] = {}

    def add(self, block: Block) -> None:
        if self._counts["samples"] < _OPENING_ROWS:
            self._opening.append(block)
        self.meta |= block.meta
        more = len(block), len(block.gaps), sum(gap.lost for gap in block.gaps), len(block.markers)
        self._counts = {k: n + x for (k, n), x in zip(self._counts.items(), more, strict=True)}
        self._sweeps.update(np.unique(block["sweep"]).tolist() if "sweep" in block else ())
        for name in ("time_s", "freq_hz"):
            if name in block and block[name].dtype.kind in "iuf":
                known = np.r_[self._ranges.get(name, []), block[name][np.isfinite(block[name])]]
                self._ranges[name] = [float(known.min()), float(known.max())] if len(known) else []

    def facts(self, number: int) -> dict[str, Any]:
        opening, assumed = join(self._opening), list(self.meta["assumed"])
        if found := recover_rate(opening):
            opening.rate_hz = found[0]
            assumed = [x for x in assumed if "no sample rate" not in x and x != found[1]] + [
                found[1]
            ]
        span_s = self._ranges.get("time_s")
        if rate_hz := opening.rate_hz:
            first_s = time_base(opening)[1] + opening._span()[0] / rate_hz
            rows = self._counts["samples"] + self._counts["lost_samples"]
            span_s = [first_s, first_s + rows / rate_hz]
        is_sweep = is_spectrum(opening)
        return {
            "part": number,
            "name": self.meta.get("part"),
            "device": self.meta.get("device"),
            "channels": list(opening),
            "rate_hz": rate_hz,
            **self._counts,
            "duration_s": span_s[1] - span_s[0] if span_s else None,
            "from_s": span_s[0] if span_s else None,
            "sweeps": max(len(self._sweeps), 1) if is_sweep else None,
            "freq_hz": self._ranges.get("freq_hz") or None,
            "damaged_lines": len(self.meta.get("damaged_lines", ())),
            "complete": self.meta.get("complete", True),
            "assumed": assumed,
            "refusal": str(self.meta["refusal"]) if "refusal" in self.meta else None,
        }


def _describe(facts: dict[str, Any], count: int) -> list[tuple[str, str]]:
    rows = [("part", f"{facts['part']} of {count}" + f": {facts['name']}" * bool(facts["name"]))]
    rows += [("device", facts["device"])] * bool(facts["name"] and facts["device"])
    rows *= count > 1
    if facts["refusal"]:
        return [*rows, ("not read", facts["refusal"])]
    length = f"{facts['samples']} rows"
    if facts["duration_s"] is not None:
        length += f", {facts['duration_s']:.10g} s"
        length += f" from {facts['from_s']:.10g} s" * bool(facts["from_s"])
    rows += [("channels", ", ".join(facts["channels"])), ("length", length)]
    if facts["sweeps"]:
        rows.append(
            ("sweeps", "{}, from {:g} to {:g} Hz".format(facts["sweeps"], *facts["freq_hz"]))
        )
    else:
        rows.append(("rate", f"{facts['rate_hz']:.6g} Hz" if facts["rate_hz"] else "unknown"))
    lost = f"{facts['gaps']}, with {facts['lost_samples']} samples lost"
    rows.append(("gaps", lost if facts["gaps"] else "none"))
    counts = ("markers", "damaged_lines")
    rows += [(name.replace("_", " "), str(facts[name])) for name in counts if facts[name]]
    rows += [("incomplete", "it was cut off or damaged")] * (not facts["complete"])
    return rows + [("assumed", text) for text in facts["assumed"]]
