"""Record an instrument's data, or print it as CSV, or with --json as a line for each block."""

import argparse
import csv
import dataclasses
import math
import sys
from typing import Any

from bioafe import _checks
from bioafe.block import Block
from bioafe.cli._shared.columns import cell, columns
from bioafe.cli._shared.console import StatusLine, report
from bioafe.cli._shared.devices import add_device_arguments, open_device, show_messages
from bioafe.cli._shared.input_files import add_file_arguments, file_pieces
from bioafe.cli._shared.live_analysis import follower
from bioafe.cli._shared.outputs import Outputs, add_lsl_argument, add_recording_arguments
from bioafe.devices import _registry
from bioafe.errors import DeviceError
from bioafe.io import Replay

_ANALYSED = {"ecg_mv", "ecg", "eda_usiemens"}


def add_arguments(parser: argparse.ArgumentParser) -> list[argparse.ArgumentParser]:
    devices = parser.add_subparsers(metavar="DEVICE", required=True)
    leaves = []
    for name, title in _registry.titles().items():
        about = "see bioafe stimulate" if name == "stimulator" else title
        leaves.append(devices.add_parser(name, help=about, description=__doc__, allow_abbrev=False))
        try:
            add_device_arguments(leaves[-1], name)
        except DeviceError:  # another package's fault, which is reported if it is chosen
            leaves[-1].add_argument("--port")
            leaves[-1].set_defaults(device=name, settings=[])
        add_recording_arguments(leaves[-1])
    about = "a file in the place of an instrument"
    leaves.append(devices.add_parser("replay", help=about, description=about, allow_abbrev=False))
    add_file_arguments(leaves[-1])
    leaves[-1].add_argument("--speed", type=float, default=1, help="default: 1; inf never waits")
    for leaf in leaves:
        leaf.add_argument("--seconds", type=float, metavar="S", help="default: until Ctrl-C")
        add_lsl_argument(leaf)
        about = "do not look for heartbeats or responses"
        leaf.add_argument("--no-analysis", action="store_true", help=about)
    return leaves


def run(args: argparse.Namespace) -> None:
    if args.device == "stimulator" and "file" not in args:
        raise ValueError(
            "the stimulator streams only while it passes current: use bioafe stimulate"
        )
    printer, rate_hz, outputs = _CsvPrinter(), None, Outputs(args)
    kinds = {} if args.no_analysis else {("ecg_mv", "ecg"): "ecg", ("eda_usiemens",): "eda"}
    followers = {channels: follower(kind) for channels, kind in kinds.items()}
    is_quiet = not args.json and (outputs.path or args.lsl)
    with _open(args) as device, outputs.follow(device), StatusLine(bool(is_quiet)) as status:
        try:
            for block in device.stream(args.seconds):
                show_messages(device)
                for gap in block.gaps:
                    status.say(f"gap: {gap.lost} lost at {gap.index} ({gap.cause})")
                for channels, live in followers.items():
                    status.say(*live.feed(block) if any(c in block for c in channels) else ())
                outputs.add(block)
                if is_quiet:
                    status.show(block, device.stats, f"{device.stats.samples} samples")
                elif args.json:
                    _print_json(args, block)
                else:
                    printer.print(block)
                sys.stdout.flush()
                rate_hz = block.rate_hz
        finally:
            status.close()
            for live in followers.values():
                status.say(*live.finish())
            show_messages(device)
            if (stats := device.stats).samples:
                rate = f" at {rate_hz:.4g} Hz" if rate_hz else ""
                lost = f"{stats.lost_samples} lost, {stats.bad_lines} bad lines"
                print(f"{stats.samples} samples{rate}; {lost}", file=sys.stderr)


def _open(args: argparse.Namespace) -> Any:
    if "file" not in args:
        return open_device(args)
    speed = args.speed if args.speed == math.inf else _checks.positive("--speed", args.speed)
    return Replay(file_pieces(args, has_bar=False), speed)


def _print_json(args: argparse.Namespace, block: Block) -> None:
    gaps = [dataclasses.asdict(gap) for gap in block.gaps]
    about = {"start": block.start, "rate_hz": block.rate_hz, "gaps": gaps, "meta": block.meta}
    report(args, about | columns(block), "")


class _CsvPrinter:
    """Prints a new header whenever the channels change. A last column keeps a signal's rate."""

    def __init__(self) -> None:
        self._writer = csv.writer(sys.stdout, lineterminator="\n")
        self._header: list[str] = []
        self._index, self._time_s = 0, 0.0  # of the latest row, since a measured rate may change

    def print(self, block: Block) -> None:
        indices = block.indices()
        table = {"sample": indices.tolist(), **columns(block)}
        if block.rate_hz and "time_s" not in table and table.keys() & _ANALYSED:
            table["time_s"] = (self._time_s + (indices - self._index) / block.rate_hz).tolist()
            if len(block):
                self._index, self._time_s = table["sample"][-1], table["time_s"][-1]
        if list(table) != self._header:
            self._header = list(table)
            self._writer.writerow(self._header)
        self._writer.writerows(map(cell, row) for row in zip(*table.values(), strict=True))
