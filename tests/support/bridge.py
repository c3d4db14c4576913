"""A serial-to-network bridge on loopback that can fail: bridge.py DEVICE_URL SCHEME.

It is a process of its own, so that a held GIL does not freeze it. Like most, it serves one
connection at a time. Each line on standard input is a fault and its seconds:

cut: connections are reset and refused      pause: nothing moves, and nothing is lost
drop: bytes vanish both ways                lag: they arrive so much later, from now on
deaf: this connection stays open but dead, and a new one replaces it
"""

import contextlib
import select
import socket
import struct
import subprocess
import sys
import time
from collections import deque
from types import SimpleNamespace

import serial
from serial.rfc2217 import PortManager


class Bridge:
    def __init__(self, device_url, scheme):
        host, port = device_url.removeprefix("socket://").split(":")
        self.device, self.scheme = socket.create_connection((host, int(port))), scheme
        self.device.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.server = socket.create_server(("127.0.0.1", 0))
        self.address = self.server.getsockname()
        self.client = self.telnet = self.fault = None
        self.until, self.lag_s, self.is_deaf = 0, 0, False
        self.queues = {"client": deque(), "device": deque()}

    def fail(self, fault, seconds):
        if fault == "lag":
            self.lag_s = seconds
        elif fault == "deaf":
            self.is_deaf = True
        else:
            self.fault, self.until = fault, time.monotonic() + seconds
        if fault == "cut":
            # Bound but not listening: it refuses, and no other program can take the address.
            self.server.shutdown(socket.SHUT_RD)
            self.server.close()
            self.server = socket.socket()
            self.server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self.server.bind(self.address)
            self.hang_up()

    def hang_up(self):
        if self.client:
            self.client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.client.close()
        self.client, self.is_deaf = None, False
        self.queues["client"].clear()

    def accept(self):
        self.hang_up()
        self.client = self.server.accept()[0]
        self.client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.setblocking(False)
        if self.scheme == "rfc2217":
            writer = SimpleNamespace(write=lambda data: self.queue("client", data))
            self.telnet = PortManager(serial.serial_for_url("loop://"), writer)

    def queue(self, to, data):
        if self.fault != "drop" and not self.is_deaf and (self.client or to == "device"):
            self.queues[to].append((time.monotonic() + self.lag_s, data))

    def step(self):
        if self.fault and time.monotonic() >= self.until:
            self.fault = None
            self.server.listen()
        watched = [sys.stdin]
        if self.fault != "pause":
            watched += [self.device, *filter(None, [self.client])]
            if self.fault != "cut" and (self.is_deaf or not self.client):
                watched.append(self.server)
        ready = select.select(watched, [], [], 0.005)[0]
        if self.device in ready:
            data = self.device.recv(65536) or sys.exit()
            self.queue("client", data.replace(b"\xff", b"\xff\xff") if self.telnet else data)
        if self.client in ready:
            data = b""
            with contextlib.suppress(ConnectionError):
                data = self.client.recv(65536)
            if data:
                self.queue("device", b"".join(self.telnet.filter(data)) if self.telnet else data)
            else:
                self.hang_up()
        elif self.server in ready:
            self.accept()
        for to, waiting in self.queues.items():
            while waiting and waiting[0][0] <= time.monotonic() and self.fault != "pause":
                due, data = waiting.popleft()
                try:
                    rest = data[getattr(self, to).send(data) :]
                except OSError:
                    rest = data
                if rest:
                    waiting.appendleft((due, rest))
                    break
        if sys.stdin in ready:
            fault, seconds = sys.stdin.readline().split() or sys.exit()
            self.fail(fault, float(seconds))
            print(flush=True)


@contextlib.contextmanager
def bridged(emulator, scheme="socket"):
    """Yields its `port`, and `fail(fault, seconds)`. The emulator must be on a socket."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__, emulator.port, scheme], **pipes) as process:

        def fail(fault, seconds=0):
            print(fault, seconds, file=process.stdin, flush=True)
            assert process.stdout.readline()

        try:
            yield SimpleNamespace(port=process.stdout.readline().strip(), fail=fail)
        finally:
            process.kill()


if __name__ == "__main__":
    bridge = Bridge(*sys.argv[1:])
    print(f"{bridge.scheme}://127.0.0.1:{bridge.address[1]}", flush=True)
    while True:
        bridge.step()
