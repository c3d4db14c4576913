"""Draw a file: traces with their gaps and markers, or a spectrum as Nyquist and Bode plots."""

import argparse
from pathlib import Path

from bioafe.cli._shared.console import report
from bioafe.cli._shared.input_files import add_file_arguments, file_pieces
from bioafe.errors import FormatError
from bioafe.io._plotting.blocks import draw
from bioafe.io._plotting.figure import picture
from bioafe.io._plotting.traces import as_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser)
    parser.add_argument("-o", "--output", default="", metavar="PICTURE", help="default: a window")
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")


def run(args: argparse.Namespace) -> None:
    with picture(args.output, force=args.force) as figure:
        if not (kind := draw(figure, file_pieces(args), args.first, args.last)):
            raise FormatError(f"{args.file} holds no samples")
        figure.suptitle(as_text(Path(args.file).name))
    if args.output:
        report(args, {"file": args.output, "kind": kind}, args.output)
