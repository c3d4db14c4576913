"""The device's end of an emulated link. Nothing here ever waits for the host."""

import contextlib
import os
import socket
import sys

_INPUT_EMPTIED = 1
_UNSET_BAUD = 50  # which no host chooses
_OTHER_SPEED, _TCGETS2 = 0o010000, 0x802C542A  # Linux's, for a rate such as 250,000


class PtyWire:
    def __init__(self) -> None:
        assert sys.platform != "win32"
        import tty

        # Keeping the host's end open too lets hosts come and go without a hang-up.
        self._device, self._host = os.openpty()
        tty.setraw(self._host)
        self._mark_unset()
        os.set_blocking(self._device, False)
        self.port = os.ttyname(self._host)
        self.openings, self._has_packets = 0, False

    @property
    def baud(self) -> int | None:
        """What the host has set its end to. None if that is still a pty's own."""
        assert sys.platform != "win32"
        import fcntl
        import termios

        speed = termios.tcgetattr(self._host)[5]
        names = (name for name in dir(termios) if name[0] == "B" and name[1:].isdecimal())
        baud = next((int(name[1:]) for name in names if getattr(termios, name) == speed), speed)
        if sys.platform == "linux" and speed == _OTHER_SPEED:
            baud = int.from_bytes(fcntl.ioctl(self._host, _TCGETS2, bytes(44))[40:], sys.byteorder)
        return None if baud == _UNSET_BAUD else baud

    def _mark_unset(self) -> None:
        assert sys.platform != "win32"
        import termios

        settings = termios.tcgetattr(self._host)
        settings[4] = settings[5] = getattr(termios, f"B{_UNSET_BAUD}")
        termios.tcsetattr(self._host, termios.TCSANOW, settings)

    def fileno(self) -> int:
        return self._device

    def count_openings(self) -> None:
        """A pty has no DTR. But a host empties its input as it opens, which packet mode shows."""
        assert sys.platform != "win32"
        import fcntl
        import termios

        if not self._has_packets:
            fcntl.ioctl(self._device, termios.TIOCPKT, (1).to_bytes(4, sys.byteorder))
        self._has_packets = True

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            data = os.read(self._device, 65536)
            self.openings += self._has_packets and data[0] & _INPUT_EMPTIED
            return data[self._has_packets :]
        return b""

    def write(self, data: bytearray) -> int:
        with contextlib.suppress(BlockingIOError):
            return os.write(self._device, data)
        return 0

    def close(self) -> None:
        os.close(self._device)
        os.close(self._host)


class SocketWire:
    """Serves one host at a time, on loopback."""

    baud = None

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self._host: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self.openings = 0

    def count_openings(self) -> None:
        """It always does."""

    def fileno(self) -> int:
        return (self._host or self._server).fileno()

    def read(self) -> bytes:
        try:
            if self._host is None:
                self._host = self._server.accept()[0]
                self.openings += 1
                self._host.setblocking(False)
                self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._host.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16384)
            if data := self._host.recv(65536):
                return data
        except BlockingIOError:
            return b""
        except ConnectionError:
            pass
        self._hang_up()
        return b""

    def write(self, data: bytearray) -> int:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            return self._host.send(data) if self._host else 0
        return 0

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None

    def close(self) -> None:
        self._hang_up()
        self._server.close()
