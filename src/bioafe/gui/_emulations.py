"""Starts an emulator for the window, which keeps hold of it to change its load."""

import contextlib
from typing import Any

import bioafe
from bioafe.devices._registry import DRIVERS, STEERED_MODELS, emulator_settings
from bioafe.devices.ad5933 import EmulatedBus
from bioafe.devices.ad5933.driver import I2C_EMULATOR


def start_emulator(
    resources: contextlib.ExitStack, device: str, port: str, settings: dict[str, Any]
) -> tuple[Any, Any, dict[str, Any]]:
    """The emulator, if the port names one, and what to open with which settings."""
    if device not in DRIVERS or (emulated := emulator_settings(device, port)) is None:
        return None, port, settings
    if port == I2C_EMULATOR:
        return (bus := EmulatedBus()), bus, settings
    firmware = emulated.get("firmware", settings.get("firmware"))
    if (device, firmware) in STEERED_MODELS:
        emulated["firmware"], settings = firmware, settings | {"firmware": firmware}
    emulated |= {"crosspoint": True} if "electrodes" in settings else {}
    emulator = resources.enter_context(bioafe.emulate(device, **emulated))
    return emulator, emulator.port, settings
