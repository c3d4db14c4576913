"""The settings of a board whose output was saved without them."""

import inspect
import pkgutil
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bioafe._text.request import Request
from bioafe.block import Block
from bioafe.devices import _registry
from bioafe.devices._shared.reception import Reception


def reception(device: str, request: Request) -> Reception:
    """With the user's settings, or else the defaults."""
    given, defaults = dict(request.settings), _defaults(device)
    calibration = given.pop("calibration", None) if device == "ad5933" else None
    for name in given.keys() - defaults.keys():
        raise ValueError(f"{name} is no setting of the {device}; it has {', '.join(defaults)}")
    settings = {"decoder": given, "calibration": calibration, "baud": 1}
    made: Reception = _registry.driver(device)._reception(settings)
    return made


def describe(device: str, decoder: Any, request: Request) -> list[str]:
    """What this decoder has assumed of the board."""
    used = _defaults(device) | (decoder._converter.settings if device == "ad8232" else {})
    settled = {*request.settings, *["sample_period_us"] * bool(request.rate_hz)}
    settled |= {"bits", "vref_mv"} if getattr(decoder, "_announcement", None) else set()
    guessed = {name: value for name, value in used.items() if value and name not in settled}
    listed = ", ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in guessed.items()
    )
    return [f"the {device} had {listed}; correct any with settings= or --set"] if listed else []


def _defaults(device: str) -> dict[str, Any]:
    decoder = pkgutil.resolve_name(f"bioafe.devices.{device}:Decoder")
    return {name: p.default for name, p in inspect.signature(decoder).parameters.items()}


def with_device(blocks: Iterable[Block], source: str, request: Request) -> Iterator[Block]:
    """A table of an AD8232's codes gains ecg_mv, and one of an AD5933's words z_ohm."""
    receiver: Any = None
    for block in blocks:
        signals = [name for name in block if name != "time_s"]
        name = "code" if "code" in block else signals[0] if len(signals) == 1 else None
        if request.device == "ad8232" and name and "ecg_mv" not in block:
            if not receiver:
                receiver = reception("ad8232", request)
                receiver.decoder._converter.widen(np.nanquantile(block[name][:100_000], 0.998))
            assumed = block.meta["assumed"] + describe("ad8232", receiver.decoder, request)
            block.meta |= {"device": "ad8232", "assumed": assumed}
            block._arrays = receiver.decoder._converter.from_codes(block[name]) | block._arrays
        elif request.settings.keys() == {"calibration"} and "dft" in block:
            receiver = receiver or reception("ad5933", request)
            receiver.calibrate([block])
        elif request.settings:
            raise ValueError(f"settings are for an instrument's log; {source} is read as a table")
        yield block
