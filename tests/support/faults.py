"""The ways in which a host, its guard, the port and the network can fail, alone or together."""

import contextlib
import math
import os
import signal
import subprocess
import sys
import termios
import time
from dataclasses import dataclass
from pathlib import Path

from bridge import bridged
from stimulating import LIMIT_S, ended_at, is_flowing, last_run

import bioafe


def guards_of(pid, port):
    """Those of its children that guard this port."""
    found = []
    for task in Path(f"/proc/{pid}/task").iterdir():
        with contextlib.suppress(OSError):
            for child in (task / "children").read_text().split():
                words = Path(f"/proc/{child}/cmdline").read_text().split("\0")
                if port in words and "-I" in words:
                    found.append(int(child))
    return found


@contextlib.contextmanager
def careless(port, scenario, *, prefix=(), first_line=None, **options):
    """Yields the process, once its current flows, and the time at which its trouble began."""
    script = Path(__file__).with_name("careless_host.py")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [*prefix, sys.executable, script, port, scenario]
    with subprocess.Popen(command, **pipes, process_group=0, **options) as host:
        try:
            if first_line:
                print(first_line, file=host.stdin, flush=True)
            yield host, float(host.stdout.readline())
        finally:
            host.kill()


# What the host can be made to do. A signal's name is that signal.
SIGNALS = ["INT", "TERM", "HUP", "QUIT", "TSTP", "SEGV", "BUS", "ABRT", "FPE", "ILL"]
DEEDS = {"stop": "device.stop()", "close": "device.close()", "raise": "1 / 0"}
# The host can send no stop after these, so they need a guard that works.
MUTE_SIGNALS = ["KILL", "STOP", "TTIN", "TTOU", "USR1"]
MUTE_DEEDS = {"_exit": "os._exit(0)", "exec": "os.execvp('sleep', ['sleep', '60'])"}
MUTING = [f"host {name}" for name in (*MUTE_SIGNALS, *MUTE_DEEDS)]
GUARD_LOSSES = ["guard KILL", "guard STOP"]

# Each of these calls for a stop.
CAUSES = [
    *(f"host {name}" for name in (*SIGNALS, *DEEDS)),
    *MUTING,
    *GUARD_LOSSES,
    "guard signals",
    "device over-current",
    "device duration",
]
SPARE_THE_HOST = [
    *(f"host {name}" for name in (*DEEDS, "INT", "TSTP")),
    *GUARD_LOSSES,
    "guard signals",
    "device duration",
]
# These only make one harder.
OBSTACLES = ["host GIL", "device ignores", "device stalls", "device damage"]
PORT_OBSTACLES = ["port blocked"]
NETWORK_OBSTACLES = [f"network {name}" for name in ("cut", "pause", "drop", "lag", "deaf")]
# With the GIL held for good, these would never be carried out.
NEED_THE_GIL = [f"host {name}" for name in (*DEEDS, *MUTE_DEEDS)]


@dataclass(frozen=True)
class Trial:
    """Faults, `apart_s` after one another. One that lasts does so for `outage_s`."""

    link: str
    faults: tuple[str, ...]
    apart_s: float = 0
    outage_s: float = 0.3
    ignored_stops: int = 3

    @property
    def limit_s(self):
        """From the first call for a stop, or from the return of the link if that is later."""
        if "network deaf" in self.faults:
            return 2 + 2 * ("device over-current" in self.faults)  # unseen until timeout_s
        return LIMIT_S + (0.05 * self.ignored_stops + 0.3) * ("device ignores" in self.faults)

    def run(self):
        """Returns how long the stop took, by the emulator's record."""
        is_timed = "device duration" in self.faults
        with contextlib.ExitStack() as stack:
            wire = "pty" if self.link == "pty" else "socket"
            emulator = stack.enter_context(bioafe.emulate("stimulator", link=wire, load="2k"))
            bridge = None if wire == "pty" else stack.enter_context(bridged(emulator, self.link))
            port, duration_s = (bridge or emulator).port, 0.6 if is_timed else math.inf
            host, _ = stack.enter_context(
                careless(port, "obey", first_line=duration_s, stderr=subprocess.DEVNULL)
            )
            [pid] = guards_of(host.pid, port)
            guard = stack.enter_context(open(os.pidfd_open(pid), "rb"))  # noqa: PTH123
            stack.callback(signal_guard, guard, signal.SIGKILL)
            assert is_flowing(emulator)

            called_at, back_at = math.inf, 0
            for number, fault in enumerate(self.faults):
                time.sleep(self.apart_s * number)
                now = time.monotonic()
                if fault == "device duration":
                    now = last_run(emulator)[0] + duration_s
                    time.sleep(max(now - time.monotonic(), 0))
                called_at = min(called_at, now) if fault in CAUSES else called_at
                back_at = max(back_at, now + self._inflict(fault, host, guard, emulator, bridge))
            if "port blocked" in self.faults:
                time.sleep(max(back_at - time.monotonic(), 0))
                set_flow(emulator.port, termios.TCOON)
            ended = ended_at(emulator)
            if "network lag" in self.faults:  # of the stop, and of the data that called for it
                lag_s = self.outage_s / 2 * (1 + ("device over-current" in self.faults))
                return ended - called_at - lag_s * (ended - called_at > lag_s)
            return ended - max(called_at, back_at if back_at < ended else 0)

    def _inflict(self, fault, host, guard, emulator, bridge):
        """Returns for how long no stop can arrive, or no data."""
        part, what = fault.split()
        if part == "network":
            seconds = self.outage_s / 2 if what == "lag" else self.outage_s
            bridge.fail(what, seconds)
            return 0 if what in ("deaf", "lag") else seconds
        if part == "port":
            set_flow(emulator.port, termios.TCOOFF)
            return self.outage_s
        if fault == "guard signals":
            for name in ["TERM", "INT", "HUP", "QUIT", "USR1", "TSTP"] * 3:
                signal_guard(guard, signal.Signals[f"SIG{name}"])
                time.sleep(0.001)
        elif part == "guard":
            signal_guard(guard, signal.Signals[f"SIG{what}"])
        elif what in SIGNALS + MUTE_SIGNALS:
            host.send_signal(signal.Signals[f"SIG{what}"])
        elif part == "host":
            code = (DEEDS | MUTE_DEEDS | {"GIL": "hold_the_gil_for_good()"})[what]
            with contextlib.suppress(BrokenPipeError):
                os.write(host.stdin.fileno(), f"{code}\n".encode())
        elif what == "stalls":
            emulator.stall(self.outage_s)
            return self.outage_s
        elif what == "damage":
            emulator.lose_bytes(1234, offset=5)
        elif what == "ignores":
            emulator.configure(ignored_stops=self.ignored_stops)
        elif what == "over-current":
            emulator.configure(source_gain=4)
        return 0


def signal_guard(handle, number):
    with contextlib.suppress(ProcessLookupError):
        signal.pidfd_send_signal(handle.fileno(), number)


def set_flow(port, action):
    fd = os.open(port, os.O_RDWR | os.O_NOCTTY)
    termios.tcflow(fd, action)
    os.close(fd)
