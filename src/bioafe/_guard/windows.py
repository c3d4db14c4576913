"""posix.py for Windows, where a descriptor is a handle."""

import contextlib
import ctypes
import json
import os
import select
import socket
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bioafe._guard import python_command
from bioafe._guard.ports import Address, NetworkPort, Port

assert sys.platform == "win32"

import _winapi  # noqa: E402
import msvcrt  # noqa: E402

if TYPE_CHECKING:
    from subprocess import Popen

_KERNEL = ctypes.WinDLL("kernel32")
_RELAY = "relay"
_ERROR_TIMEOUT = 1460
_DETACHED, _OUT_OF_JOB = _winapi.DETACHED_PROCESS, _winapi.CREATE_BREAKAWAY_FROM_JOB


# ---- In the host ----


class Process:
    """The guard. A relay starts it and is then ended, so that killing our process tree spares it.

    It says its process id, and is then sent its copies of the port and the channel.
    """

    def __init__(
        self, port: int, address: Address | None, channel: socket.socket, arguments: list[str]
    ) -> None:
        import subprocess

        self._relay = _start([_RELAY, *arguments], subprocess.PIPE)
        assert self._relay.stdin
        self.stdout, self._handle = self._relay.stdout, 0
        try:
            with self._relay.stdin as pipe:
                pid = self._hear_pid()
                self._relay.kill()  # no sooner: a frozen program checks its ancestors as it starts
                self._handle = _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, pid)
                shared = _share(port, pid) if address else self._give(port)
                parts = shared, _share(channel.fileno(), pid), self._give(-1)  # -1 is this process
                pipe.write(json.dumps(parts).encode())
        except BaseException:
            self.kill()
            self.wait()
            assert self.stdout
            self.stdout.close()
            raise

    def _hear_pid(self) -> int:
        assert self.stdout
        has_spoken = wait_for_pipe(self.stdout.fileno(), 10)
        if not (has_spoken and (said := os.read(self.stdout.fileno(), 64).strip()).isdigit()):
            raise OSError("it gave no sign of life")
        return int(said)

    def _give(self, handle: int) -> int:
        ours, same = _winapi.GetCurrentProcess(), _winapi.DUPLICATE_SAME_ACCESS
        return _winapi.DuplicateHandle(
            ours, ours if handle == -1 else handle, self._handle, 0, False, same
        )

    def kill(self) -> None:
        self._relay.kill()
        with contextlib.suppress(OSError):  # it may have ended
            _winapi.TerminateProcess(self._handle, 1)

    def wait(self) -> None:
        self._relay.wait()
        if handle := self._handle:
            self._handle = 0
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
            _winapi.CloseHandle(handle)


def _start(arguments: list[str], pipes: int | None) -> "Popen[bytes]":
    """With no console, whose closing would end it, and outside any job that allows that."""
    import subprocess

    command = [*python_command(_interpreter()), *arguments]
    streams: dict[str, Any] = {"stdin": pipes or 0, "stdout": pipes or 1, "bufsize": 0}
    try:
        return subprocess.Popen(command, creationflags=_DETACHED | _OUT_OF_JOB, **streams)
    except PermissionError:
        return subprocess.Popen(command, creationflags=_DETACHED, **streams)


def _interpreter() -> str:
    """A virtual environment's python.exe is only a launcher, which would open a console. And
    pythonw.exe is spared by `taskkill /f /im python.exe`."""
    python = sys.executable
    if sys.prefix != sys.base_prefix:
        python = getattr(sys, "_base_executable", python)
    windowless = Path(python).with_name("pythonw.exe")
    is_usual = Path(python).name.lower() == "python.exe"
    return str(windowless) if is_usual and windowless.exists() else python


def _share(handle: int, pid: int) -> str:
    borrowed = socket.socket(fileno=handle)
    try:
        borrowed.setblocking(False)  # as it was, unless a default timeout is set
        return borrowed.share(pid).hex()
    finally:
        borrowed.detach()


def wait_for_pipe(fd: int, seconds: float) -> bool:
    """Whether a read will return at once. Windows cannot wait on such a pipe."""
    deadline = time.monotonic() + seconds
    with contextlib.suppress(BrokenPipeError):
        while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(fd))[0]:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.002)
    return True


def why_it_dies_with_us() -> str | None:
    """Closing a job can kill all that is in it. The text ends with the remedy."""
    extended_limits, may_leave, kills_on_close = 9, 0x1800, 0x2000
    limits = (ctypes.c_uint32 * (36 if sys.maxsize > 1 << 32 else 28))()  # [4] has the flags
    _KERNEL.QueryInformationJobObject(None, extended_limits, limits, ctypes.sizeof(limits), None)
    if limits[4] & kills_on_close and not limits[4] & may_leave:
        return (
            "whatever started it holds both in one job: current would outlive the killing of "
            "that job. Start the program from a terminal"
        )
    return None


def descriptor(port: Any) -> int | None:
    """Of a pyserial port, if the native reader can use it."""
    if handle := getattr(port, "_port_handle", None):
        return int(handle)
    return int(port.fileno())


# ---- In both ----


def wait_for_input(fd: int, seconds: float) -> int:
    """On a socket."""
    return len(select.select([fd], [], [], max(seconds, 0))[0])


def unlock(fd: int) -> None:
    """A port is free once its last handle is closed."""


def undelivered_bytes(fd: int) -> int:
    """A write to a COM port ends only when it is delivered. A socket does not tell."""
    return 0


# ---- In the guard ----

clock_s = time.monotonic  # it also runs while the machine sleeps


class Inheritance:
    """What the guard gets from its host."""

    def __init__(self, arguments: list[str], address: Address | None) -> None:
        if arguments[0] == _RELAY:
            os._exit(_start(arguments[1:], None).wait())
        self.arguments = arguments
        _KERNEL.SetProcessShutdownParameters(0x100, 0)  # among the last to end at a shutdown
        _KERNEL.SetPriorityClass(ctypes.c_void_p(-1), _winapi.HIGH_PRIORITY_CLASS)
        os.write(1, b"%d\n" % os.getpid())
        port, channel, self._host = json.loads(b"".join(iter(lambda: os.read(0, 4096), b"")))
        self.channel = socket.fromshare(bytes.fromhex(channel))
        self.port: Port
        if address:
            connection = socket.fromshare(bytes.fromhex(port))
            self.port = NetworkPort(connection, address, wait_for_input, undelivered_bytes)
        else:
            self.port = _SerialPort(port)

    def is_host_alive(self) -> bool:
        return _winapi.WaitForSingleObject(self._host, 0) == _winapi.WAIT_TIMEOUT


def is_told_to_leave() -> bool:
    return False


def say_last_words(text: str) -> None:
    """On standard error if that is a pipe or a file. The guard has no console, so else in a box."""
    warning_in_front = 0x30 | 0x1000 | 0x10000

    def say() -> None:
        with contextlib.suppress(OSError):
            if not os.isatty(2):
                os.write(2, text.encode(errors="replace"))
                os.close(2)  # whoever reads it need not wait for the guard
                return
        ctypes.WinDLL("user32").MessageBoxW(None, text, "bioafe", warning_in_front)

    speaker = threading.Thread(target=say)  # neither must hold up the stops
    speaker.start()
    speaker.join(0.1)


class _SerialPort(Port):
    """One read and one write may be waiting at a time."""

    def __init__(self, handle: int) -> None:
        self._handle, self._written = handle, 0
        self._reading: _winapi.Overlapped | None = None
        self._writing: _winapi.Overlapped | None = None

    def send(self, message: bytes) -> None:
        self._count_delivered()
        with contextlib.suppress(OSError):
            self._writing = self._writing or _winapi.WriteFile(self._handle, message, True)[0]

    def _count_delivered(self) -> int:
        if self._writing and _has_ended(self._writing, 0):
            writing, self._writing = self._writing, None
            with contextlib.suppress(OSError):
                self._written += writing.GetOverlappedResult(False)[0]
        return self._written

    def _discard(self, seconds: float) -> int | None:
        try:
            if not self._reading:
                # A read of what is there, or of one byte, ends under any timeouts.
                status = (ctypes.c_uint32 * 3)()  # [1] counts the bytes that wait
                errors = ctypes.byref(ctypes.c_uint32())
                _KERNEL.ClearCommError(ctypes.c_void_p(self._handle), errors, status)
                self._reading = _winapi.ReadFile(self._handle, status[1] or 1, True)[0]
            if not _has_ended(self._reading, seconds):
                return None
            reading, self._reading = self._reading, None
            return reading.GetOverlappedResult(False)[0]
        except OSError as error:
            if error.winerror != _ERROR_TIMEOUT:
                raise
            return 0

    def leave(self, *, is_host_alive: bool) -> None:
        """A message box can keep this process for long."""
        self._reading = self._writing = None
        _winapi.CloseHandle(self._handle)


def _has_ended(operation: "_winapi.Overlapped", seconds: float) -> bool:
    return (
        _winapi.WaitForSingleObject(operation.event, int(seconds * 1000)) == _winapi.WAIT_OBJECT_0
    )
