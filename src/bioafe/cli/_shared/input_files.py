"""The arguments and messages of every command that takes a file."""

import argparse
import dataclasses
import sys
from collections.abc import Callable, Generator

import numpy as np

from bioafe import _streams
from bioafe._text.tables.roles import find_name
from bioafe._text.tables.table import listing
from bioafe.block import Block
from bioafe.cli._shared.console import add_set_argument, hertz
from bioafe.devices._registry import DRIVERS
from bioafe.errors import FormatError
from bioafe.io import _read

_NO_SIGNALS = ("time_s", "freq_hz", "sweep")


def add_file_arguments(parser: argparse.ArgumentParser, *, signal: bool = False) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording, a log, an export or a table")
    group = parser.add_argument_group("what the file leaves open")
    if signal:
        group.add_argument("--column", metavar="NAME", help="of the signal, or its number from 1")
    group.add_argument("--rate", type=hertz, metavar="HZ", help="samples per second")
    group.add_argument("--columns", metavar="A,B", help='names in turn, with "_" to leave one out')
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    group.add_argument("--device", choices=DRIVERS, metavar="NAME", help="that wrote this log")
    about = 'what its lines hold, as in "{freq_hz};{magnitude_ohm};{phase_deg}"'
    group.add_argument("--line", metavar="TEMPLATE", help=about)
    group.add_argument("--calibration", metavar="FILE", help="for an AD5933's raw words")
    add_set_argument(group, "a setting of that device, such as bits=12")
    group.add_argument("--part", type=int, metavar="N", help="of a file with several, from 1")


def file_pieces(
    args: argparse.Namespace,
    *,
    as_written: bool = False,
    progress: Callable[[int], object] | None = None,
) -> Generator[Block, None, None]:
    """It prints what the reader assumed."""
    given = {name: vars(args)[name] for name in ("line", "calibration") if vars(args)[name]}
    settings = dict(args.set) | given
    request = _read.make_request(args.device, args.rate, args.columns, args.decimal, settings)
    request = dataclasses.replace(request, as_written=as_written)
    told: set[str] = set()
    for block in _read.read_pieces(args.file, request, args.part, progress):
        for assumption in () if as_written and args.rate else block.meta["assumed"]:
            if assumption not in told:
                print(f"bioafe: assumed that {assumption}", file=sys.stderr)
                told.add(assumption)
        yield block


def read_file(args: argparse.Namespace, *, as_written: bool = False) -> Block:
    """`as_written` leaves a table's columns in their own names and units."""
    block = _streams.join(list(file_pieces(args, as_written=as_written)))
    if not len(block):
        raise FormatError(f"{args.file} holds no samples")
    return block


def pick_signal(block: Block, args: argparse.Namespace, prefer: tuple[str, ...] = ()) -> str:
    """The channel that --column names, or the first preferred one, or the only signal."""
    names = block.channels
    if args.column is None:
        found = [name for name in prefer if name in block][:1]
        found = found or [name for name in names if len(names) == 1 or _is_signal(block, name)]
        if len(found) != 1:
            raise FormatError(f"{args.file} has columns {listing(names)}; choose one with --column")
        name = found[0]
    else:
        sources = block.meta.get("columns", {})
        if (place := find_name(tuple(sources), args.column)) is not None:
            name = list(sources.values())[place]
        elif (place := find_name(names, args.column)) is not None:
            name = names[place]
        if place is None or name not in block:
            raise FormatError(
                f"{args.file} has no one column called {args.column!r}; "
                f"give a number from 1, or one of {listing(names)}"
            )
    if block[name].dtype.kind not in "biuf" or block[name].ndim > 1:
        raise FormatError(f"{args.file}: {name!r} is not a column of real numbers")
    return name


def _is_signal(block: Block, name: str) -> bool:
    """It has numbers, and they do not rise as a time or an index does."""
    if name in _NO_SIGNALS or block[name].dtype.kind not in "iuf" or block[name].ndim > 1:
        return False
    values = block[name][np.isfinite(block[name])]
    steps = np.diff(values)
    return bool(len(values)) and not (np.all(steps >= 0) and np.any(steps > 0))
