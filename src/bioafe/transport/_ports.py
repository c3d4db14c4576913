"""Finding and opening serial ports."""

import errno
import os
import re
from dataclasses import dataclass

import serial
from serial.tools.list_ports import comports

from bioafe.errors import DeviceError

WRITE_TIMEOUT_S = 1.0


@dataclass(frozen=True)
class Port:
    """A serial port. `usb_id` ("0d28:0204") and `serial_number` outlast a change of name."""

    name: str
    description: str | None
    usb_id: str | None
    serial_number: str | None


def list_ports() -> list[Port]:
    """The serial ports of this machine. None is opened."""
    return [
        Port(
            port.device,
            None if port.description == "n/a" else port.description,
            None if port.vid is None else f"{port.vid:04x}:{port.pid:04x}",
            port.serial_number,
        )
        for port in sorted(comports())
    ]


def open_port(name: str, baud: int) -> serial.Serial:
    is_socket = name.lower().startswith("socket://")
    try:
        port = serial.serial_for_url(
            name,
            baud,
            do_not_open=True,
            exclusive=True,  # two readers would steal each other's bytes
            # A socket's in_waiting is no count, so it is read without waiting instead.
            timeout=0 if is_socket else 0.05,
            write_timeout=None if name.lower().startswith("rfc2217://") else WRITE_TIMEOUT_S,
        )
        if is_socket:
            # A new connection holds nothing old, and pyserial would drop a server's first lines.
            vars(port)["reset_input_buffer"] = lambda: None
        port.open()
        vars(port).pop("reset_input_buffer", None)
        if hasattr(port, "set_buffer_size"):  # Windows starts with 4096 bytes
            port.set_buffer_size(rx_size=1 << 20)
    except Exception as error:  # pyserial also lets termios.error, KeyError and others out
        raise DeviceError(f"cannot open {name}: {_explain(error)}") from error
    return port


def cause_of(error: OSError) -> str:
    """On Windows pyserial buries the system's words in a repr."""
    buried = re.search(r"""Error\(\d+, ['"](.*?)\.?['"], None""", str(error))
    return buried[1] if buried else error.strerror or str(error)


def _explain(error: Exception) -> str:
    code = getattr(error, "errno", None)
    # On Windows pyserial gives only text, and "denied" there means in use.
    if code in (errno.EAGAIN, errno.EBUSY) or (os.name == "nt" and "PermissionError" in str(error)):
        return "it is in use; close the other program or device object that has it"
    names = ", ".join([*(port.name for port in list_ports()), "emulator"])
    if code == errno.EACCES:
        fix = "join the group that owns it (often dialout) and log in again"
        return f"permission denied; {fix}, or choose from {names}"
    if code in (errno.ENOENT, errno.ENXIO, errno.ENODEV) or "FileNotFoundError" in str(error):
        return f"there is no such port; check the cable, or choose from {names}"
    return f"{error}; the ports here are {names}"
