"""What the commands that sweep an AD5933 or an AD5940 share."""

import argparse
from typing import Any

from bioafe.block import Block
from bioafe.cli._shared.console import hertz
from bioafe.cli._shared.devices import add_device_arguments, show_messages
from bioafe.devices._shared.sweeps import next_sweeps

_DEFAULTS: dict[str, Any] = {"start": 5000, "stop": 100_000, "points": 20, "log": False}
_STEERING = {"ad5933": "I2C or --firmware bridge", "ad5940": "--firmware iio"}


def add_sweep_arguments(
    parser: argparse.ArgumentParser,
    device: str,
    *,
    without: tuple[str, ...] = (),
    ports: Any = None,
) -> None:
    add_device_arguments(parser, device, without=("freq_hz", *without), ports=ports)
    group = parser.add_argument_group(f"sweep, which needs {_STEERING[device]}")
    group.add_argument("--start", type=hertz, metavar="HZ", help="default: 5000")
    group.add_argument("--stop", type=hertz, metavar="HZ", help="default: 100000")
    group.add_argument("--points", type=int, metavar="N", help="default: 20")
    group.add_argument(
        "--log", action="store_true", default=None, help="space them logarithmically"
    )


def measure(args: argparse.Namespace, device: Any, repeats: int = 1) -> list[Block]:
    """Sweeps that all began after this call."""
    given = {name: vars(args)[name] for name in _DEFAULTS if vars(args)[name] is not None}
    if given and not hasattr(device, "sweep"):
        raise ValueError(
            f"--{next(iter(given))} needs {_STEERING[args.device]}; other firmware sweeps as it "
            "was built to"
        )
    try:
        if not hasattr(device, "sweep"):
            return next_sweeps(device, repeats)
        start, stop, points, log = (_DEFAULTS | given).values()
        return [device.sweep(start, stop, points, log=log, repeats=repeats)]
    finally:
        show_messages(device)
