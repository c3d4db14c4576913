"""What keeps a run's current from outliving its host, and sees each stop through.

The firmware has no watchdog and does not acknowledge a stop. So current may flow only while the
native sentry vouches for it to the guard process, and both stay until the device is seen quiet.
"""

import contextlib
import dataclasses
import sys
import threading
import time
from collections.abc import Callable

from bioafe import _core
from bioafe._guard import ALARM_S, LEASE_S, SWITCH_OFF
from bioafe._guard.process import Terms
from bioafe._guard.system import system
from bioafe._warn import warn
from bioafe.devices.stimulator import _commands
from bioafe.devices.stimulator._hardware import FRAME_BYTES, Setup
from bioafe.devices.stimulator._limits import Limits
from bioafe.errors import DeviceError, Error, SafetyError, SafetyWarning
from bioafe.transport._guard import Guard, Outcome
from bioafe.transport._link import Link

_STEP_S = 0.01
_QUIET_S = 0.1
_BACKLOG_S = 0.25  # data that was already on its way arrives within this
_HEAD_START_S = 0.03  # lets Python's thread end the duration when it can
_SILENT_S = 0.5  # a serial port that is quiet for longer during a run may be dead
# A network can drop out and come back, so its silence is believed later and doubted sooner. Late
# frames clear a doubt, so the host's margin can be slim. The guard may have missed those.
_NETWORK_QUIET_S, _NETWORK_GUARD_QUIET_S = 0.5, 1.5
_NETWORK_SILENT_S, _NETWORK_GUARD_SILENT_S = 0.01, 0.1


def stop_until_quiet(
    link: Link, frame_s: float, quiet_s: float = _QUIET_S, others: Callable[[], int] = lambda: 0
) -> str | None:
    """Send a stop and repeat it while data goes on. Raises if that does not end in time.

    Returns a complaint if it had to be repeated. `others` counts the repeats of other senders.
    """
    link.write(_commands.STOP)
    sent, seen, silent_s = 1, link.ring.written, 0.0
    began = sent_at = heard_at = time.monotonic()
    while silent_s < quiet_s + frame_s:
        before = time.monotonic()
        time.sleep(_STEP_S)
        link.check()
        if link.ring.written == seen:
            # Time that this thread overslept does not count: the reader may have done so too.
            silent_s += min(time.monotonic() - before, 2 * _STEP_S)
            if link.address and link.fd is not None:  # a stalled network delivers in one burst
                heard_at = before
            if link.undelivered_bytes:
                silent_s = min(silent_s, quiet_s / 2)
                if before - began > ALARM_S:
                    raise DeviceError(f"{link.name} did not take the stop within {ALARM_S:g} s")
            continue
        # Only bytes known to have come late count, however long this thread was kept waiting.
        is_late = heard_at - sent_at > _BACKLOG_S + frame_s
        if is_late and sent > 1 and heard_at - began > ALARM_S:
            raise SafetyError(
                f"data keeps arriving after {sent - 1 + others()} more stop commands; {SWITCH_OFF}"
            )
        seen, heard_at, silent_s = link.ring.written, time.monotonic(), 0
        if is_late:
            link.write(_commands.STOP)
            sent, sent_at = sent + 1, heard_at
    if sent == 1:
        return None
    return (
        f"data kept arriving after the stop command, until it had been sent {sent + others()} "
        "times; check the link before stimulating again"
    )


def prepare_caller(link: Link) -> None:
    """The part of arming that belongs to the application's own thread."""
    if threading.current_thread() is threading.main_thread():
        _core.lend_signal_stack()
    if link.shared_fd is None:
        message = f"no guard process can share {link.name}: current would outlive a crash"
    elif why := system.why_it_dies_with_us():
        message = f"the guard process cannot outlive this program, since {why}"
    else:
        return
    warn(message, SafetyWarning)


class Safeguards:
    """The guard, the native watch and its sentry, from before a start until `release`."""

    def __init__(self, link: Link, setup: Setup, limits: Limits, timeout_s: float) -> None:
        self._link, self._frame_s, self._timeout_s = link, setup.frame_s, timeout_s
        self._lock = threading.RLock()  # a signal handler may close the device under it
        self._is_loss_noted = False
        self._is_confirmed = True  # that no current flows
        self._channels = contextlib.ExitStack()
        self._guard = None if link.shared_fd is None else self._start_guard()
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self._channels)
            on_failure.callback(self._dismiss_guard)
            self.watch = _core.StimulatorWatch(
                link.ring,
                -1 if link.shared_fd is None else link.shared_fd,
                setup.divider,
                setup.shunt_ohm,
                dataclasses.asdict(limits),
            )
            on_failure.callback(self.watch.close)
            self.watch.post_sentry(
                {
                    "guard_fd": self._guard.channel.fileno() if self._guard else -1,
                    "reader_fd": -1 if link.fd is None else link.fd,
                    "lease_s": LEASE_S,
                    "timeout_s": timeout_s,
                    "quiet_s": _QUIET_S + setup.frame_s,
                    "backlog_s": _BACKLOG_S + _QUIET_S + setup.frame_s,
                }
            )
            on_failure.pop_all()

    def _silent_s(self, on_a_network_s: float) -> float:
        """Before a stop, the silence that makes the silence after it meaningless."""
        silent_s = on_a_network_s if self._link.address else _SILENT_S
        return min(silent_s + 2 * self._frame_s, self._timeout_s / 2)

    def _start_guard(self) -> Guard:
        link, frame_s = self._link, self._frame_s
        quiet_s = (_NETWORK_GUARD_QUIET_S if link.address else _QUIET_S) + frame_s
        silences_s = self._silent_s(_NETWORK_GUARD_SILENT_S), self._silent_s(_NETWORK_SILENT_S)
        proof_bytes = round(_QUIET_S / frame_s * FRAME_BYTES)
        guard = Guard(link, Terms(link.name, _commands.STOP, quiet_s, *silences_s, proof_bytes))
        self._channels.enter_context(guard.channel)
        return guard

    def _dismiss_guard(self) -> None:
        guard, self._guard = self._guard, None
        if guard:
            guard.dismiss()

    def start(self, duration_s: float) -> None:
        self._is_confirmed = False
        self.watch.begin(duration_s + _HEAD_START_S)
        self._link.write(_commands.START)

    def halt(self) -> str | None:
        """Stop the current and see it stopped. Returns a doubt, if silence is no proof of that."""
        with self._lock:
            self.watch.end()
            # One that has already given up says nothing about this stop.
            is_guard_current = bool(self._guard and not self._guard.has_ended)
            try:
                return self._halt(is_guard_current)
            finally:
                if self._is_confirmed and self._link.address:
                    self._dismiss_guard()  # the sentry stays, in case the silence was an outage
                elif self._is_confirmed:
                    self.release()

    def _halt(self, is_guard_current: bool) -> str | None:
        link, failure, complaint, began = self._link, None, None, time.monotonic()
        quiet_s = _NETWORK_QUIET_S if link.address else _QUIET_S
        try:
            complaint = stop_until_quiet(link, self._frame_s, quiet_s, self._count_repeats)
        except Error as error:
            failure = error
        doubt = None
        has_streamed = self.watch.status()[1] > 0
        if self.watch.report()[1] > self._silent_s(
            _NETWORK_SILENT_S if has_streamed else _SILENT_S
        ):
            doubt = f"the device was silent before the stop too, so {SWITCH_OFF}"
        if isinstance(failure, DeviceError) or (doubt and link.address):
            is_guard_current = self._hand_over()

        # While the guard reads the port, this process cannot tell whether the device is quiet.
        outcome = self._hear_guard()
        if outcome and not outcome.trouble and not isinstance(failure, SafetyError):
            self._is_confirmed = True
            if failure or outcome.has_reconnected:
                how = "over a new connection" if outcome.has_reconnected else "by the guard process"
                lost = failure or f"lost the connection to {link.name}"
                raise DeviceError(f"{lost}; the current was stopped {how}")
            if doubt and (late_s := outcome.heard_at - began) > _BACKLOG_S:
                raise SafetyError(
                    f"{link.name} had stalled, so the stop came about {late_s:.1f} s late; check "
                    "the link before stimulating again"
                )
            return None
        has_alarmed = bool(outcome and outcome.trouble and is_guard_current)
        if isinstance(failure, DeviceError):
            trouble = (outcome and outcome.trouble) or "no stop could be sent"
            failure = DeviceError(f"{failure}; {trouble}, so {SWITCH_OFF}")
        elif outcome and has_alarmed and not doubt:
            failure = failure or SafetyError(f"{outcome.trouble}, so {SWITCH_OFF}")
        if (failure or doubt) and not has_alarmed:
            # The program may never ask how its stream ended.
            with contextlib.suppress(OSError, ValueError):
                print(f"bioafe: {link.name}: {failure or doubt}.", file=sys.stderr, flush=True)
        if failure:
            raise failure
        self._is_confirmed = not doubt
        if complaint:
            raise SafetyError(complaint)
        return doubt

    def _count_repeats(self) -> int:
        return self.watch.report()[0]

    def _hand_over(self) -> bool:
        """Only the guard reopens a link, so one that has died or frozen is replaced for that."""
        if self._guard is None:
            return False
        if self._guard.take_over(0 if self.watch.status()[0] == "unguarded" else LEASE_S):
            return True
        self._dismiss_guard()
        with contextlib.suppress(SafetyError):
            self._guard = self._start_guard()
            return self._guard.take_over(LEASE_S)
        return False

    def _hear_guard(self) -> Outcome | None:
        if not (self._guard and self._guard.has_taken_over):
            return None
        outcome = self._guard.outcome(2 * ALARM_S)
        if outcome and outcome.taken_bytes and not self._is_loss_noted:
            self._is_loss_noted = True
            self._link.note_loss(outcome.taken_bytes, outcome.heard_at)
        return outcome

    def release(self, *, is_closing: bool = False) -> None:
        """If the port is closing on a stop that is not confirmed, the guard carries on alone."""
        with self._lock, self._channels:
            self.watch.close()
            if is_closing and self._guard and not self._is_confirmed:
                self._guard.abandon()
                self._guard = None
            self._dismiss_guard()
