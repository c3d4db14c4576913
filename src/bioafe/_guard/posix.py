"""All that the guard, and the host that starts it, need of the operating system."""

import contextlib
import os
import select
import signal
import socket
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from subprocess import Popen

_ROOT = __file__.rsplit("/", 3)[0]
_BOOTSTRAP = (
    "import sys; sys.path.append(sys.argv[1]); import bioafe._guard.process as p; "
    "p.main(*sys.argv[2:])"
)
_BRIEF_INITS = ("tini", "docker-init", "podman-init", "dumb-init", "catatonit")
_CONNECT_S = 0.5


# ---- In the host ----


def spawn(port: int, channel: int, arguments: list[str]) -> "Popen[bytes]":
    import subprocess

    numbers = map(str, (port, channel, os.getpid()))
    return subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _BOOTSTRAP, _ROOT, *numbers, *arguments],
        bufsize=0,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        pass_fds=[port, channel],
        start_new_session=True,  # out of reach of signals to our process group
    )


def why_it_dies_with_us() -> str | None:
    """Linux kills all that is left in a container when its first process ends."""
    if os.getpid() == 1:
        return "this program is its container's first process"
    if os.getppid() == 1:
        with contextlib.suppress(OSError), open("/proc/1/comm") as file:  # noqa: PTH123
            if (init := file.read().strip()).startswith(_BRIEF_INITS):
                return f"{init}, the container's first process, ends as soon as this program does"
    return None


# ---- In both ----


def wait_for_input(fd: int, seconds: float) -> int:
    """The events that came, or 0. Unlike select, it takes descriptors above 1023."""
    poller = select.poll()
    poller.register(fd, select.POLLIN)
    return sum(events for _, events in poller.poll(max(seconds, 0) * 1000))


def unlock(fd: int) -> None:
    """Closing is not enough while a forked child, however short-lived, shares the descriptor."""
    assert sys.platform != "win32"
    import fcntl

    with contextlib.suppress(OSError):
        fcntl.flock(fd, fcntl.LOCK_UN)


def undelivered_bytes(fd: int) -> int:
    """Those written that the other end has not yet acknowledged, where the system tells."""
    assert sys.platform != "win32"
    import fcntl
    import termios

    with contextlib.suppress(OSError):
        return int.from_bytes(fcntl.ioctl(fd, termios.TIOCOUTQ, bytes(4)), sys.byteorder)
    return 0


# ---- In the guard ----


def clock_s() -> float:
    """It also runs while the machine sleeps, so that a lease does not outlast that."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def shield() -> None:
    """From here on no signal can cut a stop short, but those that cannot be blocked."""
    signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    with contextlib.suppress(OSError), open("/proc/self/comm", "w") as name:  # noqa: PTH123
        name.write("bioafe-guard")  # or `killall -9 python` would take both processes


def is_told_to_leave() -> bool:
    harmless = {signal.SIGCONT, signal.SIGCHLD, signal.SIGWINCH, signal.SIGURG, signal.SIGPIPE}
    return bool(signal.sigpending() - harmless)


def is_parent(pid: int) -> bool:
    return os.getppid() == pid


def say_last_words(text: bytes) -> None:
    """On standard error, which is then let go: whoever reads it need not wait for the guard."""

    def say() -> None:
        with contextlib.suppress(OSError):
            os.write(2, text)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)

    import threading

    speaker = threading.Thread(target=say, daemon=True)  # a full pipe must not hold up the stops
    speaker.start()
    speaker.join(0.1)


class Port:
    """The host's descriptor. With an address it is a network link, which can be opened again."""

    def __init__(self, fd: int, address: tuple[str, int] | None) -> None:
        self.address, self.is_open, self.heard_at = address, True, 0.0
        self._fd, self._sent, self._delivered = fd, 0, 0

    def send(self, message: bytes) -> None:
        with contextlib.suppress(OSError):  # reading tells whether it has gone
            self._sent += os.write(self._fd, message)

    def has_delivered_more(self) -> bool:
        before = self._delivered
        self._delivered = max(before, self._sent - undelivered_bytes(self._fd))
        return self.is_open and self._delivered > before

    def listen(self, seconds: float) -> int:
        """Discard what comes in this time, and return how many bytes that was."""
        size, end = 0, time.monotonic() + seconds
        while self.is_open and (events := wait_for_input(self._fd, end - time.monotonic())):
            try:
                data = os.read(self._fd, 65536)
                # A serial port also reads as empty when the host's reader was quicker.
                self.is_open = bool(data) or (not self.address and events == select.POLLIN)
                size, self.heard_at = size + len(data), time.monotonic()
            except BlockingIOError:
                pass
            except OSError:
                self.is_open = False
            if time.monotonic() > end:
                break
        time.sleep(max(end - time.monotonic(), 0))
        return size

    def reconnect(self) -> bool:
        assert self.address
        try:
            fresh = socket.create_connection(self.address, _CONNECT_S)
        except OSError:
            return False
        # A bridge serves one connection at a time, and the host may still hold the old one.
        with contextlib.suppress(OSError), socket.socket(fileno=self._fd) as old:
            old.shutdown(socket.SHUT_RDWR)
        fresh.setblocking(False)
        fresh.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._fd, self._sent, self._delivered, self.is_open = fresh.detach(), 0, 0, True
        return True

    def has_new_owner(self) -> bool:
        """Gives up the lock that came from the host, and tells whether another has taken it."""
        assert sys.platform != "win32"
        import fcntl

        try:
            fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        self.unlock()
        return False

    def unlock(self) -> None:
        unlock(self._fd)
