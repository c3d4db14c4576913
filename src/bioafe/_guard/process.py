"""The guard's life: wait for as long as the host vouches, then stop the device and see it quiet.

On standard output it reports "ready", then "took-over", and then its outcome:
"quiet|alarm TAKEN_BYTES HEARD_AT RECONNECTED [TROUBLE]". A "quiet" can follow an "alarm".
"""

import contextlib
import math
import os
import socket
from collections.abc import Callable
from typing import NamedTuple

from bioafe._guard import ALARM_S, LEASE_S, PATIENCE_S, SWITCH_OFF
from bioafe._guard.ports import Port
from bioafe._guard.system import system

_ROUND_S = 0.05
_LATE_S = 0.03  # at the end of the duration, the host goes first
_STUCK_S = 0.5  # a link that has acknowledged nothing for this long is down
_RECONNECT_S = 1.0


class Host:
    """What the host has said."""

    def __init__(self, channel: socket.socket, is_alive: Callable[[], bool]) -> None:
        self._channel, self._is_alive, self._unread = channel, is_alive, b""
        self.state, self.has_hung_up = "", False
        self.spoke_at = self.deadline = self.stopped_at = math.inf
        self.unheard_s, self.has_heard = 0.0, False

    @property
    def is_alive(self) -> bool:
        return self._is_alive()

    def listen(self, seconds: float) -> bool:
        """Returns whether it spoke."""
        self.has_heard = False
        if self.has_hung_up or not system.wait_for_input(self._channel.fileno(), seconds):
            return False
        data = b""
        with contextlib.suppress(OSError):
            data = self._channel.recv(1 << 20)
        self.has_hung_up = not data
        *lines, self._unread = (self._unread + data).split(b"\n")
        for state, *numbers in map(bytes.split, lines):
            self.spoke_at = system.clock_s()
            self.state = self.state if self.state == "yours" else state.decode()
            if numbers:
                left_ms, unheard_ms, heard = map(int, numbers)
                self.deadline = self.spoke_at + left_ms / 1000 + _LATE_S
                self.unheard_s, self.has_heard = unheard_ms / 1000, self.has_heard or bool(heard)
            if self.state != "running":
                self.stopped_at = min(self.stopped_at, self.spoke_at)
        return bool(lines)

    def answer(self) -> None:
        with contextlib.suppress(OSError):
            self._channel.send(b".")

    def resign(self) -> None:
        """The host takes the end of the answers as the end of the run."""
        with contextlib.suppress(OSError):
            self._channel.shutdown(socket.SHUT_WR)


class Terms(NamedTuple):
    name: str
    stop: bytes
    quiet_s: float  # the silence that shows a stop to have worked
    silent_s: float  # unless so much came before the stop
    steady_s: float  # the most that a link in good order is silent before a stop
    proof_bytes: int  # more than can have been waiting when a connection died


class Guard:
    def __init__(self, port: Port, host: Host, terms: Terms) -> None:
        self._port, self._host, self._terms = port, host, terms
        self._taken_bytes, self._heard_at, self._has_reconnected = 0, 0.0, False
        self._was_heard = self._has_alarmed = False

    def wait(self) -> None:
        """Returns as soon as the host can no longer be relied on."""
        host = self._host
        while True:
            expiry = host.spoke_at + LEASE_S
            is_timed = host.state == "running"
            wake_at = min(expiry, host.deadline) if is_timed else expiry
            has_spoken = host.listen(min(wake_at - system.clock_s(), _ROUND_S))
            now = system.clock_s()
            if host.has_hung_up or now >= expiry or not host.is_alive or system.is_told_to_leave():
                return
            # A connection can die unnoticed, and then only a new one takes a stop.
            is_cut_off = self._port.address and self._is_in_doubt
            if host.state == "yours" or (is_cut_off and now - host.stopped_at > _STUCK_S):
                return
            if has_spoken:
                host.answer()
            elif is_timed and now >= host.deadline:
                self._port.send(self._terms.stop)
                host.deadline = math.inf

    def insist(self) -> None:
        """Silence is counted in rounds of listening, since this process can be frozen too."""
        port, host = self._port, self._host
        began = system.clock_s()
        alarm_at, reconnect_at = min(host.stopped_at, began) + ALARM_S, began + _STUCK_S
        quiet_s = stuck_s = 0.0
        while (now := system.clock_s()) < began + PATIENCE_S:
            port.send(self._terms.stop)
            is_heard = self._listen()
            stuck_s = 0 if port.has_delivered_more() else stuck_s + _ROUND_S
            is_down = not port.is_open or stuck_s > _STUCK_S
            is_suspect = is_down or self._is_in_doubt or self._may_be_dead_connection
            quiet_s = 0 if is_heard or is_suspect else quiet_s + _ROUND_S
            if quiet_s >= self._terms.quiet_s and stuck_s < quiet_s:
                self._report("quiet")
                return

            is_lost = not port.is_open and not port.address  # its name may be another's by now
            if is_lost or (now >= alarm_at and (is_heard or is_down or self._is_in_doubt)):
                self._alarm(is_down, has_given_up=is_lost)
            # The next program to open the port stops the device itself, and needs all its bytes.
            is_released = host.has_hung_up if host.is_alive else now >= alarm_at
            if is_lost or (is_released and not port.address and port.has_new_owner()):
                return
            is_due = not port.is_open or (is_suspect and now >= reconnect_at)
            if port.address and is_due and port.reconnect():
                reconnect_at, stuck_s = system.clock_s() + _RECONNECT_S, 0
                self._has_reconnected = True
                if self._is_in_doubt:  # data that a stop then ends would settle it
                    self._listen()
        self._alarm(not port.is_open or stuck_s > _STUCK_S, has_given_up=True)

    @property
    def _is_in_doubt(self) -> bool:
        """Silence says nothing if it began before the stop."""
        return self._host.unheard_s > self._terms.silent_s and not self._was_heard

    @property
    def _may_be_dead_connection(self) -> bool:
        """A tunnel can acknowledge bytes that go nowhere. A new connection costs a host that is
        still alive its own, so that is spared where the old one is known to have worked."""
        host = self._host
        was_steady = host.state == "stopping" and host.unheard_s <= self._terms.steady_s
        has_worked = was_steady or self._taken_bytes > self._terms.proof_bytes
        is_spared = has_worked and host.is_alive and not host.has_hung_up
        return bool(self._port.address) and not self._has_reconnected and not is_spared

    def _listen(self) -> bool:
        size = self._port.listen(_ROUND_S)
        self._host.listen(0)  # if it is running, its reader takes some of the bytes
        if size:
            self._taken_bytes += size
            self._heard_at = self._port.heard_at
        is_heard = bool(size) or self._host.has_heard
        self._was_heard |= is_heard
        return is_heard

    def _alarm(self, is_down: bool, *, has_given_up: bool) -> None:
        if self._has_alarmed:
            return
        self._has_alarmed = True
        if is_down:
            trouble = "the stop cannot be delivered"
        elif self._is_in_doubt:
            trouble = "the device was silent before the stop too"
        else:
            trouble = "data keeps arriving after the stop"
        self._report("alarm", trouble)
        more = "" if has_given_up else f" The stop is repeated for {PATIENCE_S:g} s."
        system.say_last_words(f"bioafe: {self._terms.name}: {trouble}, so {SWITCH_OFF}.{more}\n")

    def _report(self, outcome: str, trouble: str = "") -> None:
        _say(f"{outcome} {self._taken_bytes} {self._heard_at} {self._has_reconnected:d} {trouble}")


def _say(line: str) -> None:
    with contextlib.suppress(OSError):
        os.write(1, f"{line}\n".encode())


def main(*arguments: str) -> None:
    """The last two are the host and port of a network link, or are empty."""
    peer, peer_port = arguments[-2:]
    given = system.Inheritance(list(arguments), (peer, int(peer_port)) if peer else None)
    name, stop, quiet_s, silent_s, steady_s, proof_bytes, _, _ = given.arguments
    port, host = given.port, Host(given.channel, given.is_host_alive)
    times_s = float(quiet_s), float(silent_s), float(steady_s)
    terms = Terms(name, bytes.fromhex(stop), *times_s, int(proof_bytes))
    guard = Guard(port, host, terms)
    try:
        _say("ready")
        guard.wait()
    finally:
        _say("took-over")
        host.resign()
        guard.insist()
        port.leave(is_host_alive=host.is_alive)
