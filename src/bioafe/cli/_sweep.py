"""Measure impedance over a range of frequencies."""

import argparse

import bioafe
from bioafe.block import Block
from bioafe.cli._shared import sweeps
from bioafe.cli._shared.columns import cell, columns
from bioafe.cli._shared.console import aligned, hertz, report
from bioafe.cli._shared.devices import open_device
from bioafe.cli._shared.outputs import Outputs, add_recording_arguments
from bioafe.cli._shared.stimulator import add_port_arguments, with_key


def add_arguments(parser: argparse.ArgumentParser) -> list[argparse.ArgumentParser]:
    devices = parser.add_subparsers(metavar="DEVICE", required=True)
    stimulator, ad5933, ad5940 = (
        devices.add_parser(name, help=about, description=__doc__, allow_abbrev=False)
        for name, about in (
            ("stimulator", "magnitudes"),
            ("ad5933", "over I2C or the bridge, or a sketch's next"),
            ("ad5940", "with --firmware iio, or an example's next"),
        )
    )
    add_port_arguments(stimulator, required=True)
    for name, default in (("--start", 5000), ("--stop", 100_000), ("--step", 1000)):
        about = f"default: {default}"
        stimulator.add_argument(name, type=hertz, default=default, metavar="HZ", help=about)
    stimulator.set_defaults(sweep=_sweep_stimulator)
    for name, leaf in (("ad5933", ad5933), ("ad5940", ad5940)):
        sweeps.add_sweep_arguments(leaf, name)
        leaf.set_defaults(sweep=_sweep_converter)
    for leaf in (stimulator, ad5933, ad5940):
        add_recording_arguments(leaf)
    return [stimulator, ad5933, ad5940]


def run(args: argparse.Namespace) -> None:
    table = columns(args.sweep(args, Outputs(args)))
    rows = (map(cell, row) for row in zip(*table.values(), strict=True))
    report(args, table, aligned([table, *rows]))


def _sweep_stimulator(args: argparse.Namespace, outputs: Outputs) -> Block:
    with bioafe.Stimulator.open(args.port, args.byte_order) as device, outputs.follow(device):
        return with_key(lambda: device.sweep_impedance(args.start, args.stop, args.step))


def _sweep_converter(args: argparse.Namespace, outputs: Outputs) -> Block:
    with open_device(args) as device, outputs.follow(device):
        return sweeps.measure(args, device)[0]
