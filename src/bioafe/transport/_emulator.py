"""Starts an emulated instrument in a process of its own, and controls it."""

import json
import os
import subprocess
import sys
import threading
import weakref
from pathlib import Path
from typing import Any, Self

from bioafe import _checks
from bioafe._helpers import frozen_command
from bioafe.circuit import Circuit
from bioafe.errors import DeviceError

_ERRORS = {"ValueError": ValueError, "TypeError": TypeError}


class Emulator:
    """A running emulator, from `bioafe.emulate`. Give its `port` to a driver or any program."""

    def __init__(self, model: str, link: str | None, settings: dict[str, Any]) -> None:
        has_ptys = os.name == "posix"
        link = _checks.one_of(
            "link", link, ("pty", "socket", None) if has_ptys else ("socket", None)
        )
        # The child must find this same copy of the package, wherever that was imported from.
        path = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
        self._process = subprocess.Popen(
            frozen_command("emulator") or [sys.executable, "-P", "-m", "bioafe.transport._host"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="ascii",
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # like a real device, it does not notice Ctrl-C
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._lock = threading.Lock()
        self._end = weakref.finalize(self, _end, self._process, os.getpid())
        try:
            link = link or ("pty" if has_ptys else "socket")
            self.port: str = self._ask("start", model, link, settings)
        except BaseException:
            self.close()
            raise

    def configure(self, **settings: Any) -> None:
        """Change any of the settings that `bioafe.emulate` takes for this device."""
        self._ask("configure", settings)

    def reset(self) -> None:
        """Press the reset button."""
        self._ask("reset")

    def lose_bytes(self, count: int, *, offset: int = 0) -> None:
        """Leave `count` bytes out of the output, from `offset` bytes into the next packet."""
        self._ask(
            "lose_bytes", _checks.whole("count", count, 1), _checks.whole("offset", offset, 0)
        )

    def stall(self, seconds: float) -> None:
        """Keep running, but send nothing for this long."""
        self._ask("stall", _checks.positive("seconds", seconds))

    def unplug(self) -> None:
        """Hang up for good. `record` still works."""
        self._ask("unplug")

    def record(self) -> dict[str, Any]:
        """What the emulator saw and did: `received` bytes, `sent_bytes`, `dropped_packets`, and
        entries of the device's own. Times are `time.monotonic` values."""
        record: dict[str, Any] = self._ask("record")
        return record | {"received": bytes.fromhex(record["received"])}

    def close(self) -> None:
        """End its process. Closing again does nothing."""
        self._end()

    def __repr__(self) -> str:
        state = "running" if self._end.alive else "closed"
        return f"<Emulator on {getattr(self, 'port', 'no port')}, {state}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _ask(self, *request: Any) -> Any:
        line = json.dumps(request, default=_plain)
        with self._lock:
            assert self._process.stdout
            try:
                print(line, file=self._process.stdin, flush=True)
                error, answer = json.loads(self._process.stdout.readline())
            except (OSError, ValueError):
                raise DeviceError("the emulator is not running") from None
        if error:
            raise _ERRORS.get(error, DeviceError)(answer)
        return answer


def _plain(value: Any) -> Any:
    if isinstance(value, Circuit):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{value!r} cannot be an emulator setting")


def _end(process: "subprocess.Popen[str]", owner: int) -> None:
    if os.getpid() == owner:
        process.kill()
        process.communicate()
