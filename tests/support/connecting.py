"""Opens each kind of driver against its emulator."""

import contextlib
import math
import os
import socket
import threading
import time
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
    "ad5933 bridge": "dft",
    "ad5940 iio": "z_ohm",
}
SERIAL = list(_registry.DRIVERS)
PRINTING = [name for name in SERIAL if name != "stimulator"]
STEERED = {name: {"firmware": name.split()[1]} for name in ("ad5933 bridge", "ad5940 iio")}
OPTIONS = {"ad8232": {"rate_hz": 192}} | STEERED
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
    settings = (settings or {}) | STEERED.get(name, {})
    started = Chip() if "I2C" in name else bioafe.emulate(name.split()[0], link=link, **settings)
    with (
        contextlib.closing(started) as emulator,
        open_driver(name, emulator.port, **options) as device,
    ):
        yield device, emulator


@contextlib.contextmanager
def wire():
    """A port, and its device's end as an unbuffered file. Nothing may be left there unread."""
    with contextlib.ExitStack() as stack:
        if os.name == "posix":
            import tty

            fd, host_end = os.openpty()
            device_end = stack.enter_context(os.fdopen(fd, "r+b", buffering=0))
            stack.callback(os.close, host_end)
            tty.setraw(host_end)
            yield os.ttyname(host_end), device_end
        else:
            com_ports.require()
            server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            port = stack.enter_context(com_ports.plugged(f":{server.getsockname()[1]}"))
            cable = stack.enter_context(server.accept()[0])
            cable.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            device_end = stack.enter_context(cable.makefile("rwb", buffering=0))
            yield port, device_end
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
                device_end.write(line)
                due += 1 / rate_hz

    player = threading.Thread(target=play, daemon=True)
    with wire() as (port, device_end):
        try:
            yield port, player.start
        finally:
            is_over.set()
            if player.is_alive():
                player.join(1)
