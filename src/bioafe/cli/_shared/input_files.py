"""The arguments and messages of every command that takes a file."""

import argparse
import contextlib
import dataclasses
import itertools
import math
import sys
from collections.abc import Callable, Generator, Iterator
from typing import Literal

from tqdm import tqdm

from bioafe import _streams
from bioafe._text.request import Request
from bioafe.block import Block
from bioafe.cli._shared.console import add_set_argument, hertz, is_terminal
from bioafe.cli._shared.rates import recover_rate
from bioafe.devices._registry import DRIVERS
from bioafe.errors import FormatError
from bioafe.io import _read
from bioafe.io._between import between

_BAR = "{l_bar}{bar}| {elapsed}<{remaining}"


def add_file_arguments(
    parser: argparse.ArgumentParser, *, signal: bool = False, count: Literal["?", "+"] | None = None
) -> None:
    about = "a recording, a log, an export or a table"
    parser.add_argument("file", metavar="FILE", nargs=count, help=about)
    add_span_arguments(parser)
    group = parser.add_argument_group("what the file leaves open")
    if signal:
        group.add_argument("--column", metavar="NAME", help="of the signal, or its number from 1")
    group.add_argument("--rate", type=hertz, metavar="HZ", help="samples per second")
    add_table_arguments(group)
    about = "that wrote this log"
    group.add_argument("--device", type=str.lower, choices=DRIVERS, metavar="NAME", help=about)
    about = 'what its lines hold, as in "{freq_hz};{magnitude_ohm};{phase_deg}"'
    group.add_argument("--line", metavar="TEMPLATE", help=about)
    group.add_argument("--calibration", metavar="FILE", help="for an AD5933's raw words")
    add_set_argument(group, "a setting of that device, such as bits=12")
    about = "of a file with several: its name, or its number from 1"
    group.add_argument("--part", type=_streams.typed_part, metavar="PART", help=about)


def add_table_arguments(group: argparse._ActionsContainer) -> None:
    group.add_argument("--columns", metavar="A,B", help='names in turn, with "_" to leave one out')
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")


def add_span_arguments(parser: argparse.ArgumentParser) -> None:
    about = "in seconds; in Hz for a sweep, and in samples if there is no rate"
    for flag, name, default in (("--from", "first", -math.inf), ("--to", "last", math.inf)):
        parser.add_argument(flag, dest=name, type=hertz, default=default, metavar="X", help=about)


def has_span(args: argparse.Namespace) -> bool:
    if not args.first <= args.last:
        raise ValueError(f"--from is {args.first:g}, which is not before --to")
    return bool(args.first > -math.inf or args.last < math.inf)


def request_of(args: argparse.Namespace) -> Request:
    given = {name: vars(args)[name] for name in ("line", "calibration") if vars(args)[name]}
    settings = dict(args.set) | given
    return _read.make_request(args.device, args.rate, args.columns, args.decimal, settings)


@contextlib.contextmanager
def progress_bar(*, is_shown: bool = True) -> Iterator[Callable[[float], object]]:
    """Gives what to call with the share that is done. It appears after half a second, but not
    for the first piece, which may be all."""
    calls, is_shown = itertools.count(), is_shown and is_terminal()
    with tqdm(total=1000, bar_format=_BAR, delay=0.5, mininterval=0.5, disable=not is_shown) as bar:
        yield lambda share: next(calls) and bar.update(round(1000 * share) - bar.n)


def file_pieces(
    args: argparse.Namespace,
    *,
    as_written: bool = False,
    needs_rate: bool = False,
    is_wanted: Callable[[Block], bool] | None = None,
    has_bar: bool = True,
) -> Generator[Block, None, None]:
    """It prints what was assumed. `is_wanted` chooses among parts, if --part does not."""
    request = dataclasses.replace(request_of(args), as_written=as_written)
    told: set[str] = set()
    with (
        progress_bar(is_shown=has_bar) as progress,
        contextlib.closing(
            _read.read_pieces(args.file, request, args.part, progress, is_wanted)
        ) as pieces,
    ):
        blocks = _with_rate(pieces) if needs_rate and not args.rate else pieces
        for block in (
            between(blocks, args.first, args.last, args.file) if has_span(args) else blocks
        ):
            for assumption in () if as_written and args.rate else block.meta["assumed"]:
                if assumption not in told:
                    print(f"bioafe: assumed that {assumption}", file=sys.stderr)
                    told.add(assumption)
            yield block


def _with_rate(pieces: Iterator[Block]) -> Iterator[Block]:
    opening, blocks = _streams.peeked(_streams.batches(pieces))
    found = recover_rate(opening)
    for block in blocks:
        if found:
            kept = [text for text in block.meta["assumed"] if "no sample rate" not in text]
            block.rate_hz, block.meta = found[0], block.meta | {"assumed": [*kept, found[1]]}
        yield block


def read_file(
    args: argparse.Namespace,
    *,
    as_written: bool = False,
    needs_rate: bool = False,
    is_wanted: Callable[[Block], bool] | None = None,
) -> Block:
    """`as_written` leaves a table's columns in their own names and units."""
    pieces = file_pieces(args, as_written=as_written, needs_rate=needs_rate, is_wanted=is_wanted)
    if not len(block := _streams.join(list(pieces))):
        raise FormatError(f"{args.file} holds no samples")
    return block
