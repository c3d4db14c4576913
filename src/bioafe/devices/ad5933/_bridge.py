"""The chip's I2C bus, reached through examples/arduino/ad5933_bridge."""

import contextlib
import errno
import os
import threading
import time
from typing import Any

from bioafe.devices._shared.connect import connect
from bioafe.devices._shared.decoding.lines import shown
from bioafe.devices.ad5933 import _bridge_messages as messages
from bioafe.devices.ad5933._registers import CONTROL, Command
from bioafe.errors import DeviceError

_BOOT_S = 4.0  # opening the port resets most boards, and their boot loaders wait
_RESEND_S = 0.1
_BEAT_S = messages.SILENCE_S / 5


class BridgeBus:
    """An I2cBus. While the chip is powered, a thread keeps telling the sketch that we are here."""

    def __init__(
        self, port: str | os.PathLike[str], baud: int, timeout_s: float, emulated: dict[str, Any]
    ) -> None:
        self._timeout_s, self._lock = timeout_s, threading.RLock()
        self._number = self.resent = 0
        self._is_powered, self._closing = False, threading.Event()
        with contextlib.ExitStack() as resources:
            self._link = connect(
                resources,
                "ad5933",
                port,
                baud=baud,
                buffer_bytes=1 << 16,
                latency_s=0,
                emulated={"firmware": "bridge", **emulated},
            )
            self._await_banner()
            self._ask(messages.WAKE)
            self._resources = resources.pop_all()
        threading.Thread(target=self._beat, name="bioafe bridge", daemon=True).start()

    def _await_banner(self) -> None:
        """Nothing is written before it, since another sketch may take any byte for a command."""
        heard, deadline = b"", time.monotonic() + _BOOT_S + self._timeout_s
        while not (banner := messages.BANNER.search(heard)):
            if time.monotonic() > deadline:
                came = f'printed "{shown(heard[-60:])}"' if heard else "said nothing"
                raise DeviceError(
                    f"{self._link.name} {came}, where the bridge gives its name; upload "
                    "examples/arduino/ad5933_bridge, and give baud if you changed that in it"
                )
            time.sleep(0.01)
            heard = heard[-200:] + self._link.drain()
        if banner[1] != b"1":
            raise DeviceError(f"the bridge has version {int(banner[1])}; upgrade bioafe for it")

    def transfer(self, address: int, write: bytes, read: int) -> bytes:
        command = write[1] >> 4 if write[:1] == bytes([CONTROL]) else None
        with self._lock:
            was_powered = self._is_powered and command != Command.POWER_DOWN
            if command is not None:
                self._is_powered = command != Command.POWER_DOWN
            status, data = self._ask(read, write)
            if status == messages.ASLEEP and not was_powered:
                self._ask(messages.WAKE)
                status, data = self._ask(read, write)
        if status == messages.ASLEEP:
            raise DeviceError(
                "the bridge powered the chip down during the measurement, since it was reset or "
                f"this program was held up for over {messages.SILENCE_S:g} s; measure again"
            )
        if status != messages.DONE or len(data) != read:
            raise OSError(errno.EIO, messages.FAILURES.get(status, f"I2C error {status}"))
        return data

    def _ask(self, read: int, write: bytes = b"") -> tuple[int, bytes]:
        """The status and the data. The sketch carries out a repeated request only once."""
        self._number = (self._number + 1) % 256
        request = messages.pack(messages.REQUEST, bytes([self._number, read]) + write)
        self._link.drain()
        heard = b""
        # Tries are counted, not timed, so that a program that was held up still makes them.
        for tries in range(max(round(self._timeout_s / _RESEND_S), 2)):
            self.resent += bool(tries)
            self._link.write(request)
            due, is_late = time.monotonic() + _RESEND_S, False
            while not is_late:
                is_late = time.monotonic() > due
                self._link.rest(0, lambda: False)
                heard = heard[-200:] + self._link.drain()
                for reply in messages.unpack(messages.REPLY, heard):
                    if reply[0] == self._number:
                        return reply[1], reply[2:]
        raise DeviceError(
            f"{'no sound reply' if heard else 'nothing'} came from the bridge on "
            f"{self._link.name} in {self._timeout_s:g} s; check the cable. The sketch powers the "
            "chip down by itself"
        )

    def _beat(self) -> None:
        while not self._closing.wait(_BEAT_S):
            with self._lock, contextlib.suppress(DeviceError):  # the next transfer meets it too
                if self._is_powered and not self._closing.is_set():
                    self._ask(0)

    def close(self) -> None:
        self._closing.set()
        with self._lock:
            self._resources.close()
