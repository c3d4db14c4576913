"""The driver for instruments that print lines of text by themselves."""

from __future__ import annotations

import contextlib
import math
import os
import time
from collections import deque
from collections.abc import Callable, Generator
from typing import Any, ClassVar

from bioafe import _checks
from bioafe.block import Block, Stats
from bioafe.devices._registry import DRIVERS
from bioafe.devices._shared.baud import BaudSearch, is_garbled
from bioafe.devices._shared.connect import connect
from bioafe.devices._shared.decoding.holding import explain
from bioafe.devices._shared.decoding.learning import LearningDecoder
from bioafe.devices._shared.decoding.lines import Event, Message
from bioafe.devices._shared.driver import Driver, Setting
from bioafe.devices._shared.patience import Duration, Patience
from bioafe.devices._shared.reception import Reception
from bioafe.devices._shared.stamping import Stamper
from bioafe.errors import DeviceError
from bioafe.transport._awake import staying_awake
from bioafe.transport._link import DEFAULT_BUFFER_BYTES, DEFAULT_LATENCY_S

LINE_SETTINGS = (
    Setting("line", str, 'what a line holds, as in "{time_ms},{code}"; learned if not given'),
    Setting("baud", int, "of the firmware; searched for if not given"),
    Setting("timeout_s", float, "how long the board may make no progress"),
)
_BAD_KINDS = ("damaged", "fragment", "invalid")


class LineDriver(Driver):
    """`messages` is a deque of the latest 1000 lines that gave no sample."""

    _DEVICE: ClassVar[str]
    _DECODER: ClassVar[Callable[..., LearningDecoder]]
    _BAUD: ClassVar[int]  # the stock firmware's
    _TIMEOUT_S: ClassVar[float]
    _SLOW_S: ClassVar[float] = 0  # see Patience
    _RESETS_ON_OPEN: ClassVar[bool] = False
    _IF_SILENT: ClassVar[str]
    _IF_UNREADABLE: ClassVar[str] = ""

    def __init__(
        self,
        port: str | os.PathLike[str],
        decoder: dict[str, Any],
        baud: int | None,
        timeout_s: float | None,
        buffer_bytes: int = DEFAULT_BUFFER_BYTES,
        latency_s: float = DEFAULT_LATENCY_S,
    ) -> None:
        """`decoder` has the Decoder's settings."""
        self._settings: dict[str, Any] = {
            "device": self._DEVICE,
            "port": os.fspath(port),
            "baud": self._BAUD if baud is None else _checks.whole("baud", baud, 1),
            "decoder": decoder,
        } | self._more_settings(decoder)
        self._receiver, self._stamper = self._reception(self._settings), Stamper()
        is_strict = timeout_s is not None
        self._timeout_s = _checks.positive("timeout_s", timeout_s) if is_strict else self._TIMEOUT_S
        self._patience = Patience(self._timeout_s, 0 if is_strict else self._SLOW_S)
        with contextlib.ExitStack() as resources:
            self._link = connect(
                resources,
                self._DEVICE,
                port,
                baud=self.baud,
                buffer_bytes=buffer_bytes,
                latency_s=latency_s,
            )
            super().__init__(resources.pop_all().close, self._link)
        self._journal.begin(self._settings)
        self._search = BaudSearch(self.baud) if baud is None and self._link.has_baud else None
        self._searched = Stats()  # at the rates that did not fit
        self._told_tries = 0
        self._blocks: deque[Block] = deque()
        self._is_streaming = self._has_streamed = self._is_flowing = False
        self.messages: deque[Message] = deque(maxlen=1000)
        self._last_message: Message | None = None
        self._last_bytes, self._pause_s = b"", 0.0

    @classmethod
    def _more_settings(cls, decoder: dict[str, Any]) -> dict[str, Any]:
        return {}

    @classmethod
    def _reception(cls, settings: dict[str, Any]) -> Reception:
        return Reception(prepared(cls._DECODER, settings))

    @property
    def baud(self) -> int:
        """As given, or as found so far."""
        return int(self._settings["baud"])

    @property
    def stats(self) -> Stats:
        return self._receiver.stats + self._searched

    def stream(self, duration_s: float | None = None) -> Generator[Block, None, None]:
        """Yield Blocks, beginning with all that has arrived since `open` or the last stream.

        The duration counts from the first data, since a board may take seconds to start.
        """
        self._check_open()
        duration_s = _checks.duration("duration_s", duration_s)
        return self._titled(self._stream(duration_s, self._stops), duration_s)

    def _stream(self, duration_s: float, stops: int) -> Generator[Block, None, None]:
        self._check_open()
        if self._is_streaming:
            raise DeviceError("a stream is running: finish it or close its iterator first")
        may_reset = self._RESETS_ON_OPEN and not self._has_streamed
        self._is_streaming = self._has_streamed = True
        try:
            with staying_awake():
                failure = yield from self._follow(Duration(duration_s, may_reset=may_reset), stops)
            self._keep([*self._receiver.release()])
            yield from self._take_blocks()
        finally:
            self._is_streaming = self._is_flowing = False
        self._check_recording()
        if failure:
            raise failure

    def _follow(self, duration: Duration, stops: int) -> Generator[Block, None, DeviceError | None]:
        before = seen = self.stats
        progress, backlog = self._progress, math.inf
        self._patience.begin(now := time.monotonic())
        duration.note(now, 0, has_samples=bool(self._blocks))

        def is_over() -> bool:
            return (
                duration.is_over(time.monotonic()) or self._stops != stops or not self._close.alive
            )

        while True:
            now, is_last = time.monotonic(), is_over()
            try:
                self._read()
            except DeviceError as error:
                self._keep(self._receiver.flush())
                return self._explain_loss(error)
            if progress != (progress := self._progress):
                self._patience.note_progress(now)
            if self.stats.samples == before.samples and self._patience.has_run_out(now):
                self._keep(self._receiver.conclude())
            stats = self.stats
            size, has_samples = (
                stats.received_bytes - seen.received_bytes,
                stats.samples > seen.samples,
            )
            duration.note(now, size, has_samples=has_samples, pause_s=self._pause_s)
            # What was waiting says nothing of whether the board is still alive.
            self._is_flowing = duration.is_flowing and stats.samples > backlog
            seen, backlog = stats, min(backlog, stats.samples)
            if has_samples:
                before = stats
                self._patience.begin(now)
            elif self._patience.has_run_out(now) and not is_last:
                return None if duration.is_up(now) else self._explain_silence(before)
            if is_last and is_over():
                return None
            yield from self._take_blocks()
            # The first data starts the clock, so it is not left waiting.
            self._link.rest(now, is_over if duration.has_begun else lambda: True)

    @property
    def _progress(self) -> tuple[int, int]:
        """It changes whenever the board, or the search for its rate, gets further."""
        tries = self._search.tries if self._search and not self._search.has_tried_all else 0
        return self._receiver.decoder._progress_made, tries

    def _take_blocks(self) -> Generator[Block, None, None]:
        while self._blocks:
            yield self._blocks.popleft()

    def _read(self) -> list[Event]:
        chunks, samples = self._link.read_all(), self.stats.samples if self._search else 0
        events = [
            event for chunk in chunks for event in self._stamper.feed(self._receiver, [chunk])
        ]
        self._keep(events)
        data = b"".join(chunk.data[-256:] for chunk in chunks)
        self._last_bytes = (self._last_bytes + data)[-256:]
        self._pause_s = max(chunk.pause_s for chunk in chunks)
        if self._search:
            self._go_on_searching(self._search, data, has_samples=self.stats.samples > samples)
        return events

    def _go_on_searching(self, search: BaudSearch, data: bytes, *, has_samples: bool) -> None:
        now = time.monotonic()
        is_text = has_samples or (search.fits and self._receiver.decoder._unread)
        if is_text and search.tries > self._told_tries:
            text = f"the board is at {self.baud} baud; giving that saves the search"
            self.messages.append(Message("warning", text))
            self._told_tries = search.tries
        if has_samples:
            self._search = None if search.confirm(now) else search
        elif search.hear(data, now):
            search.move_on(now, self._link.set_baud)
            self._listen_anew(search.baud)

    def _listen_anew(self, baud: int) -> None:
        """What came at the last rate is left behind, in a recording too, unless it gave samples."""
        if self._receiver.stats.samples:
            self._settings = self._settings | {"baud": baud}
            return
        size = self._receiver.stats.received_bytes
        self._searched += Stats(received_bytes=size, skipped_bytes=size)
        self._settings = self._settings | {"baud": baud}
        self._receiver, self._stamper = self._reception(self._settings), Stamper()
        self._journal.restart(baud=baud)
        kept = [message for message in self.messages if message.kind not in _BAD_KINDS]
        self.messages.clear()
        self.messages.extend(kept)

    def _keep(self, events: list[Event]) -> None:
        self._stamper.stamp(events)
        for event in events:
            if isinstance(event, Block):
                self._blocks.append(event)
                self._patience.note_block(event)
                continue
            self.messages.append(event)
            self._last_message = event
            if event.kind == "reset":
                self._patience.note_start()
        if (header := self._receiver.decoder._header) != self._settings.get("header"):
            self._settings = self._settings | {"header": header}
            self._journal.remember(header=header)

    def _explain_loss(self, error: DeviceError) -> DeviceError:
        """The port's own message, and why nothing had come of it."""
        stats = self.stats
        if stats.samples or not stats.received_bytes:
            return error
        advice = self._advise(stats.bad_lines)
        explained = DeviceError(
            f"{error}. No data had come in {stats.received_bytes} bytes{advice}"
        )
        explained.__cause__ = error.__cause__
        return explained

    def _explain_silence(self, before: Stats) -> DeviceError | None:
        """`before` is from when data last came. None ends the stream without an error."""
        received_bytes = self.stats.received_bytes - before.received_bytes
        waited = f"{self._link.name} in {self._patience.allowed_s:g} s"
        if not received_bytes:
            return DeviceError(f"nothing came from {waited}; {self._IF_SILENT}")
        advice = self._advise(self.stats.bad_lines - before.bad_lines)
        return DeviceError(f"{received_bytes} bytes but no data came from {waited}{advice}")

    def _advise(self, bad_lines: int) -> str:
        last, decoder = self._last_message, self._receiver.decoder
        shown = f' (last line: "{last.text[:70]}")' if last else ""
        device = DRIVERS[self._DEVICE]
        if is_garbled(self._last_bytes):
            if self._search and self._search.has_tried_all:
                return "; they are no text at any usual baud rate, so give the firmware's own"
            search = "" if self._search or not self._link.has_baud else ", or give none to search"
            return f"; they are no text, so check the baud rate (now {self.baud}){search}"
        if last and last.kind == "invalid":
            return f"{shown}; the readings are not finite, so check the electrodes and the load"
        if decoder._unread and decoder._unread.reason:
            return f"; {explain(decoder._unread)}"
        if last and last.kind == "error":
            return f"{shown}; the firmware reports a failure"
        if template := self._settings["decoder"].get("line"):
            return f"{shown}; no line fits {template!r}"
        if decoder._unread:
            return f"{shown}; check that this is an {device}, for {explain(decoder._unread)}"
        if last and last.kind in ("reset", "reply", "info") and bad_lines < 2:
            return f"{shown}; {self._IF_SILENT}"
        return (
            f"{shown}; they are text, but of no layout that recurs, so check that this is an "
            f"{device}{self._IF_UNREADABLE}, and see bioafe detect"
        )


def prepared(decoder: Callable[..., LearningDecoder], settings: dict[str, Any]) -> Any:
    """A decoder that knows the header which was printed before a recording began."""
    made = decoder(**settings["decoder"])
    if header := settings.get("header"):
        made._recall(header)
    return made
