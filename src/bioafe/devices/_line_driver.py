"""The driver for instruments that print lines of text by themselves."""

import contextlib
import math
import os
import time
from collections import deque
from collections.abc import Callable, Generator
from typing import Any, ClassVar

from bioafe import _checks
from bioafe.block import Block, Stats
from bioafe.devices._connect import connect
from bioafe.devices._driver import Driver, Setting
from bioafe.devices._lines import Event, LineDecoder, Message
from bioafe.devices._reception import Reception
from bioafe.devices._registry import DRIVERS
from bioafe.errors import DeviceError
from bioafe.transport._link import DEFAULT_BUFFER_BYTES, DEFAULT_LATENCY_S

LINK_SETTINGS = (
    Setting("baud", int, "of the firmware"),
    Setting("timeout_s", float, "how long the board may send no data"),
)


class LineDriver(Driver):
    """`messages` is a deque of the latest 1000 lines that gave no sample."""

    _DEVICE: ClassVar[str]
    _DECODER: ClassVar[Callable[..., LineDecoder]]
    _IF_SILENT: ClassVar[str]
    _IF_UNREADABLE: ClassVar[str] = ""

    def __init__(
        self,
        port: str | os.PathLike[str],
        decoder: dict[str, Any],
        baud: int,
        timeout_s: float,
        buffer_bytes: int = DEFAULT_BUFFER_BYTES,
        latency_s: float = DEFAULT_LATENCY_S,
    ) -> None:
        """`decoder` has the Decoder's settings."""
        self._baud = _checks.whole("baud", baud, 1)
        self._settings: dict[str, Any] = {
            "device": self._DEVICE,
            "port": os.fspath(port),
            "baud": self._baud,
            "decoder": decoder,
        }
        self._receiver = self._reception(self._settings)
        self._timeout_s = _checks.positive("timeout_s", timeout_s)
        with contextlib.ExitStack() as resources:
            self._link = connect(
                resources,
                self._DEVICE,
                port,
                baud=self._baud,
                buffer_bytes=buffer_bytes,
                latency_s=latency_s,
            )
            super().__init__(resources.pop_all().close, self._link)
        self._journal.begin(self._settings)
        self._blocks: deque[Block] = deque()
        self._is_streaming = False
        self.messages: deque[Message] = deque(maxlen=1000)
        self._last_message: Message | None = None

    @classmethod
    def _reception(cls, settings: dict[str, Any]) -> Reception:
        return Reception(cls._DECODER(**settings["decoder"]))

    @property
    def stats(self) -> Stats:
        return self._receiver.stats

    def stream(self, duration_s: float | None = None) -> Generator[Block, None, None]:
        """Yield Blocks, beginning with all that has arrived since `open` or the last stream.

        The duration counts from the first data, since a board may take seconds to start.
        """
        self._check_open()
        return self._stream(_checks.duration("duration_s", duration_s), self._stops)

    def _stream(self, duration_s: float, stops: int) -> Generator[Block, None, None]:
        self._check_open()
        if self._is_streaming:
            raise DeviceError("a stream is running: finish it or close its iterator first")
        self._is_streaming = True
        try:
            failure = yield from self._follow(duration_s, stops)
            self._keep([*self._receiver.release()])
            yield from self._take_blocks()
        finally:
            self._is_streaming = False
        self._check_recording()
        if failure:
            raise failure

    def _follow(self, duration_s: float, stops: int) -> Generator[Block, None, DeviceError | None]:
        before, heard_at = self.stats, time.monotonic()
        has_begun = bool(self._blocks)
        deadline = heard_at + duration_s if has_begun else math.inf

        def is_over() -> bool:
            return time.monotonic() >= deadline or self._stops != stops or not self._close.alive

        while True:
            now, is_last = time.monotonic(), is_over()
            try:
                self._read()
            except DeviceError as error:
                self._keep(self._receiver.flush())
                return error
            if self.stats.samples > before.samples:
                before, heard_at, has_begun = self.stats, now, True
                deadline = min(deadline, now + duration_s)
            elif now - heard_at > self._timeout_s and not is_last:
                return self._explain_silence(before)
            if is_last:
                return None
            yield from self._take_blocks()
            self._link.rest(
                now, is_over if has_begun else lambda: True
            )  # the first data starts the clock

    def _take_blocks(self) -> Generator[Block, None, None]:
        while self._blocks:
            yield self._blocks.popleft()

    def _read(self) -> list[Event]:
        events = [event for chunk in self._link.read_all() for event in self._receiver.feed(chunk)]
        self._keep(events)
        return events

    def _keep(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Block):
                self._blocks.append(event)
            else:
                self.messages.append(event)
                self._last_message = event

    def _explain_silence(self, before: Stats) -> DeviceError | None:
        """`before` is from when data last came. None ends the stream without an error."""
        received_bytes = self.stats.received_bytes - before.received_bytes
        waited = f"{self._link.name} in {self._timeout_s:g} s"
        last, bad_lines = self._last_message, self.stats.bad_lines - before.bad_lines
        if not received_bytes:
            return DeviceError(f"nothing came from {waited}; {self._IF_SILENT}")
        if last and last.kind == "invalid":
            advice = "the readings are not finite, so check the electrodes and the load"
        elif last and last.kind == "error":
            advice = "the firmware reports a failure"
        elif last and last.kind in ("reset", "reply", "info") and bad_lines < 2:
            advice = self._IF_SILENT
        else:
            advice = f"check the baud rate (now {self._baud}) and that this is an "
            advice += DRIVERS[self._DEVICE] + self._IF_UNREADABLE
        shown = f' (last line: "{last.text[:70]}")' if last else ""
        return DeviceError(
            f"{received_bytes} bytes but no data came from {waited}{shown}; {advice}"
        )
