"""List the serial ports."""

import argparse
import dataclasses

import bioafe
from bioafe.cli._shared.console import aligned, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> None:
    ports = bioafe.list_ports()
    rows = [(port.name, port.description or "", port.usb_id or "") for port in ports]
    rows.append(("emulator", "needs no hardware", ""))
    report(args, [dataclasses.asdict(port) for port in ports], aligned(rows))
