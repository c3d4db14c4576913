"""Requests and replies in iiod's text protocol, as the vendor's no-OS firmware speaks it."""

import re
import time
from collections.abc import Callable

from bioafe.devices._shared.baud import is_garbled
from bioafe.devices._shared.decoding.lines import shown
from bioafe.errors import DeviceError
from bioafe.transport._link import Link

_NUMBER = re.compile(rb"-?\d{1,7}")
_VERSION = re.compile(rb"\d+\.\d+\.\S+")
_NUDGE_S = 0.25
_TIMED_OUT = "ETIMEDOUT: the chip gave no result in 100 ms; check its supply and its interrupt line"
_ERRORS = {
    2: "ENOENT: it has no such attribute",
    5: "EIO: a transfer failed",
    12: "ENOMEM: it is out of memory",
    14: "EFAULT: a fault in the firmware",
    16: "EBUSY: it is busy",
    19: "ENODEV: it has no such device",
    22: "EINVAL: the request or its value is invalid",
    34: "ERANGE: the value is out of range",
    38: "ENOSYS: it cannot do that",
    88: "ENOSYS: it cannot do that",  # newlib numbers the later errors differently
    110: _TIMED_OUT,
    116: _TIMED_OUT,
}


class ExchangeError(DeviceError):
    """One request failed. Another may succeed."""


class Session:
    """The protocol has no checksum, and nothing ties a reply to its request but their order."""

    def __init__(self, link: Link, timeout_s: float, on_remark: Callable[[bytes], None]) -> None:
        self._link, self._timeout_s, self._on_remark = link, timeout_s, on_remark
        self._input = b""
        self._is_in_step = False
        self.received_bytes = 0

    def listen(self, seconds: float) -> bytes:
        """What comes unasked."""
        time.sleep(seconds)
        self._receive()
        return self._input

    def lose_step(self) -> None:
        """The next request first leaves behind whatever went before."""
        self._is_in_step = False

    def _synchronise(self) -> None:
        """Leave behind any request that was cut short, and any reply that is still to come."""
        self._receive()
        self._input = heard = b""
        deadline = time.monotonic() + self._timeout_s
        while True:
            is_last = time.monotonic() > deadline
            self._link.write(b"VERSION\r\n")
            due = time.monotonic() + min(_NUDGE_S, self._timeout_s)
            while (line := self._next_line(due)) is not None:
                heard = (heard + line + b"\n")[-256:]
                if _VERSION.fullmatch(line):
                    self._is_in_step = True  # the replies to further nudges pass for remarks
                    return
            if is_last:
                raise self._explain_silence(heard + self._input[-256:])

    def _explain_silence(self, heard: bytes) -> DeviceError:
        where = f"{self._link.name} in {self._timeout_s:g} s"
        if heard and is_garbled(heard):
            return DeviceError(f"no text came from {where}; check the baud rate")
        came = f'"{shown(heard[-60:])}" but no answer' if heard else "nothing"
        return DeviceError(
            f"{came} came from {where}; check that the board runs the IIO firmware. Any other "
            "example is now frozen, and needs its reset button"
        )

    def describe(self) -> bytes:
        """The XML that lists the devices."""
        return self._payload("PRINT", is_one_line=False)

    def read(self, target: str) -> bytes:
        return self._payload(f"READ {target}", is_one_line=True).rstrip(b"\0")

    def write(self, target: str, value: str) -> None:
        self._ask(f"WRITE {target} {len(value)}", value)

    def _ask(self, request: str, value: str = "") -> int:
        """The reply's first number."""
        if not self._is_in_step:
            self._synchronise()
        self._receive()
        *unasked, self._input = self._input.split(b"\n")
        for line in unasked:
            if _NUMBER.fullmatch(line.strip()):
                raise ExchangeError(f'the firmware said "{shown(line)}" out of turn')
            self._remark(line.strip())
        self._link.write(f"{request}\r\n{value}".encode())
        deadline = time.monotonic() + self._timeout_s
        while (reply := self._next_line(deadline)) is not None:
            if not _NUMBER.fullmatch(reply):
                self._remark(reply)
            elif (number := int(reply)) < 0:
                meaning = _ERRORS.get(-number, "its meaning is unknown")
                asked = f"{request.rpartition(' ')[0]} = {value}" if value else request
                raise ExchangeError(f"the firmware answered {asked} with {number} ({meaning})")
            else:
                return number
        raise ExchangeError(f"no answer to {request} came in {self._timeout_s:g} s")

    def _remark(self, line: bytes) -> None:
        if line and not _VERSION.fullmatch(line):
            self._on_remark(line)

    def _payload(self, request: str, *, is_one_line: bool) -> bytes:
        size = self._ask(request)
        while len(self._input) <= size and not (is_one_line and b"\n" in self._input):
            had = len(self._input)
            self._wait(time.monotonic() + self._timeout_s)
            if len(self._input) == had:
                break
        payload, rest = self._input[:size], self._input[size:]
        if not rest.startswith((b"\n", b"\r")) or (is_one_line and b"\n" in payload):
            raise ExchangeError(f'the answer to {request} was damaged: "{shown(self._input[:60])}"')
        self._input = rest.lstrip(b"\r\n")
        return payload

    def _next_line(self, deadline: float) -> bytes | None:
        while b"\n" not in self._input:
            if not self._wait(deadline):
                return None
        line, _, self._input = self._input.partition(b"\n")
        return line.strip()

    def _wait(self, deadline: float) -> bool:
        """Whether more came. It looks once after the deadline, as we may have been held up."""
        while True:
            is_late = time.monotonic() > deadline
            if self._receive() and (not is_late or b"\n" in self._input):
                return True
            if is_late:
                return False
            self._link.rest(0, lambda: False)

    def _receive(self) -> bool:
        if self._link.is_closed:
            raise DeviceError("this device is closed: open it again")
        data = self._link.drain()
        self._input += data
        self.received_bytes += len(data)
        return bool(data)
