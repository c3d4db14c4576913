"""The device's end of an emulated link. Nothing here ever waits for the host."""

import contextlib
import os
import socket
import sys


class PtyWire:
    def __init__(self) -> None:
        assert sys.platform != "win32"
        import tty

        # Keeping the host's end open too lets hosts come and go without a hang-up.
        self._device, self._host = os.openpty()
        tty.setraw(self._host)
        os.set_blocking(self._device, False)
        self.port = os.ttyname(self._host)

    def fileno(self) -> int:
        return self._device

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return os.read(self._device, 65536)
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

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self._host: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def fileno(self) -> int:
        return (self._host or self._server).fileno()

    def read(self) -> bytes:
        try:
            if self._host is None:
                self._host = self._server.accept()[0]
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
