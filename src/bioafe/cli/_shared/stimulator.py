"""What the commands that open a stimulator share."""

import argparse
from collections.abc import Callable
from typing import TypeVar

from bioafe.cli._shared.console import ask
from bioafe.devices.stimulator import SafetyKeyError
from bioafe.devices.stimulator._commands import BYTE_ORDERS

T = TypeVar("T")

_PROMPTS = 3


def add_port_arguments(parser: argparse.ArgumentParser, *, required: bool) -> None:
    parser.add_argument("--port", required=required, help='a name, a pyserial URL or "emulator"')
    parser.add_argument("--byte-order", choices=BYTE_ORDERS, help="default: ask the device")


def with_key(step: Callable[[], T]) -> T:
    """Take a step, asking the user to turn the safety key if the device refuses it."""
    for _ in range(_PROMPTS):
        try:
            return step()
        except SafetyKeyError as refusal:
            then = "start the current" if refusal.turn_to == "stimulate" else "measure"
            if not ask(f'Turn the safety key to "{refusal.turn_to}", then press Enter to {then}.'):
                raise
    return step()
