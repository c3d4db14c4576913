"""The data of one spell of stimulation, from the ring to Blocks."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator

from bioafe._guard import SWITCH_OFF
from bioafe._warn import warn
from bioafe.block import Block, Stats
from bioafe.devices._shared.stamping import Stamper
from bioafe.devices.stimulator._reception import FrameReception
from bioafe.devices.stimulator._supervisor import Supervisor
from bioafe.devices.stimulator._voltage_range import RangeCheck
from bioafe.devices.stimulator.protocol import Refusal, _Event
from bioafe.errors import DeviceError, Error, SafetyError, SafetyWarning
from bioafe.transport._link import Link


class SafetyKeyError(SafetyError):
    """The safety key is in the wrong position. `turn_to` is "impedance" or "stimulate"."""

    def __init__(self, turn_to: str) -> None:
        super().__init__(turn_to)
        self.turn_to = turn_to

    def __str__(self) -> str:
        action = "start" if self.turn_to == "stimulate" else "measure impedance"
        return f'the device refused to {action}: turn the safety key to "{self.turn_to}"'


class Run:
    """Blocks wait in `blocks`. Any thread may `finish` the run, and none of them is lost by it."""

    def __init__(
        self, link: Link, reception: FrameReception, supervisor: Supervisor, voltage: RangeCheck
    ) -> None:
        self.supervisor, self._voltage = supervisor, voltage
        self.blocks: deque[Block] = deque()
        self.is_finished = self._is_advancing = False
        self._link, self._reception = link, reception
        self._stamper = Stamper()
        self._lock = threading.RLock()
        self._error: Error | None = None

    @property
    def stats(self) -> Stats:
        return self._reception.stats

    def deliver(
        self, duration_s: float, is_cancelled: Callable[[], bool]
    ) -> Generator[Block, None, None]:
        """Start the current, and yield its data."""
        try:
            if is_cancelled():
                return
            self.supervisor.start(duration_s)
            polled_at = time.monotonic()
            while self.blocks or not self.is_finished:
                if self.blocks:
                    if self._voltage.add(self.blocks[0]):
                        self._warn_of_clipping()
                    yield self.blocks.popleft()
                else:
                    self._link.rest(polled_at, lambda: self.supervisor.is_done)
                    polled_at = time.monotonic()
                    self._poll()
        except GeneratorExit:
            self.finish()
            self._warn_of_clipping()
            raise
        finally:
            self.finish()  # if the iterator was abandoned, the device's next call raises any error
        covered_s = (self.stats.samples + self.stats.lost_samples) / self._reception.rate_hz
        is_short = self.supervisor.reason == "duration" and covered_s < 0.98 * duration_s - 0.25
        shortfall = f"data came for only {covered_s:.2f} s of the {duration_s:g} s of stimulation"
        self.report(shortfall if is_short else None)
        self._warn_of_clipping()

    def _warn_of_clipping(self) -> None:
        if not self.supervisor.has_measured_a_fault and (advice := self._voltage.advice()):
            warn(advice, SafetyWarning)

    def _poll(self) -> None:
        self._advance(is_last=False)
        if self._error or self.supervisor.is_done:
            self.finish()

    def finish(self) -> None:
        self.supervisor.stop()
        if self.supervisor.is_done:
            self._advance(is_last=True)

    def _advance(self, *, is_last: bool) -> None:
        with self._lock:
            # A signal handler that stops the device can land in the middle of this.
            if self.is_finished or self._is_advancing:
                return
            try:
                self._is_advancing = True
                self._read()
                if is_last:
                    self._conclude()
            finally:
                self._is_advancing = False

    def _conclude(self) -> None:
        self._keep(self._reception.flush())
        if self._error:
            self.supervisor.reason = "fault"
        if self.supervisor.error and not isinstance(self._error, SafetyKeyError):
            self._error = self.supervisor.error
        self.is_finished = True
        self._link.journal.end(self.supervisor.reason)

    def report(self, shortfall: str | None = None) -> None:
        """Raises what went wrong, or warns of what may have, to the first who asks."""
        error, self._error = self._error, None
        doubt, self.supervisor.doubt = self.supervisor.doubt, None
        if error:
            raise error
        if text := "; ".join(filter(None, [shortfall, doubt])):
            warn(text, RuntimeWarning if shortfall else SafetyWarning)

    def _read(self) -> None:
        try:
            for chunk in self._link.read_all():
                self._keep(self._stamper.feed(self._reception, [chunk]))
        except DeviceError as error:
            if self.supervisor.reason is None:  # not if it went after the stop
                self._error = DeviceError(f"{error}; {SWITCH_OFF}")

    def _keep(self, events: list[_Event]) -> None:
        self._stamper.stamp(events)
        for event in events:
            if isinstance(event, Block):
                self.blocks.append(event)
            elif event == Refusal("start"):
                self._error = SafetyKeyError("stimulate")
