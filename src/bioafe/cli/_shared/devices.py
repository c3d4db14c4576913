"""Command-line arguments for any driver, from the settings that it declares."""

import argparse
import inspect
import sys
from collections.abc import Iterator
from typing import Any

from bioafe.cli._shared.console import hertz
from bioafe.devices import _registry


def add_device_arguments(
    parser: argparse.ArgumentParser,
    device: str,
    *,
    without: tuple[str, ...] = (),
    ports: Any = None,
) -> None:
    """`ports` is a group of arguments of which --port is only one."""
    driver = _registry.driver(device)
    settings = [setting for setting in driver._SETTINGS if setting.name not in without]
    parser.set_defaults(device=device, settings=[setting.name for setting in settings])
    about = f"a name, a pyserial URL, or {', '.join(_registry.emulated_ports(device))}"
    (ports or parser).add_argument("--port", required=not ports, help=about)
    group = parser.add_argument_group("settings")
    parameters = inspect.signature(driver.open).parameters
    for setting in settings:
        flag = "--" + setting.name.replace("_", "-")
        if setting.kind is bool:
            group.add_argument(flag, action="store_true", default=None, help=setting.help)
            continue
        default = parameters[setting.name].default if setting.name in parameters else None
        about = setting.help + ("" if default is None else f"; default: {default}")
        kind = hertz if setting.name.endswith("_hz") else setting.kind
        group.add_argument(flag, type=kind, metavar=setting.name.split("_")[-1].upper(), help=about)


def open_device(args: argparse.Namespace) -> Any:
    given = {name: vars(args)[name] for name in args.settings if vars(args)[name] is not None}
    return _registry.driver(args.device).open(args.port, **given)


def take_messages(device: Any) -> Iterator[str]:
    """What the board said besides data."""
    while getattr(device, "messages", None):
        message = device.messages.popleft()
        yield f"{message.kind}: {message.text}"


def show_messages(device: Any) -> None:
    for text in take_messages(device):
        print(text, file=sys.stderr)
