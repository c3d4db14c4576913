"""Measure the amplitude and phase at one frequency in a column of numbers."""

import argparse
import cmath
import math

import numpy as np

import bioafe
from bioafe._table import read_table
from bioafe.cli._common import hertz, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a text table, such as CSV")
    parser.add_argument("--freq", type=hertz, required=True, metavar="HZ", help="to measure at")
    parser.add_argument("--rate", type=hertz, required=True, metavar="HZ", help="rows per second")
    parser.add_argument(
        "--column", metavar="NAME", help="or its number from 1; default: the one that is not time"
    )
    parser.add_argument(
        "--points", type=int, metavar="N", help="use the first N rows; default: all"
    )


def run(args: argparse.Namespace) -> None:
    table = read_table(args.file)
    if args.points is not None:
        if not 4 <= args.points <= len(table.rows):
            raise ValueError(
                f"--points is {args.points}; it must be from 4 to the file's {len(table.rows)} rows"
            )
        table = table.head(args.points)
    place = table.find_signal() if args.column is None else table.find(args.column)
    samples = table.numbers(place)
    if not np.isfinite(samples).all():
        line, cells = table.rows[np.isfinite(samples).argmin()]
        raise table.error(line, f"{cells[place]!r} is not finite")

    phasor = complex(bioafe.dft(samples, args.freq, args.rate))
    phase_deg = math.degrees(cmath.phase(phasor))
    result = {
        "column": table.names[place],
        "points": len(samples),
        "freq_hz": args.freq,
        "rate_hz": args.rate,
        "amplitude": abs(phasor),
        "phase_deg": phase_deg,
        "real": phasor.real,
        "imag": phasor.imag,
    }
    text = (
        f"{args.freq:g} Hz: amplitude {abs(phasor):.6g}, phase {phase_deg:.2f}° "
        f"({len(samples)} points of column {table.names[place]!r})"
    )
    report(args, result, text)
