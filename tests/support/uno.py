"""The sketches of examples/arduino, compiled, on an Arduino Uno in simavr."""

import contextlib
import ctypes
import os
import shutil
import subprocess
import threading
import time
from pathlib import Path

import pytest

from bioafe.transport._wires import PtyWire

ROOT = Path(__file__).parents[2]
CORE = Path("/usr/share/arduino/hardware/arduino/avr")
BOARDS = {  # the chip, the core's variant, and what its build defines
    "uno": ("atmega328p", "standard", []),
    "mega": ("atmega2560", "mega", []),
    "leonardo": ("atmega32u4", "leonardo", ["-DUSB_VID=0x2341", "-DUSB_PID=0x8036"]),
}
CLOCK_HZ = 16_000_000
_START, _STOP, _WRITE, _READ = 1, 2, 16, 32
_CHIP = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_int)
_SIGNAL = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint64)


class Workshop:
    """Compiles into a folder, each thing once."""

    def __init__(self, folder):
        if not (shutil.which("avr-g++") and CORE.is_dir() and Path("/usr/include/simavr").is_dir()):
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop("it needs Debian's libsimavr-dev, libelf-dev, gcc-avr, avr-libc, arduino-core-avr")
        self._folder, library = folder, folder / "uno.so"
        flags = ["-O2", "-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", "-o", library]
        _run("cc", *flags, ROOT / "tests/rigs/uno.c", "-lsimavr", "-lelf")
        self.library = ctypes.CDLL(str(library))
        self.library.uno_start.restype = ctypes.c_void_p
        self.library.uno_cycle.restype = ctypes.c_uint64

    def build(self, sketch, board="uno", changes=None):
        """`changes` are replacements in its text, as a user would make them."""
        chip, variant, defined = BOARDS[board]
        folders = [CORE / "cores/arduino", CORE / "libraries/Wire/src"]
        flags = [f"-mmcu={chip}", f"-DF_CPU={CLOCK_HZ}L", "-DDECIMAL_DIG=9", "-Os", *defined]
        flags += ["-DARDUINO_ARCH_AVR"]
        flags += ["-ffunction-sections", "-fdata-sections", "-fno-exceptions", "-std=gnu++11"]
        flags += [f"-I{folder}" for folder in (*folders, CORE / "variants" / variant)]
        if not (core := self._folder / board).exists():
            core.mkdir()
            sources = [path for folder in folders for path in folder.rglob("*.c*")]
            _run("avr-gcc", *flags, "-w", "-fno-threadsafe-statics", "-c", *sources, cwd=core)
            _run("avr-ar", "rcs", "core.a", *core.glob("*.o"), cwd=core)
        text = (ROOT / "examples/arduino" / sketch / f"{sketch}.ino").read_text()
        for old, new in (changes or {}).items():
            assert old in text
            text = text.replace(old, new)
        if not (elf := core / f"{hash(text):x}.elf").exists():
            flags += ["-Wall", "-Wextra", "-Werror", "-Wl,--gc-sections", "-o", elf]
            source = ["-include", "Arduino.h", "-x", "c++", "-", "-x", "none", core / "core.a"]
            _run("avr-gcc", *flags, *source, input=text)
        return elf


def _run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert not done.returncode, done.stderr


class Uno:
    """`bus` is behind its I2C pins, and `signal` gives A0's millivolts at a time in seconds.

    `to_board` and `to_host` may change the bytes on their way.
    """

    def __init__(self, workshop, elf, *, bus=None, signal=lambda time_s: 0):
        self._library, self._bus, self._signal = workshop.library, bus, signal
        self.to_board = self.to_host = bytes
        self.conversions = []  # the cycle at which each began, and its millivolts
        self.control = []  # the time and the value of each write to the control register
        self._written, self._unread, self._input = b"", [], b""
        self._calls = _CHIP(self._on_bus), _SIGNAL(self._on_conversion)
        self._uno = ctypes.c_void_p(self._library.uno_start(bytes(elf), *self._calls))
        self._lock = threading.Lock()

    @property
    def time_s(self):
        return self._library.uno_cycle(self._uno) / CLOCK_HZ

    def run(self, seconds, data=b""):
        """Of simulated time. Returns what it sent."""
        sent, room = b"", ctypes.create_string_buffer(1024)
        self._input += data
        for _ in range(round(seconds * 1000)):
            given, self._input = self._input[:11], self._input[11:]
            with self._lock:
                size = self._library.uno_run(self._uno, given, ctypes.c_size_t(len(given)), room)
            sent += room.raw[:size]
        return sent

    def reset(self):
        with self._lock:
            self._library.uno_reset(self._uno)

    def set_pin(self, pin, level):
        with self._lock:
            self._library.uno_set_pin(self._uno, pin, level)

    @contextlib.contextmanager
    def plugged(self):
        """Its port. It runs no faster than real time."""
        is_over, wire = threading.Event(), PtyWire()

        def serve():
            while not is_over.is_set():
                began = time.monotonic()
                if sent := self.to_host(self.run(0.001, self.to_board(wire.read()))):
                    wire.write(sent)
                time.sleep(max(began + 0.0009 - time.monotonic(), 0))

        (thread := threading.Thread(target=serve)).start()
        try:
            yield wire.port
        finally:
            is_over.set()
            thread.join()
            wire.close()

    def _on_conversion(self, cycle):
        self.conversions.append((cycle, millivolts := round(self._signal(cycle / CLOCK_HZ))))
        return millivolts

    def _on_bus(self, condition, address, data):
        """The register model takes whole transfers, so a write waits for what follows it."""
        written = self._written
        try:
            if condition & _START and address & 1:
                self._written, count = b"", written[1] if written[:1] == b"\xa1" else 1
                self._unread = list(self._bus.transfer(address >> 1, written, count))
            elif condition & _START:
                self._written = b""
                self._bus.transfer(address >> 1, b"", 1)  # which fails if nothing is there
            elif condition & _STOP and written:
                self._written = b""
                self._bus.transfer(address >> 1, written, 0)
                self.control += [(self.time_s, written[1])] * (written[0] == 0x80)
            elif condition & _WRITE:
                self._written += bytes([data])
        except OSError:
            return -1
        return -1 if condition & _STOP else self._unread.pop(0) if condition & _READ else 0
