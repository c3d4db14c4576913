"""A process that shares a port, and has the last word on it if this one cannot (POSIX)."""

import contextlib
import os
import select
import subprocess
import sys
from pathlib import Path

from bioafe.errors import SafetyError

_SCRIPT = Path(__file__).with_name("_guard_process.py")
_START_TIMEOUT_MS = 10_000


class Guard:
    def __init__(self, fd: int, message: bytes) -> None:
        failure = f"the guard process did not start with {sys.executable!r}, so neither did current"
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", _SCRIPT, str(fd), message.hex(), str(os.getpid())],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=[fd],
                start_new_session=True,  # out of reach of signals to our process group
            )
        except OSError as error:
            raise SafetyError(f"{failure}: {error}") from error
        try:
            assert self._process.stdout
            poller = select.poll()
            poller.register(self._process.stdout, select.POLLIN)
            if not poller.poll(_START_TIMEOUT_MS) or self._process.stdout.read(5) != b"ready":
                raise SafetyError(failure)
        except BaseException:
            self.dismiss()
            raise

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send_after(self, seconds: float) -> None:
        """Replaces any earlier time; infinity cancels it."""
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):  # is_alive tells
            self._process.stdin.write(f"{seconds}\n".encode())

    def dismiss(self) -> None:
        """End it without its message."""
        with self._process:
            self._process.kill()
