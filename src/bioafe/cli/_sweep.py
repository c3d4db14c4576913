"""Measure impedance over a range of frequencies."""

import argparse

import bioafe
from bioafe.cli._common import aligned, hertz, report
from bioafe.cli._stimulator import add_port_arguments, with_key


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("device", choices=["stimulator"])
    add_port_arguments(parser, required=True)
    for name, default in (("--start", 5000), ("--stop", 100_000), ("--step", 1000)):
        parser.add_argument(
            name, type=hertz, default=default, metavar="HZ", help=f"default: {default}"
        )


def run(args: argparse.Namespace) -> None:
    with bioafe.Stimulator.open(args.port, args.byte_order) as device:
        sweep = with_key(lambda: device.sweep_impedance(args.start, args.stop, args.step))
    columns = {name: sweep[name].tolist() for name in sweep}
    rows = ([f"{value:.0f}" for value in row] for row in zip(*columns.values(), strict=True))
    report(args, columns, aligned([sweep.channels, *rows]))
