"""Opens a driver's serial port, or an emulator in its place."""

import contextlib
import os

from bioafe import _checks
from bioafe.devices._registry import emulate
from bioafe.transport._link import Link


def connect(
    resources: contextlib.ExitStack,
    device: str,
    port: str | os.PathLike[str],
    *,
    baud: int,
    buffer_bytes: int,
    latency_s: float,
) -> Link:
    """`resources` closes the link, and then any emulator."""
    buffer_bytes = _checks.whole("buffer_bytes", buffer_bytes, 4096, 1 << 40)
    latency_s = _checks.latency(latency_s)
    if port == "emulator":
        port = resources.enter_context(emulate(device)).port
    link = Link(os.fspath(port), baud=baud, buffer_bytes=buffer_bytes, latency_s=latency_s)
    resources.callback(link.close)
    return link
