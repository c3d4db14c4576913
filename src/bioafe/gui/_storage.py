"""The recording, the export and other work on files. No job here waits for another."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

import bioafe
from bioafe.gui._export import Export
from bioafe.gui._history import History
from bioafe.gui._jobs import Job, Then, Workers


class Storage:
    """Only the UI thread calls its methods, but for `wait_for_recorder`."""

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self.recorder: bioafe.io.Recorder | None = None
        self.export: Export | None = None
        self._opening: Future[Any] | None = None  # of a recorder
        self._in_use: list[Path] = []

    def check_target(self, path: str) -> None:
        """Of two jobs on one file, one would lose its data."""
        target = Path(path).resolve()
        if self.recorder and target == self.recorder.path.resolve():
            raise ValueError(f"{path} is being recorded to; choose another name")
        if target in self._in_use:
            raise ValueError(f"{path} is still in use; choose another name")

    def _start(self, paths: list[Path], job: Job, then: Then, at_end: Job) -> Future[Any]:
        def release() -> None:
            for path in claimed:
                self._in_use.remove(path)
            at_end()

        self._in_use += (claimed := [path.resolve() for path in paths])
        return self.workers.start(job, then, release)

    def start_export(self, path: str, history: History, then: Callable[[Export], object]) -> None:
        """`then` is given the export, whose `is_cancelled` says whether no file was written."""
        if self.export:
            raise ValueError("wait for the export that is running, or cancel it")
        export = self.export = Export(path, history)

        def conclude(is_written: bool) -> None:
            export.is_cancelled = not is_written  # a cancel can come too late
            then(export)

        paths = [export.path, export.source.path] if export.source else [export.path]
        self._start(paths, export.write, conclude, lambda: setattr(self, "export", None))

    def start_recording(self, device: Any, path: str, then: Job) -> None:
        if self.recorder or self._opening:
            raise ValueError("end the recording that is running first")

        def adopt(recorder: bioafe.io.Recorder) -> None:
            self.recorder = recorder
            then()

        self._opening = self._start(
            [Path(path)],
            lambda: bioafe.record(device, path, force=True),
            adopt,
            lambda: setattr(self, "_opening", None),
        )

    def wait_for_recorder(self) -> None:
        """So that a run that is started right after Record is in the file from its first sample."""
        if opening := self._opening:
            wait([opening])

    def end_recording(self, then: Then = None) -> None:
        recorder, self.recorder = self.recorder, None
        if recorder:
            self._start([recorder.path], recorder.close, then, lambda: None)
