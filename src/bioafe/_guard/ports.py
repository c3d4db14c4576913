"""The guard's side of the port that it shares with its host."""

import abc
import contextlib
import socket
import time
from collections.abc import Callable

Address = tuple[str, int]

_CONNECT_S = 0.5


class Port(abc.ABC):
    address: Address | None = None  # of a network link, which can be opened again
    is_open, heard_at = True, 0.0
    _delivered = 0

    @abc.abstractmethod
    def send(self, message: bytes) -> None:
        """It neither waits nor raises: reading tells whether the port has gone."""

    @abc.abstractmethod
    def _count_delivered(self) -> int: ...

    @abc.abstractmethod
    def _discard(self, seconds: float) -> int | None:
        """One read's count of bytes, or None if the time was up first."""

    def has_delivered_more(self) -> bool:
        before = self._delivered
        self._delivered = max(before, self._count_delivered())
        return self.is_open and self._delivered > before

    def listen(self, seconds: float) -> int:
        """Discard what comes in this time, and return how many bytes that was."""
        size, end = 0, time.monotonic() + seconds
        while self.is_open:
            try:
                if (count := self._discard(max(end - time.monotonic(), 0))) is None:
                    break
                if count:
                    size, self.heard_at = size + count, time.monotonic()
            except BlockingIOError:  # the host's reader was quicker
                pass
            except OSError:
                self.is_open = False
            if time.monotonic() >= end:
                break
        time.sleep(max(end - time.monotonic(), 0))
        return size

    def reconnect(self) -> bool:
        return False

    def has_new_owner(self) -> bool:
        """Gives up the lock that came from the host, and tells whether another has taken it."""
        return False

    def leave(self, *, is_host_alive: bool) -> None:  # noqa: B027
        """Let the next program have the port."""


class NetworkPort(Port):
    def __init__(
        self,
        connection: socket.socket,
        address: Address,
        wait_for_input: Callable[[int, float], int],
        undelivered_bytes: Callable[[int], int],
    ) -> None:
        self.address, self._wait_for_input = address, wait_for_input
        self._undelivered_bytes = undelivered_bytes
        self._use(connection)

    def _use(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self._socket, self._sent, self._delivered, self.is_open = connection, 0, 0, True

    def send(self, message: bytes) -> None:
        with contextlib.suppress(OSError):
            self._sent += self._socket.send(message)

    def _count_delivered(self) -> int:
        return self._sent - self._undelivered_bytes(self._socket.fileno())

    def _discard(self, seconds: float) -> int | None:
        if not self._wait_for_input(self._socket.fileno(), seconds):
            return None
        count = len(self._socket.recv(65536))
        self.is_open = count > 0
        return count

    def reconnect(self) -> bool:
        assert self.address
        # Not create_connection, which loads a codec: a frozen program's files may be gone by now.
        fresh = socket.socket(socket.AF_INET6 if ":" in self.address[0] else socket.AF_INET)
        try:
            fresh.settimeout(_CONNECT_S)
            fresh.connect(self.address)
            fresh.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            fresh.close()
            return False
        # A bridge serves one connection at a time, and the host may still hold the old one.
        with contextlib.suppress(OSError), self._socket as old:
            old.shutdown(socket.SHUT_RDWR)
        self._use(fresh)
        return True
