"""The window's instrument and data, with no Qt in it. All that can wait runs on worker threads."""

import contextlib
import functools
import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import bioafe
from bioafe._guard import SWITCH_OFF
from bioafe._streams import batches, kind_of
from bioafe.block import Block
from bioafe.devices import _registry
from bioafe.errors import DeviceError, RecordingError
from bioafe.gui._displays import Display
from bioafe.gui._emulations import start_emulator
from bioafe.gui._export import Export
from bioafe.gui._history import History, Source
from bioafe.gui._jobs import Job, Mailbox, Then, Workers
from bioafe.gui._picture import Picture
from bioafe.gui._storage import Storage
from bioafe.gui._tally import Tally
from bioafe.gui._views import display_for

_RETRY_S = 1.0


class Bench:
    """Only the UI thread calls its methods, and it must call `deliver` often.

    Jobs that use the instrument run one after another. Any other has a thread of its own.
    """

    def __init__(self, on_error: Callable[[Exception], None]) -> None:
        self.name: str | None = None
        self.device: Any = None
        self.emulator: Any = None
        self.is_streaming = False
        self.is_in_doubt = False  # current may be flowing, until the user says that it is not
        self._is_leaving = self._is_unplugged = False
        self._stopped_at = 0.0
        self._on_error = on_error
        self._mailbox = Mailbox()
        self._device_worker = Workers(1, "bench", self._mailbox, self._fail)
        self._stoppers = Workers(8, "stop", self._mailbox, self._fail)
        self.storage = Storage(Workers(1000, "files", self._mailbox, self._fail))
        self._resources = contextlib.ExitStack()
        self._stops, self._starting = 0, threading.Lock()
        self._notes: deque[str] = deque()
        self._commands: deque[Job] = deque()
        self._forget()

    def _forget(self) -> None:
        self.picture, self.display = Picture(), Display(is_live=True)
        self.rate_hz: float | None = None
        self._history, self.tally = History(), Tally()

    # ---- Jobs ----

    def post(self, call: Job) -> None:
        """From any thread: have the UI thread call this."""
        self._mailbox.post(call)

    def deliver(self) -> bool:
        """Whether anything had finished."""
        has_news = self._mailbox.deliver()
        is_settled = not (self.busy or self._stopping)
        if self._is_leaving and is_settled and (self._is_unplugged or not self.is_in_doubt):
            self._close_device()
        elif self.is_in_doubt and is_settled and time.monotonic() - self._stopped_at > _RETRY_S:
            self.stop()
        return has_news

    @property
    def busy(self) -> bool:
        return self._device_worker.unfinished > 0

    @property
    def saving(self) -> bool:
        return self.storage.workers.unfinished > 0

    @property
    def _stopping(self) -> bool:
        return self._stoppers.unfinished > 0

    @property
    def is_finished(self) -> bool:
        return not (self.device or self.busy or self.saving or self._stopping or self.is_in_doubt)

    def run(self, job: Job, then: Then = None) -> None:
        self._device_worker.start(job, then)

    def save(self, job: Job, then: Then = None) -> None:
        self.storage.workers.start(job, then)

    def _fail(self, error: Exception) -> None:
        self.is_in_doubt |= SWITCH_OFF in str(error)
        self._on_error(error)
        if isinstance(error, RecordingError):
            if self.recorder and self.recorder._failure:  # it may be about an earlier one
                self.storage.end_recording()
        elif isinstance(error, DeviceError) and "lost the connection" in str(error):
            self._is_leaving = self._is_unplugged = bool(self.device)

    # ---- The instrument ----

    def connect(self, name: str, port: str, settings: dict[str, Any], then: Job) -> None:
        def open_device() -> tuple[Any, Any]:
            with contextlib.ExitStack() as resources:
                emulator, opened_port, used = start_emulator(resources, name, port, settings)
                device = _registry.driver(name).open(opened_port, **used)
                resources.callback(device.close)
                self._resources = resources.pop_all()
            return device, emulator

        def adopt(opened: tuple[Any, Any]) -> None:
            self.name, (self.device, self.emulator) = name, opened
            self._forget()  # or another's data would pass for this instrument's
            then()

        self.run(open_device, adopt)

    def disconnect(self) -> None:
        """The port stays open until the stop is confirmed, so that it can be sent again."""
        self._is_leaving = bool(self.device)
        self.stop()

    def _close_device(self) -> None:
        self._is_leaving = self._is_unplugged = False
        recorder, self.storage.recorder = self.recorder, None
        self.name = self.device = self.emulator = None

        def close() -> None:
            with self._resources, recorder or contextlib.nullcontext():
                pass

        self.run(close)

    def stop(self) -> None:
        """At once, whatever the workers are doing, and also any start that is still waiting."""
        self._stops += 1
        device, self._stopped_at = self.device, time.monotonic()

        def stop_device() -> None:
            with self._starting:  # a stream that is being made must exist before it can be stopped
                pass
            device._stop_if_possible()

        if device:
            self._stoppers.start(stop_device)

    def stream(
        self, duration_s: float | None = None, display: Display | None = None, then: Then = None
    ) -> None:
        device, stops = self.device, self._stops

        def follow() -> None:
            try:
                self.storage.wait_for_recorder()
                with self._starting:
                    if self._stops != stops:
                        return
                    blocks = device.stream(duration_s)
                with contextlib.closing(blocks):
                    self._show(blocks, self.tally, display, is_live=True)
            finally:
                self.is_streaming = False

        self.is_streaming = True
        self._notes.clear()
        self.run(follow, then)

    def stream_after(self, job: Job) -> None:
        """End any stream, run this, and then stream, unless it is stopped meanwhile."""
        if self.is_streaming:
            self.stop()
        stops = self._stops
        self.run(
            lambda: self._stops == stops and job(),
            lambda _: self._stops == stops and self.stream(),  # type: ignore[func-returns-value]
        )

    def command(self, job: Job, then: Callable[[Any], object]) -> None:
        """Between two blocks if it is streaming, since a driver takes commands on that thread."""

        def run() -> None:
            try:
                self.post(functools.partial(then, job()))
            except Exception as error:
                self.post(functools.partial(self._fail, error))

        self._commands.append(run)
        self.run(self._run_commands)

    def _run_commands(self) -> None:
        while self._commands:
            self._commands.popleft()()

    def sweep(self, measure: Callable[[], Block]) -> None:
        stops = self._stops

        def show() -> None:
            self.storage.wait_for_recorder()
            if self._stops == stops:
                self._show([measure()], self.tally)

        self.run(show)

    def _show(
        self,
        blocks: Iterable[Block],
        tally: Tally,
        display: Display | None = None,
        *,
        is_live: bool = False,
        source: Source | None = None,
    ) -> None:
        kind, drawn_at = None, 0.0
        try:
            for block in blocks:
                if kind_of(block) != kind:
                    kind, self.rate_hz = kind_of(block), block.rate_hz
                    self.display = display or display_for(block, is_live=is_live)
                    self._history = History(source)
                tally.add(block)
                self.display.feed(self._history.add(block, self._notes))
                self._run_commands()
                # Drawing each block of a backlog would keep it from ever being cleared.
                if is_live and time.monotonic() - drawn_at > 0.01:
                    self.picture, drawn_at = self.display.picture(), time.monotonic()
        finally:
            if kind is not None:
                if self._notes:
                    self.display.feed(self._history.end(self._notes))
                self.display.finish()
                self.picture = self.display.picture()

    # ---- Files ----

    @property
    def has_data(self) -> bool:
        return self._history.rows > 0

    def open_file(self, path: str, options: dict[str, Any], then: Callable[[Any], object]) -> None:
        def read() -> dict[str, Any]:
            source = Source(Path(path), functools.partial(bioafe.read_blocks, path, **options))
            rest = batches(source.read())
            if not len(first := next(rest)):
                raise bioafe.FormatError(f"{path} holds no samples")
            self._show(itertools.chain([first], rest), tally := Tally(), source=source)
            return self._history.blocks[-1].meta | {"tally": tally, "hidden": self.display.hidden()}

        self.run(read, then)

    def export(self, path: str, then: Callable[[Export], object]) -> None:
        self.storage.start_export(path, self._history, then)

    @property
    def recorder(self) -> bioafe.io.Recorder | None:
        return self.storage.recorder

    def record(self, path: str) -> None:
        if not (device := self.device):
            raise ValueError("connect an instrument first")

        def check() -> None:
            if self.device is not device:
                self.storage.end_recording()

        self.storage.start_recording(device, path, check)

    def mark(self, text: str) -> None:
        if self.is_streaming:
            self._notes.append(text)
        if self.recorder:
            self.recorder.mark(text)

    def close(self) -> None:
        for worker in (self._device_worker, self.storage.workers, self._stoppers):
            worker.shutdown(wait=False)
