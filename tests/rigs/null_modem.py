"""COM ports for Wine. A client sends the loopback port of an emulator, and is told the name of a
COM port that is wired to it for as long as both stay connected."""

import contextlib
import itertools
import os
import select
import socket
import socketserver
import threading
import tty

_NUMBERS = itertools.count(10)  # the names that Windows only knows as \\.\COM10


class _Cable(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.ExitStack() as stack, contextlib.suppress(OSError):
            address = "127.0.0.1", int(self.rfile.readline())
            device = stack.enter_context(socket.create_connection(address))
            device.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            ours, theirs = os.openpty()
            stack.callback(os.close, ours)
            stack.callback(os.close, theirs)
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            link = self.server.devices / f"com{next(_NUMBERS)}"
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(theirs))
            stack.callback(link.unlink)
            self.wfile.write(f"{link.name.upper()}\n".encode())
            self._relay(device, ours)

    def _relay(self, device, pty):
        unsent = b""
        while True:
            sources = [self.connection, pty] + [device] * (not unsent)
            readable = select.select(sources, [pty] * bool(unsent), [])[0]
            if self.connection in readable:
                return
            if pty in readable:
                device.sendall(os.read(pty, 65536))
            if device in readable and not (unsent := device.recv(4096)):
                return
            with contextlib.suppress(BlockingIOError):
                unsent = unsent[os.write(pty, unsent) :]


@contextlib.contextmanager
def serving(devices):
    """Gives its port. `devices` is Wine's dosdevices folder."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Cable) as server:
        server.devices, server.daemon_threads = devices, True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
