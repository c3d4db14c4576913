"""Starts current, and ends it when asked to or when its time is up. Says why it ended.

This thread needs the GIL, so nothing that is urgent depends on it: see _safeguards.py.
"""

import os
import signal
import threading
import time

from bioafe._guard import LEASE_S, SWITCH_OFF
from bioafe.devices._shared.unhandled import UnhandledExceptions
from bioafe.devices.stimulator._hardware import Setup
from bioafe.devices.stimulator._limits import Limits
from bioafe.devices.stimulator._safeguards import Safeguards, prepare_caller
from bioafe.errors import DeviceError, Error, SafetyError
from bioafe.transport._awake import staying_awake
from bioafe.transport._link import Link

_TICK_S = 0.1

_FAULTS = {
    "over-current": "the current reached {measured} µA, where {commanded} µA was commanded; "
    "check the current source's gain and shunt_ohm",
    "pinned": "the current stayed at the end of its range, {measured} µA, for longer than the "
    "commanded {commanded} µA explains; check the current source's gain and shunt_ohm",
    "over-charge": "current flows for far more of the time than was commanded; the device may have "
    "misread the waveform (check layout), or its output may be stuck",
    "open circuit": "the voltage is at its limit and too little of the {commanded} µA flows; "
    "an electrode may have come off",
    "frozen": f"this process was frozen for over {LEASE_S:g} s, so it could not watch the current; "
    "SIGSTOP, a native debugger or a background job's use of its terminal does that",
    "unguarded": "its guard process has ended or was frozen, or the machine slept",
}


class Supervisor:
    """One spell of current. Once `is_done`, `reason` says why, `error` what to raise, and `doubt`
    what to warn of."""

    def __init__(
        self, link: Link, setup: Setup, limits: Limits, peak_ua: int, timeout_s: float
    ) -> None:
        self._link, self._setup, self._limits = link, setup, limits
        self._peak_ua, self._owner = peak_ua, os.getpid()
        self._timeout_s = timeout_s + 2 * setup.frame_s
        self._requested = threading.Event()
        self._done = threading.Event()
        self._exceptions = UnhandledExceptions()
        self._safeguards: Safeguards | None = None
        self._thread: threading.Thread | None = None
        self.reason: str | None = None
        self.error: Error | None = None
        self.doubt: str | None = None

    def start(self, duration_s: float) -> None:
        prepare_caller(self._link)
        # All the work is the thread's, where no KeyboardInterrupt can cut it short.
        self._thread = threading.Thread(
            target=self._run, args=(duration_s,), name="bioafe stimulation", daemon=True
        )
        self._thread.start()

    @property
    def is_done(self) -> bool:
        return self._done.is_set()

    @property
    def has_measured_a_fault(self) -> bool:
        """Already true when the data that showed it can be read."""
        return bool(self._safeguards and self._safeguards.watch.status()[0] in _FAULTS)

    @property
    def has_failed_to_stop(self) -> bool:
        return SWITCH_OFF in str(self.error)

    def stop(self, reason: str = "stop") -> None:
        """Have the stop sent now, and wait until it is confirmed. Safe from any thread."""
        if os.getpid() != self._owner:  # a forked child has no such thread to wait for
            return
        self.reason = self.reason or reason
        self._requested.set()
        if self._thread is None or self._thread.ident is None:
            self._done.set()
        elif self._thread is not threading.current_thread():  # the garbage collector runs there too
            self._done.wait()

    def stop_again(self) -> None:
        """After a stop that failed. Raises if this one does too."""
        if self._safeguards and self.has_failed_to_stop:
            self._safeguards.halt()
            self.error = None

    def release(self, *, is_closing: bool = False) -> None:
        """The port is needed for something else, or is about to close."""
        if self._safeguards and os.getpid() == self._owner:
            self._safeguards.release(is_closing=is_closing)

    def _run(self, duration_s: float) -> None:
        try:
            with staying_awake():
                self._safeguards = Safeguards(
                    self._link, self._setup, self._limits, self._timeout_s
                )
                self._stimulate(self._safeguards, duration_s)
        except Error as error:
            self.error, self.reason = error, "fault"
        except Exception as error:
            self.error, self.reason = DeviceError(f"stimulation failed: {error!r}"), "fault"
            self.error.__cause__ = error
        finally:
            self._done.set()

    def _stimulate(self, safeguards: Safeguards, duration_s: float) -> None:
        failure = None
        if self.reason or safeguards.watch.status()[0]:
            safeguards.release()
        else:
            try:
                try:
                    safeguards.start(duration_s)
                    self._wait(safeguards, time.monotonic() + duration_s)
                finally:
                    self.doubt = safeguards.halt()
            except Error as error:
                failure = error
        fault = self._explain(safeguards)
        if worst := failure or fault:
            raise type(worst)("; ".join(str(part) for part in (fault, failure, self.doubt) if part))

    def _wait(self, safeguards: Safeguards, deadline: float) -> None:
        """Returns as soon as the current has to stop."""
        while not self.reason and not safeguards.watch.status()[0]:
            if (left_s := deadline - time.monotonic()) <= 0:
                self.reason = "duration"
            elif self._exceptions.has_occurred:
                self.reason = "exception"
            else:
                self._requested.wait(min(_TICK_S, left_s))

    def _explain(self, safeguards: Safeguards) -> Error | None:
        """Why the native code stopped the current, if it was first to."""
        cause, _, measured_ua = safeguards.watch.status()
        if isinstance(cause, int):
            self.reason = signal.Signals(cause).name if cause else self.reason
        elif cause == "time up":
            self.reason = "duration"
        elif cause == "no frames":
            return DeviceError(
                f"a stop was sent, as no sound frame came from {self._link.name} for "
                f"{self._timeout_s:.1f} s; check the device's power and cable"
            )
        elif cause in _FAULTS:
            fault = _FAULTS[cause].format(measured=measured_ua, commanded=self._peak_ua)
            return SafetyError(f"stimulation was stopped: {fault}")
        return None
