"""Draw a file: traces with their gaps and markers, or a spectrum as Nyquist and Bode plots."""

import argparse
from pathlib import Path

from bioafe._streams import batches, join, peeked
from bioafe.cli._shared.console import report
from bioafe.cli._shared.figure import picture
from bioafe.cli._shared.input_files import add_file_arguments, file_pieces
from bioafe.cli._shared.plot_spectrum import draw_spectrum
from bioafe.cli._shared.plot_traces import MOST_AXES, as_text, draw_traces
from bioafe.errors import FormatError
from bioafe.io._traces import Traces, is_spectrum


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser)
    parser.add_argument("-o", "--output", default="", metavar="PICTURE", help="default: a window")
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")


def run(args: argparse.Namespace) -> None:
    with picture(args.output, force=args.force) as figure:
        first, blocks = peeked(batches(file_pieces(args)))
        if not len(first):
            raise FormatError(f"{args.file} holds no samples")
        if kind := "spectrum" * is_spectrum(first):
            draw_spectrum(figure, join(list(blocks)))
        else:
            traces = Traces(args.first, args.last, MOST_AXES)
            for block in blocks:
                traces.add(block)
            draw_traces(figure, traces)
        figure.suptitle(as_text(Path(args.file).name))
    if args.output:
        report(args, {"file": args.output, "kind": kind or "traces"}, args.output)
