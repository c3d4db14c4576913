"""An open port whose input is drained into a ring in the background."""

import contextlib
import errno
import os
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from bioafe import _core
from bioafe._guard.system import system
from bioafe.errors import DeviceError
from bioafe.transport._epoch import ring_clock_s
from bioafe.transport._journal import Journal
from bioafe.transport._notice import Notice
from bioafe.transport._ports import WRITE_TIMEOUT_S, cause_of, open_port

DEFAULT_BUFFER_BYTES = 8 << 20  # 20 s at 400 kB/s
DEFAULT_LATENCY_S = 0.025
_EAGER_BELOW_S = 0.01  # the native reader otherwise lets bytes gather for half of that


class Chunk(NamedTuple):
    """What has arrived since the last read."""

    data: bytes
    dropped: int = 0  # bytes that overflowed the ring, directly after the data
    arrived_s: float = 0  # when the last byte came, on the ring's clock; 0 if unknown
    pause_s: float = 0  # the longest wait for bytes, which came before data[pause_at]
    pause_at: int = 0


class Link:
    """Reads never wait: callers `rest` between them, which Ctrl-C interrupts at once."""

    def __init__(
        self,
        name: str,
        *,
        baud: int,
        buffer_bytes: int = DEFAULT_BUFFER_BYTES,
        latency_s: float = DEFAULT_LATENCY_S,
    ) -> None:
        self.name, self.latency_s = name, latency_s
        self.ring = _core.Ring(buffer_bytes)
        self._port = open_port(name, baud)
        self._writing = threading.RLock()
        self.is_closed, self._owner = False, os.getpid()
        self.journal = Journal()
        self._backlog: deque[Chunk] = deque()  # fetched for a recorder, and not yet read
        self._room, self._read_at, self._arrived_s = buffer_bytes, time.monotonic(), 0.0
        try:
            self.fd = self.shared_fd = self._find_descriptor()
            connection: socket.socket | None = getattr(self._port, "_socket", None)
            self.address: tuple[str, int] | None = None  # of a network link's other end
            with contextlib.suppress(OSError):  # if it has hung up already, reading will tell
                self.address = connection.getpeername()[:2] if connection else None
            if connection and name.lower().startswith("rfc2217://"):
                # Only pyserial can read it, but Telnet passes on all that is written save 0xFF.
                self.shared_fd = connection.fileno()
            self._notice = (
                Notice(has_fd=self.fd is not None) if latency_s < _EAGER_BELOW_S else None
            )
            self._reader: _core.Reader | _PortableReader
            if self.fd is None:
                self._reader = _PortableReader(self)
            else:
                self._reader = _core.Reader(
                    self._port, self.fd, self.ring, self._notice.fd if self._notice else -1
                )
        except BaseException:
            self._port.close()
            raise

    def _find_descriptor(self) -> int | None:
        try:
            return system.descriptor(self._port)
        except OSError:
            return None

    @property
    def has_baud(self) -> bool:
        return not self.name.lower().startswith(("socket://", "loop://"))

    def set_baud(self, baud: int) -> bool:
        """Returns whether the port can do it. Nothing is sent to the device."""
        with self._writing, contextlib.suppress(Exception):  # pyserial lets all kinds out
            self._port.baudrate = baud
            return True
        return False

    def rest(self, since: float, is_over: Callable[[], bool]) -> None:
        """Until the next read is due, the last one having been at this `time.monotonic`.

        The caller's own time counts, so that a display gets a steady beat.
        """
        while (left_s := since + self.latency_s - time.monotonic()) > DEFAULT_LATENCY_S:
            time.sleep(DEFAULT_LATENCY_S)
            if is_over():
                return
        if left_s > 0 or not self._notice:
            time.sleep(max(left_s, 0))
        if self._notice and not self._backlog:
            self._notice.wait(DEFAULT_LATENCY_S)

    def read(self) -> Chunk:
        """Raises DeviceError once the port has gone and all that it sent has been read."""
        with self.journal.lock:
            self._read_at = time.monotonic()
            if not self._backlog:
                return self._take()
            self._room += len(self._backlog[0].data)
            return self._backlog.popleft()

    def read_all(self) -> list[Chunk]:
        """The same chunks that a recorder was given, so that both decode them alike."""
        with self.journal.lock:
            chunks = [self.read() for _ in range(len(self._backlog))]
            try:
                chunks.append(self.read())
            except DeviceError:
                if not chunks:  # or else the next call raises it
                    raise
            return chunks

    def drain(self) -> bytes:
        return b"".join(chunk.data for chunk in self.read_all())

    def fetch(self, *, unless_read_within_s: float = 0) -> None:
        """Show the journal what has arrived, though the program is not reading."""
        with self.journal.lock, contextlib.suppress(DeviceError):
            if time.monotonic() - self._read_at < unless_read_within_s:
                return
            chunk = self._take()
            if len(chunk.data) > self._room or (self._backlog and self._backlog[-1].dropped):
                # As the ring does when it is full. The recording still has these bytes.
                last = self._backlog.pop() if self._backlog else Chunk(b"")
                dropped = last.dropped + len(chunk.data) + chunk.dropped
                chunk = last._replace(dropped=dropped, arrived_s=chunk.arrived_s or last.arrived_s)
                self._room += len(last.data)
            if chunk.data or chunk.dropped:
                self._backlog.append(chunk)
                self._room -= len(chunk.data)

    def note_loss(self, size: int, last_at: float) -> None:
        """Another process took so many bytes, the last of them at this `time.monotonic`."""
        with self.journal.lock:
            self.fetch()
            # It can be before the ring's last bytes, which a frozen reader stamps as it wakes.
            arrived_s = round(last_at + ring_clock_s() - time.monotonic(), 6)
            chunk = Chunk(b"", size, arrived_s, max(arrived_s - self._arrived_s, 0))
            self.journal.note("received", chunk)
            self._backlog.append(chunk)

    def _take(self) -> Chunk:
        data, dropped, arrived_s, pause_s, pause_at, error = self.ring.take()
        # To whole microseconds, which a recording keeps exactly.
        chunk = Chunk(data, dropped, round(arrived_s * 1e6) / 1e6, pause_s, pause_at)
        if data or dropped:
            self.journal.note("received", chunk)
            self._arrived_s = chunk.arrived_s or self._arrived_s
        elif error is not None:
            self.check()
        return chunk

    def check(self) -> None:
        """Raises DeviceError if the port has gone. A write to a dead socket can still succeed."""
        if (error := self.ring.error) is not None:
            raise self._disconnected(os.strerror(error) if error else "the other end hung up")

    @property
    def undelivered_bytes(self) -> int:
        if self.shared_fd is None or self.is_closed:
            return 0
        return system.undelivered_bytes(self.shared_fd)

    def write(self, data: bytes) -> None:
        with self._writing:
            if self.is_closed:
                raise DeviceError(f"{self.name} is closed")
            try:
                if self.fd is None or os.name == "nt":
                    self._port.write(data)
                else:
                    _write_all(self.fd, data)
            except OSError as error:
                raise self._disconnected(cause_of(error)) from error
        self.journal.note("sent", data)

    def _disconnected(self, cause: str) -> DeviceError:
        return DeviceError(f"lost the connection to {self.name} ({cause}); check the cable")

    def close(self) -> None:
        with self._writing:
            if not self.is_closed:
                self.is_closed = True
                self._reader.stop()  # first: closing a port under its reader is unsafe
                if self._notice:
                    self._notice.close()
                connection = getattr(self._port, "_socket", None)
                if self.fd is not None and os.getpid() == self._owner:
                    system.unlock(self.fd)
                self._port.close()
                if connection:  # pyserial leaves it open if the other end hung up first
                    connection.close()


def _write_all(fd: int, data: bytes) -> None:
    """pyserial's own write uses select, which fails on descriptors above 1023."""
    deadline = time.monotonic() + WRITE_TIMEOUT_S
    while data:
        try:
            data = data[os.write(fd, data) :]
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise TimeoutError("it accepts no data") from None
            time.sleep(0.001)  # and on macOS poll does not support devices


class _PortableReader:
    """Feeds the ring where there is no descriptor. Unlike the native reader it needs the GIL."""

    def __init__(self, link: Link) -> None:
        self._port, self._ring, self._notice = link._port, link.ring, link._notice
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._drain, name="bioafe reader", daemon=True)
        self._thread.start()

    def _drain(self) -> None:
        waits = self._port.timeout != 0
        try:
            while not self._stopping.is_set():
                # Asking only for what is there: a read that fails loses what it had gathered.
                data = self._port.read((self._port.in_waiting or 1) if waits else 65536)
                if data:
                    self._ring.write(data)
                    if self._notice:
                        self._notice.give()
                elif not waits:
                    self._stopping.wait(0.002)
        except Exception as error:  # whatever it was, the consumer has to hear of it
            self._ring.end(getattr(error, "errno", None) or errno.EIO)

    def stop(self) -> None:
        self._stopping.set()
        if self._thread is not threading.current_thread():  # the garbage collector runs there too
            self._thread.join()
