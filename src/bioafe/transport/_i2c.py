"""I2C buses: Linux's /dev/i2c-N through smbus2, and FTDI adapters through pyftdi."""

import contextlib
import errno
import os
from typing import Protocol, runtime_checkable

from bioafe import _extras
from bioafe.errors import DeviceError


@runtime_checkable
class I2cBus(Protocol):
    """What a driver needs of a bus. Failures raise OSError."""

    def transfer(self, address: int, write: bytes, read: int) -> bytes:
        """Write these bytes, if any; then read this many, if any, after a repeated start."""

    def close(self) -> None:
        """Release the bus."""


def is_bus_name(name: str) -> bool:
    return name.startswith(("/dev/i2c-", "ftdi://"))


def open_bus(name: str) -> I2cBus:
    try:
        return _FtdiBus(name) if name.startswith("ftdi://") else _LinuxBus(name)
    except ImportError:
        raise
    except Exception as error:  # pyftdi and pyusb have errors of their own
        advice = {
            errno.ENOENT: "there is no such bus; enable I2C and load the i2c-dev module",
            errno.EACCES: "permission denied; join its group (often i2c) and log in again",
            errno.EAGAIN: "it is in use; close the other program or device object that has it",
        }.get(getattr(error, "errno", None) or 0, str(error))
        raise DeviceError(f"cannot open {name}: {advice}") from error


class _LinuxBus:
    def __init__(self, name: str) -> None:
        import fcntl

        self._smbus2 = _extras.require("smbus2", extra="i2c")
        self._bus = self._smbus2.SMBus()
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self._bus.close)
            self._bus.open(os.fspath(name))
            fcntl.flock(self._bus.fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            on_failure.pop_all()

    def transfer(self, address: int, write: bytes, read: int) -> bytes:
        messages = [self._smbus2.i2c_msg.write(address, write)] if write else []
        if read:
            messages.append(self._smbus2.i2c_msg.read(address, read))
        self._bus.i2c_rdwr(*messages)
        return bytes(messages[-1]) if read else b""

    def close(self) -> None:
        self._bus.close()


class _FtdiBus:
    def __init__(self, url: str) -> None:
        self._controller = _extras.require("pyftdi.i2c", extra="i2c").I2cController()
        self._controller.configure(url)

    def transfer(self, address: int, write: bytes, read: int) -> bytes:
        port = self._controller.get_port(address)
        if not read:
            port.write(write)
            return b""
        return bytes(port.exchange(write, read) if write else port.read(read))

    def close(self) -> None:
        self._controller.close()
