"""The instruments: for each a protocol, a driver and an emulator."""

from bioafe.devices._driver import Driver
from bioafe.devices._lines import Message
from bioafe.devices._registry import emulate
from bioafe.devices._sweeps import whole_sweeps

__all__ = ["Driver", "Message", "emulate", "whole_sweeps"]
