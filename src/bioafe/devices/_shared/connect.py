"""Opens a driver's serial port, or an emulator in its place."""

import contextlib
import os
from typing import Any

from bioafe import _checks
from bioafe.devices._registry import emulate, emulator_settings
from bioafe.transport._link import Link


def connect(
    resources: contextlib.ExitStack,
    device: str,
    port: str | os.PathLike[str],
    *,
    baud: int,
    buffer_bytes: int,
    latency_s: float,
    emulated: dict[str, Any] | None = None,
) -> Link:
    """`resources` closes the link, and then any emulator, whose settings are `emulated`."""
    buffer_bytes = _checks.whole("buffer_bytes", buffer_bytes, 4096, 1 << 40)
    latency_s = _checks.latency(latency_s)
    if (settings := emulator_settings(device, port)) is not None:
        if emulated and settings and emulated["firmware"] != settings["firmware"]:
            raise ValueError(f"{port} does not run the firmware {emulated['firmware']}")
        port = resources.enter_context(emulate(device, **(emulated or {}) | settings)).port
    link = Link(os.fspath(port), baud=baud, buffer_bytes=buffer_bytes, latency_s=latency_s)
    resources.callback(link.close)
    return link
