"""What the guard, and the host that starts it, need of Linux and macOS."""

import contextlib
import os
import select
import signal
import socket
import sys
import threading
import time
from typing import Any

from bioafe._guard import python_command
from bioafe._guard.ports import Address, NetworkPort, Port

assert sys.platform != "win32"

import fcntl  # noqa: E402
import termios  # noqa: E402

_BRIEF_INITS = ("tini", "docker-init", "podman-init", "dumb-init", "catatonit")
_CAN_POLL_DEVICES = sys.platform != "darwin"


# ---- In the host ----


class Process:
    """The guard."""

    def __init__(
        self, port: int, address: Address | None, channel: socket.socket, arguments: list[str]
    ) -> None:
        import subprocess

        numbers = map(str, (port, channel.fileno(), os.getpid()))
        child = subprocess.Popen(
            [*python_command(sys.executable), *numbers, *arguments],
            bufsize=0,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            pass_fds=[port, channel.fileno()],
            start_new_session=True,  # out of reach of signals to our process group
        )
        self.stdout, self.kill, self.wait = child.stdout, child.kill, child.wait


def wait_for_pipe(fd: int, seconds: float) -> bool:
    """Whether a read will return at once."""
    return bool(wait_for_input(fd, seconds))


def descriptor(port: Any) -> int | None:
    """Of a pyserial port, if the native reader can use it."""
    return int(port.fileno())


def why_it_dies_with_us() -> str | None:
    """Linux kills all that is left in a container when its first process ends. The text ends with
    the remedy."""
    so = (
        "current would outlive a SIGKILL or the out-of-memory killer. Start the program from an "
        "init that stays for some seconds, as in: "
        "docker run --init IMAGE sh -c 'python app.py; sleep 5'"
    )
    if os.getpid() == 1:
        return f"this program is its container's first process: {so}"
    if os.getppid() == 1:
        with contextlib.suppress(OSError), open("/proc/1/comm") as file:  # noqa: PTH123
            if (init := file.read().strip()).startswith(_BRIEF_INITS):
                first = f"{init}, the container's first process,"
                return f"{first} ends as soon as this program does: {so}"
    return None


# ---- In both ----


def wait_for_input(fd: int, seconds: float) -> int:
    """The events that came, or 0. Unlike select, it takes descriptors above 1023."""
    poller = select.poll()
    poller.register(fd, select.POLLIN)
    return sum(events for _, events in poller.poll(max(seconds, 0) * 1000))


def unlock(fd: int) -> None:
    """Closing is not enough while a forked child, however short-lived, shares the descriptor."""
    with contextlib.suppress(OSError):
        fcntl.flock(fd, fcntl.LOCK_UN)


def undelivered_bytes(fd: int) -> int:
    """Those written that the other end has not yet acknowledged, where the system tells."""
    with contextlib.suppress(OSError):
        return int.from_bytes(fcntl.ioctl(fd, termios.TIOCOUTQ, bytes(4)), sys.byteorder)
    return 0


# ---- In the guard ----


def clock_s() -> float:
    """It also runs while the machine sleeps, so that a lease does not outlast that."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Inheritance:
    """What the guard gets from its host."""

    def __init__(self, arguments: list[str], address: Address | None) -> None:
        # From here on no signal can cut a stop short, but those that cannot be blocked.
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        with contextlib.suppress(OSError), open("/proc/self/comm", "wb") as name:  # noqa: PTH123
            name.write(b"bioafe-guard")  # or `killall -9 python` would take both processes
        (fd, channel, self._host), self.arguments = map(int, arguments[:3]), arguments[3:]
        self.channel = socket.socket(fileno=channel)
        self.port: Port
        if address:
            connection = socket.socket(fileno=fd)
            self.port = NetworkPort(connection, address, wait_for_input, undelivered_bytes)
        else:
            self.port = _SerialPort(fd)

    def is_host_alive(self) -> bool:
        """A fork of it can hold the channel open, so that alone does not tell."""
        return os.getppid() == self._host


def is_told_to_leave() -> bool:
    harmless = {signal.SIGCONT, signal.SIGCHLD, signal.SIGWINCH, signal.SIGURG, signal.SIGPIPE}
    return bool(signal.sigpending() - harmless)


def say_last_words(text: str) -> None:
    """On standard error, which is then let go: whoever reads it need not wait for the guard."""

    def say() -> None:
        with contextlib.suppress(OSError):
            os.write(2, text.encode(errors="replace"))
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)

    speaker = threading.Thread(target=say, daemon=True)  # a full pipe must not hold up the stops
    speaker.start()
    speaker.join(0.1)


class _SerialPort(Port):
    def __init__(self, fd: int) -> None:
        self._fd, self._sent = os.dup(fd), 0  # a number low enough for select

    def send(self, message: bytes) -> None:
        with contextlib.suppress(OSError):
            self._sent += os.write(self._fd, message)

    def _count_delivered(self) -> int:
        return self._sent - undelivered_bytes(self._fd)

    def _discard(self, seconds: float) -> int | None:
        if _CAN_POLL_DEVICES:
            events = wait_for_input(self._fd, seconds)
        else:
            events = select.POLLIN * len(select.select([self._fd], [], [], seconds)[0])
        if not events:
            return None
        count = len(os.read(self._fd, 65536))
        # It also reads as empty when the host's reader was quicker.
        self.is_open = count > 0 or events == select.POLLIN
        return count

    def has_new_owner(self) -> bool:
        try:
            fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        unlock(self._fd)
        return False

    def leave(self, *, is_host_alive: bool) -> None:
        if not is_host_alive:
            unlock(self._fd)  # a fork of the host would keep it locked
