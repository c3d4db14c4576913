"""The stimulator's open port: requests and replies, and a stop at either end of its life."""

import contextlib
import os
import time
from typing import TypeVar

from bioafe.devices._shared.connect import connect
from bioafe.devices.stimulator import _commands
from bioafe.devices.stimulator._hardware import Setup
from bioafe.devices.stimulator._run import Run, SafetyKeyError
from bioafe.devices.stimulator._safeguards import stop_until_quiet
from bioafe.devices.stimulator.protocol import Decoder, Gains, Impedance, Refusal
from bioafe.errors import DeviceError, SafetyError

Reply = TypeVar("Reply", Gains, Impedance)

# The firmware looks for one command in each USB transfer, and a repeated reply comes this soon.
_PAUSE_S = 0.02


class Connection:
    def __init__(self, port: str | os.PathLike[str], buffer_bytes: int, latency_s: float) -> None:
        self.run: Run | None = None
        self._owner = os.getpid()
        with contextlib.ExitStack() as resources:
            # USB CDC ignores the baud rate.
            self.link = connect(
                resources,
                "stimulator",
                port,
                baud=115_200,
                buffer_bytes=buffer_bytes,
                latency_s=latency_s,
            )
            self.halt()  # a former run may still be going
            self._resources = resources.pop_all()

    @property
    def is_inherited(self) -> bool:
        return os.getpid() != self._owner

    def halt(self) -> None:
        complaint = stop_until_quiet(self.link, Setup().frame_s)
        self.link.drain()
        if complaint:
            raise SafetyError(complaint)

    def clear(self) -> None:
        """Discard input that nobody asked for. If it is more than a reply, current may be on."""
        if self.run:
            self.run.supervisor.stop_again()
            self.run.supervisor.release()
        if len(self.link.drain()) > 4:
            self.halt()

    def send(self, command: bytes) -> None:
        self.clear()
        self.link.write(command)
        time.sleep(_PAUSE_S)

    def request(
        self,
        command: bytes,
        kind: type[Reply],
        byte_order: _commands.ByteOrder | None,
        timeout_s: float,
    ) -> Reply:
        self.send(command)
        decoder, deadline = Decoder(byte_order=byte_order), time.monotonic() + timeout_s
        while True:
            is_overdue = time.monotonic() > deadline
            events = decoder.feed(self.link.drain()) + (decoder.flush() if is_overdue else [])
            if Refusal("impedance") in events:
                raise SafetyKeyError("impedance")
            if replies := [event for event in events if isinstance(event, kind)]:
                return replies[-1]
            if is_overdue:
                received = decoder.stats.received_bytes
                raise DeviceError(
                    f"{self.link.name} sent {f'{received} bytes but' if received else 'nothing:'} "
                    f"no {kind.__name__.lower()} reply within {timeout_s:g} s; check that this "
                    "port is the stimulator and that it is switched on"
                )
            time.sleep(0.002)

    def close(self) -> None:
        if self.is_inherited:  # a forked child is exiting; the run is its parent's
            return
        with self._resources:
            if self.run:
                self._resources.callback(self.run.supervisor.release, is_closing=True)
                self.run.finish()
            with contextlib.suppress(DeviceError):  # had current been on, the run would say so
                self.link.write(_commands.STOP)
                time.sleep(_PAUSE_S)
            if self.run:
                self.run.report()
