"""What the commands that sweep an AD5933 share."""

import argparse
from typing import Any

from bioafe.block import Block
from bioafe.cli._shared.console import hertz
from bioafe.cli._shared.devices import add_device_arguments, show_messages
from bioafe.devices._shared.sweeps import next_sweeps
from bioafe.devices.ad5933 import AD5933Chip

_DEFAULTS: dict[str, Any] = {"start": 5000, "stop": 100_000, "points": 20, "log": False}


def add_sweep_arguments(
    parser: argparse.ArgumentParser, *, without: tuple[str, ...] = (), ports: Any = None
) -> None:
    add_device_arguments(parser, "ad5933", without=("freq_hz", *without), ports=ports)
    group = parser.add_argument_group("sweep over I2C; a sketch has its own")
    group.add_argument("--start", type=hertz, metavar="HZ", help="default: 5000")
    group.add_argument("--stop", type=hertz, metavar="HZ", help="default: 100000")
    group.add_argument("--points", type=int, metavar="N", help="default: 20")
    group.add_argument(
        "--log", action="store_true", default=None, help="space them logarithmically"
    )


def measure(args: argparse.Namespace, device: Any, repeats: int = 1) -> list[Block]:
    """Sweeps that all began after this call."""
    given = {name: vars(args)[name] for name in _DEFAULTS if vars(args)[name] is not None}
    if isinstance(device, AD5933Chip):
        start, stop, points, log = (_DEFAULTS | given).values()
        return [device.sweep(start, stop, points, log=log, repeats=repeats)]
    if given:
        raise ValueError(f"--{next(iter(given))} needs I2C; a sketch sweeps as it was built to")
    try:
        return next_sweeps(device, repeats)
    finally:
        show_messages(device)
