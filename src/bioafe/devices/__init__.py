"""The instruments: for each a protocol, a driver and an emulator."""

from typing import Any, Literal

from bioafe import _checks
from bioafe.transport import Emulator

__all__ = ["emulate"]

# Each is a package here, whose emulator module has a _Model.
_DEVICES = ("stimulator",)


def emulate(
    device: str, *, link: Literal["pty", "socket"] | None = None, **settings: Any
) -> Emulator:
    """Start an emulated instrument in a process of its own. Use the result in a `with` block.

    It sits behind a pty, or a loopback socket where there are none. `settings` are the device's,
    such as `load="2k"`.
    """
    _checks.one_of("device", device, _DEVICES)
    return Emulator(f"bioafe.devices.{device}.emulator:_Model", link, settings)
