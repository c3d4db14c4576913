"""Wakes a consumer as soon as the reader has news."""

import contextlib
import socket
import threading

from bioafe._guard.system import system


class Notice:
    """The native reader writes to `fd`. One in Python calls `give`."""

    def __init__(self, *, has_fd: bool) -> None:
        self._event = threading.Event()
        self._ends = socket.socketpair() if has_fd else ()
        for end in self._ends:
            end.setblocking(False)
        self.fd = self._ends[1].fileno() if self._ends else -1

    def give(self) -> None:
        self._event.set()

    def wait(self, timeout_s: float) -> None:
        if not self._ends:
            self._event.wait(timeout_s)
            self._event.clear()
            return
        with contextlib.suppress(OSError, ValueError):  # another thread may close the port
            if system.wait_for_input(self._ends[0].fileno(), timeout_s):
                self._ends[0].recv(4096)

    def close(self) -> None:
        for end in self._ends:
            end.close()
