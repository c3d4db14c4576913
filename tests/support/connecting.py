"""Opens each kind of driver against its emulator."""

import contextlib
import math
import os
import socket
import threading
import time
from functools import partial
from select import select

import com_ports
from stimulating import prepared

import bioafe
from bioafe.devices import _registry
from bioafe.devices.ad5933 import EmulatedBus

CHANNELS = {
    "ad5940": "z_ohm",
    "aducm350": "z_ohm",
    "ad5933": "dft",
    "ad8232": "ecg_mv",
    "stimulator": "current_ua",
    "ad5933 over I2C": "dft",
}
SERIAL = list(_registry.DRIVERS)
PRINTING = [name for name in SERIAL if name != "stimulator"]
OPTIONS = {"ad8232": {"rate_hz": 192}}
SETTINGS = {"aducm350": {"firmware": "magnitudes"}}  # the others fall silent by design


class Chip(EmulatedBus):
    """Gives the register emulator the controls of the others."""

    port = property(lambda self: self)

    def unplug(self):
        self.configure(connected=False)

    def stall(self, seconds):
        self._convert = lambda point: self._memory.__setitem__(0x8F, 0x70)


def open_driver(name, port, **options):
    device = _registry.driver(name.split()[0]).open(port, **OPTIONS.get(name, {}), **options)
    return prepared(device) if name == "stimulator" else device


@contextlib.contextmanager
def connected(name, settings=None, *, link=None, **options):
    started = bioafe.emulate(name, link=link, **settings or {}) if name in SERIAL else Chip()
    with (
        contextlib.closing(started) as emulator,
        open_driver(name, emulator.port, **options) as device,
    ):
        yield device, emulator


@contextlib.contextmanager
def wire():
    """A port, and a function that writes at its device's end. Nothing may be written to it."""
    with contextlib.ExitStack() as stack:
        if os.name == "posix":
            import tty

            device_end, host_end = os.openpty()
            stack.callback(os.close, device_end)
            stack.callback(os.close, host_end)
            tty.setraw(host_end)
            yield os.ttyname(host_end), partial(os.write, device_end)
        else:
            com_ports.require()
            server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            port = stack.enter_context(com_ports.plugged(f":{server.getsockname()[1]}"))
            device_end = stack.enter_context(server.accept()[0])
            device_end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield port, device_end.sendall
        assert not select([device_end], [], [], 0)[0]


@contextlib.contextmanager
def printing(*script):
    """A port, and a call that starts its board. Text is printed at once, a number is a pause in
    seconds, and (text, rate_hz) prints its lines at that rate. Nothing may be written to it."""
    is_over = threading.Event()

    def play():
        due = time.monotonic()
        for step in script:
            text, rate_hz = step if isinstance(step, tuple) else (step, math.inf)
            if isinstance(text, int | float):
                due += text
                continue
            for line in (text.encode() if isinstance(text, str) else text).splitlines(True):
                if is_over.wait(due - time.monotonic()):
                    return
                write(line)
                due += 1 / rate_hz

    player = threading.Thread(target=play, daemon=True)
    with wire() as (port, write):
        try:
            yield port, player.start
        finally:
            is_over.set()
            if player.is_alive():
                player.join(1)
