"""The instruments: for each a protocol, a driver and an emulator."""

import importlib as _importlib
import typing as _typing

from bioafe.devices import _registry
from bioafe.devices._registry import driver as find_driver
from bioafe.devices._registry import emulate
from bioafe.devices._shared.decoding.lines import Message
from bioafe.devices._shared.driver import Driver
from bioafe.devices._shared.sweeps import whole_sweeps
from bioafe.devices._together import stream_together

__all__ = ["Driver", "Message", "emulate", "find_driver", "stream_together", "whole_sweeps"]

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _registry.DRIVERS:
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
