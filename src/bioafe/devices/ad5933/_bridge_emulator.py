"""An Arduino that runs examples/arduino/ad5933_bridge, with an EmulatedBus behind it."""

import contextlib
from typing import Any

from bioafe.devices.ad5933 import _bridge_messages as messages
from bioafe.devices.ad5933._hardware import ADDRESS
from bioafe.devices.ad5933.emulator import EmulatedBus

_BANNER_S = 0.25


class BridgeModel:
    """A `bioafe.transport._host.Model`. Its settings are the bus's."""

    def __init__(self, **settings: Any) -> None:
        self._bus = EmulatedBus(**settings)
        self.reset()

    def configure(self, **settings: Any) -> None:
        self._bus.configure(**settings)

    def reset(self) -> None:
        self._input, self._reply, self._is_awake, self._sleep_at = b"", b"", False, 0.0

    def record(self) -> dict[str, Any]:
        return {"commands": self._bus.commands}

    def next_due(self) -> float:
        return self._sleep_at

    def produce(self, now: float) -> list[bytes]:
        if now < self._sleep_at:
            return []
        with contextlib.suppress(OSError):
            self._bus.transfer(ADDRESS, b"\x80\xa0", 0)
        self._is_awake, self._sleep_at = False, now + _BANNER_S
        return [b"bioafe AD5933 bridge 1\r\n"]

    def receive(self, data: bytes, now: float) -> list[bytes]:
        lines, end, self._input = (self._input[-64:] + data).rpartition(b"\n")
        return [self._answer(body, now) for body in messages.unpack(messages.REQUEST, lines + end)]

    def _answer(self, request: bytes, now: float) -> bytes:
        number, read, write = request[:1], request[1], request[2:]
        self._is_awake |= read == messages.WAKE
        if not self._is_awake:
            return messages.pack(messages.REPLY, number + bytes([messages.ASLEEP]))
        if read == messages.WAKE or not (read or write):
            self._reply = number + bytes([messages.DONE])
        elif number != self._reply[:1]:
            try:
                result = bytes([messages.DONE]) + self._bus.transfer(ADDRESS, write, read)
            except OSError:
                result = bytes([messages.NO_ACKNOWLEDGEMENT if write else messages.NO_DATA])
            self._reply = number + result
        self._sleep_at = now + messages.SILENCE_S
        return messages.pack(messages.REPLY, self._reply)
