"""The host's end of the guard process, which is in bioafe/_guard."""

import contextlib
import os
import socket
import sys
import threading
import time
from typing import NamedTuple

from bioafe._guard.process import Terms
from bioafe._guard.system import system
from bioafe.errors import SafetyError
from bioafe.transport._link import Link

_START_TIMEOUT_S = 10


class Outcome(NamedTuple):
    """Of the guard's attempt to stop the device."""

    trouble: str | None  # None if it saw the device quiet
    taken_bytes: int
    heard_at: float
    has_reconnected: bool


class Guard:
    """The caller vouches on `channel`, and closes that when nothing uses it any more."""

    def __init__(self, link: Link, terms: Terms) -> None:
        assert link.shared_fd is not None
        failure = f"the guard process did not start with {sys.executable!r}, so neither did current"
        arguments = [terms.name, terms.stop.hex(), *terms[2:], *(link.address or ("", ""))]
        self.channel, theirs = socket.socketpair()
        self.channel.setblocking(False)
        if theirs.family != getattr(socket, "AF_UNIX", None):  # Windows makes the pair of TCP
            for end in self.channel, theirs:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            with theirs:
                self._process = system.Process(
                    link.shared_fd, link.address, theirs, [*map(str, arguments)]
                )
        except (OSError, ValueError, TypeError) as error:
            self.channel.close()
            raise SafetyError(f"{failure}: {error}") from error
        self._said, self._has_ended = b"", False
        self._reading = threading.RLock()
        if self._lines(1, _START_TIMEOUT_S)[:1] != ["ready"]:
            self.dismiss()
            self.channel.close()
            raise SafetyError(failure)

    def _lines(self, count: int, timeout_s: float) -> list[str]:
        """All that it has said, after waiting so long for there to be `count` lines."""
        assert self._process.stdout
        deadline = time.monotonic() + timeout_s
        with self._reading:
            while not self._has_ended:
                fd, is_enough = self._process.stdout.fileno(), self._said.count(b"\n") >= count
                if not system.wait_for_pipe(fd, 0 if is_enough else deadline - time.monotonic()):
                    break
                data = os.read(fd, 4096)
                self._said, self._has_ended = self._said + data, not data
            return self._said.decode(errors="replace").replace("\r", "").split("\n")[:-1]

    @property
    def has_ended(self) -> bool:
        self._lines(0, 0)
        return self._has_ended

    @property
    def has_taken_over(self) -> bool:
        return len(self._lines(0, 0)) > 1

    def take_over(self, timeout_s: float) -> bool:
        """Returns whether it did."""
        with contextlib.suppress(OSError):
            self.channel.send(b"yours\n")
        return len(self._lines(2, timeout_s)) > 1

    def outcome(self, timeout_s: float) -> Outcome | None:
        """The latest, once there is one."""
        if len(lines := self._lines(3, timeout_s)) < 3:
            return None
        _, taken_bytes, heard_at, has_reconnected, trouble = lines[-1].split(" ", 4)
        return Outcome(trouble or None, int(taken_bytes), float(heard_at), has_reconnected == "1")

    def dismiss(self) -> None:
        """End it without a stop."""
        self._process.kill()
        self._process.wait()
        self._let_go()

    def abandon(self) -> None:
        """Leave the stop to it."""
        with contextlib.suppress(OSError):  # closing is not enough while a fork has a copy
            self.channel.shutdown(socket.SHUT_WR)
        self._let_go()
        with contextlib.suppress(RuntimeError):  # at exit there is no need
            threading.Thread(target=self._process.wait, name="bioafe guard", daemon=True).start()

    def _let_go(self) -> None:
        assert self._process.stdout
        with self._reading:
            self._has_ended = True
            self._process.stdout.close()
