"""Measure the amplitude and phase at one frequency in a column of numbers."""

import argparse
import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bioafe
from bioafe.block import Block
from bioafe.cli._shared.console import hertz, report
from bioafe.cli._shared.input_files import add_file_arguments, read_file
from bioafe.cli._shared.signals import pick_signal
from bioafe.errors import FormatError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser, signal=True)
    parser.add_argument("--freq", type=hertz, required=True, metavar="HZ", help="to measure at")
    parser.add_argument(
        "--points", type=int, metavar="N", help="use the first N rows; default: all"
    )


def run(args: argparse.Namespace) -> None:
    block = read_file(args, as_written=True, needs_rate=True)
    if block.rate_hz is None:
        raise ValueError(f"{args.file} does not tell its sample rate; give --rate")
    if args.points is not None and not 4 <= args.points <= len(block):
        raise ValueError(
            f"--points is {args.points}; it must be from 4 to the file's {len(block)} rows"
        )
    column = pick_signal(block, args, prefer=("ecg_mv", "eda_usiemens"))
    samples = block[column][: args.points]
    _check_unbroken(args.file, block, samples)

    phasor = complex(bioafe.dft(samples, args.freq, block.rate_hz))
    phase_deg = math.degrees(cmath.phase(phasor))
    result = {
        "column": column,
        "points": len(samples),
        "freq_hz": args.freq,
        "rate_hz": block.rate_hz,
        "amplitude": abs(phasor),
        "phase_deg": phase_deg,
        "real": phasor.real,
        "imag": phasor.imag,
    }
    text = (
        f"{args.freq:g} Hz: amplitude {abs(phasor):.6g}, phase {phase_deg:.2f}° "
        f"({len(samples)} points of column {column!r})"
    )
    report(args, result, text)


def _check_unbroken(source: str, block: Block, samples: NDArray[Any]) -> None:
    """Closing up a gap would shift the phase of all that follows it."""
    indices, lines = block.indices(), block.meta.get("lines")

    def place(row: int) -> str:
        return f"sample {indices[row]}" if lines is None else f"line {lines[row]}"

    for row in np.flatnonzero(~np.isfinite(samples))[:1]:
        raise FormatError(f"{source}, {place(row)}: '{samples[row]}' is not finite")
    for gap in block.gaps:
        if 0 < (row := int(np.searchsorted(indices, gap.index))) < len(samples):
            raise FormatError(
                f"{source} has a gap ({gap.cause}) before {place(row)}; "
                f"--points {row} takes what comes before it"
            )
