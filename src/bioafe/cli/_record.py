"""Record several instruments into one file, on one clock."""

import argparse
import contextlib

from bioafe import _checks
from bioafe.cli._shared import company
from bioafe.cli._shared.console import StatusLine, aligned, report
from bioafe.cli._shared.outputs import Outputs, add_lsl_argument, add_recording_arguments
from bioafe.devices import stream_together


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("company", nargs="+", metavar=company.FORM, help=company.ABOUT)
    company.add_settings_argument(parser)
    about = "from when all are delivering; default: until Ctrl-C"
    parser.add_argument("--seconds", type=float, metavar="S", help=about)
    add_recording_arguments(parser, ".mcap")
    add_lsl_argument(parser)


def run(args: argparse.Namespace) -> None:
    if not (args.recording or args.lsl):
        raise ValueError("give -o FILE.mcap, or --lsl, or both")
    _checks.duration("--seconds", args.seconds)
    planned, outputs = company.plan(args), Outputs(args, is_named=True)
    with company.opened(planned) as devices:
        try:
            with (
                outputs.follow(devices),
                StatusLine() as status,
                contextlib.closing(stream_together(devices, args.seconds)) as blocks,
            ):
                for name, block in blocks:
                    outputs.add(block, name)
                    company.tell(status, name, devices[name], block)
                    counts = (f"{name} {device.stats.samples}" for name, device in devices.items())
                    status.show_text("samples: " + ", ".join(counts))
        finally:
            totals = company.totals(devices)
            rows = [(name, *counts.values()) for name, counts in totals.items()]
            text = aligned([("part", "samples", "lost", "gaps"), *rows])
            report(args, {"file": args.recording, "parts": totals}, text)
