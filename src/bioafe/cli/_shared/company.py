"""Instruments that a command line names as NAME=DEVICE:PORT."""

import argparse
import contextlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from bioafe.block import Block
from bioafe.cli._shared.console import StatusLine, hertz
from bioafe.cli._shared.devices import take_messages
from bioafe.devices import _registry
from bioafe.devices._together import check_name
from bioafe.errors import DeviceError

FORM, ABOUT = "NAME=DEVICE:PORT", "such as chest=ad8232:COM3 or wrist=ad5940:emulator:eda"
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


class Planned(NamedTuple):
    driver: Any
    port: str
    settings: dict[str, Any]


def add_settings_argument(parser: Any) -> None:
    about = "any that bioafe stream takes for that device, such as chest.rate_hz=500"
    metavar = "NAME.SETTING=VALUE"
    parser.add_argument("--set", action="append", default=[], metavar=metavar, help=about)


def plan(args: argparse.Namespace) -> dict[str, Planned]:
    """Every mistake is found before any port is opened."""
    planned: dict[str, Planned] = {}
    for text in args.company:
        if not (found := re.fullmatch(r"([^=]+)=([^:]+):(.+)", text)):
            raise ValueError(f"{text!r} is not {FORM}, {ABOUT}")
        name, driver = found[1], _registry.driver(found[2])
        check_name(name)
        if name in planned:
            raise ValueError(f"two instruments are called {name}")
        if driver._STIMULATES:
            raise ValueError("a stimulator needs a waveform: use bioafe stimulate --with")
        planned[name] = Planned(driver, found[3], {})
    for text in args.set:
        key, equals, value = text.partition("=")
        name, _, setting = key.rpartition(".")
        if not equals or name not in planned:
            raise ValueError(
                f"--set {text} must begin with one of: {', '.join(planned)}; then .SETTING="
            )
        setting = setting.replace("-", "_")
        planned[name].settings[setting] = _value(planned[name].driver, key, setting, value)
    return planned


def _value(driver: Any, key: str, setting: str, text: str) -> Any:
    kinds = {each.name: each.kind for each in driver._SETTINGS}
    if setting not in kinds:
        raise ValueError(f"{key} is no setting; there are {', '.join(kinds)}")
    try:
        if kinds[setting] is bool:
            return _TRUTHS[text.lower()]
        return hertz(text) if setting.endswith("_hz") else kinds[setting](text)
    except (KeyError, ValueError, argparse.ArgumentTypeError):
        raise ValueError(f"{key} is {text!r}; it must be a {kinds[setting].__name__}") from None


@contextlib.contextmanager
def opened(planned: dict[str, Planned]) -> Iterator[dict[str, Any]]:
    with contextlib.ExitStack() as stack:
        devices = {}
        for name, (driver, port, settings) in planned.items():
            try:
                devices[name] = stack.enter_context(driver.open(port, **settings))
            except (DeviceError, ValueError) as error:
                error.args = (f"{name}: {error}",)
                raise
        yield devices


def tell(status: StatusLine, name: str, device: Any, block: Block) -> None:
    """Of its gaps, and of what the board said besides data."""
    gaps = [f"gap: {gap.lost} lost at {gap.index} ({gap.cause})" for gap in block.gaps]
    status.say(*(f"{name}: {text}" for text in [*take_messages(device), *gaps]))


def totals(devices: dict[str, Any]) -> dict[str, dict[str, int]]:
    keys = "samples", "lost_samples", "gaps"
    return {
        name: {key: vars(device.stats)[key] for key in keys} for name, device in devices.items()
    }
