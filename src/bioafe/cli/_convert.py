"""Write a file as CSV, xlsx, EDF+, npz, or the three-column CSV of impedance.py."""

import argparse
import itertools
import math
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from bioafe.block import Block, Stats
from bioafe.cli._shared.console import report
from bioafe.cli._shared.input_files import add_file_arguments, file_pieces
from bioafe.io import write
from bioafe.io._formats.registry import WRITERS, writer_for

_SETTLING_NS = 60 * 10**9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser)
    parser.add_argument("output", metavar="OUT", help=".csv, .xlsx, .edf, .npz or .impedance.csv")
    parser.add_argument("--format", choices=WRITERS, help="default: by the name of OUT")
    about = "add host_time_s, in seconds since 1970, to line a recording's parts up"
    parser.add_argument("--host-times", action="store_true", help=about)
    parser.add_argument("--force", action="store_true", help="replace OUT if it exists")


def run(args: argparse.Namespace) -> None:
    source, totals = Path(args.file), Stats()
    if Path(args.output).exists() and source.samefile(args.output):
        raise ValueError(f"{args.output} is the input; choose another name")

    kind = writer_for(Path(args.output), args.format).NAME
    if args.host_times and kind in ("edf", "impedance"):
        raise ValueError("that format cannot hold --host-times; choose .csv, .xlsx or .npz")

    def blocks() -> Iterator[Block]:
        nonlocal totals
        pieces = file_pieces(args, needs_rate=kind == "edf")
        for block in _with_host_times(pieces) if args.host_times else pieces:
            lost = sum(gap.lost for gap in block.gaps)
            totals += Stats(samples=len(block), lost_samples=lost, gaps=len(block.gaps))
            yield block

    write(args.output, blocks(), format=args.format, force=args.force)
    result = {"file": args.output, "samples": totals.samples, "gaps": totals.gaps}
    gaps = f"; {totals.lost_samples} lost, in {totals.gaps} gaps" if totals.gaps else ""
    text = f"{args.output}: {totals.samples} rows{gaps}"
    report(args, result | {"lost_samples": totals.lost_samples}, text)


def _with_host_times(blocks: Iterator[Block]) -> Iterator[Block]:
    """Each waits until enough has been read that the fit of its clock is final."""
    waiting: deque[Block] = deque()
    for block in itertools.chain(blocks, [None]):
        now_ns = math.inf if block is None else block.meta.get("host_time_ns", math.inf)
        while waiting and now_ns - waiting[0].meta.get("host_time_ns", 0) > _SETTLING_NS:
            ready = waiting.popleft()
            ready._arrays = ready._arrays | {"host_time_s": ready.host_times_s().round(6)}
            yield ready
        if block is not None:
            waiting.append(block)
