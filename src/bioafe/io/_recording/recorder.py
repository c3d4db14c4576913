"""Records a device in the background, so that neither the program nor the disk holds the other up.

One thread fetches what arrives while the program is not reading. Another does the writing.
"""

from __future__ import annotations

import atexit
import contextlib
import copy
import errno
import functools
import os
import queue
import threading
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO, Self

from bioafe import _extras, _files
from bioafe._streams import Kind, kind_of
from bioafe._text.tables.marker_column import RUNNING
from bioafe.block import Block
from bioafe.devices._shared.driver import Driver
from bioafe.devices._together import check_named
from bioafe.errors import RecordingError
from bioafe.io._formats import bioafe_csv
from bioafe.io._formats.mcap.entries import Entry
from bioafe.io._formats.mcap.writer import Writer
from bioafe.io._recording.playback import Playback

_FETCH_S = 0.2
_SAVE_S = 0.25
_MAX_WAITING_BYTES = 128 << 20  # five minutes at 400 kB/s
_SUFFIXES = (".mcap", ".csv")


def record(
    device: Driver | Mapping[str, Driver], path: str | os.PathLike[str], *, force: bool = False
) -> Recorder:
    """Record all that an open device delivers, to .mcap or .csv. Use the result in a `with` block.

    A dict of devices by name gives one .mcap file, with a part for each and shared markers. If
    writing fails, their streams stop and raise RecordingError. An existing file is replaced only
    with `force`.
    """
    return Recorder(device, path, force=force)


def check_target(path: str | os.PathLike[str], *, force: bool, is_named: bool = False) -> None:
    if is_named and Path(path).suffix.lower() != ".mcap":
        raise ValueError(f"{os.fspath(path)}: a recording of named instruments must end in .mcap")
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise ValueError(
            f"{os.fspath(path)}: a recording's name must end in .mcap or .csv; "
            "bioafe convert makes the other formats from those"
        )
    if Path(path).suffix.lower() == ".mcap":
        _extras.require("mcap.writer", extra="files")
    if not force:
        _files.check_absent(path)


class Recorder:
    """Make one with `bioafe.record`."""

    def __init__(
        self, device: Driver | Mapping[str, Driver], path: str | os.PathLike[str], *, force: bool
    ) -> None:
        if isinstance(device, Mapping):
            check_named(device)
        elif isinstance(device, Driver):
            device._check_open()
        else:
            raise TypeError(
                f"device is {device!r}; it must be an open instrument, or a dict of them"
            )
        self._devices = dict(device) if isinstance(device, Mapping) else {"": device}
        check_target(path, force=force, is_named="" not in self._devices)
        self.path, self._owner = Path(path), os.getpid()
        self._file = _files.create(self.path, force=force)
        self._sink: Writer | _CsvSink
        try:
            is_csv = self.path.suffix.lower() == ".csv"
            parts = list(self._devices)
            self._sink = _CsvSink(self._file, self.path) if is_csv else Writer(self._file, parts)
            self._sink.save()  # a disk that is full already should stop nothing halfway
        except OSError as error:
            self._close_file()
            raise self._explain(error, "") from None
        self._entries: queue.SimpleQueue[Entry | None] = queue.SimpleQueue()
        self._queued_bytes = dict.fromkeys(["", *self._devices], 0)  # one thread adds to each
        self._written_bytes = 0
        self._failure: RecordingError | None = None
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=work, name="bioafe recorder", daemon=True)
            for work in (self._fetch, self._write)
        ]
        self._listeners = {part: functools.partial(self._note, part) for part in self._devices}
        for part, listener in self._listeners.items():
            self._devices[part]._journal.add(listener)
        for thread in self._threads:
            thread.start()
        atexit.register(self.close)

    def mark(self, text: str) -> None:
        """Put a marker at the sample that is arriving now. Safe from any thread."""
        if not isinstance(text, str):
            raise TypeError(f"text is {text!r}; it must be a str")
        if self._failure or self._closing.is_set():
            raise self._failure or ValueError("this recording is closed")
        with contextlib.ExitStack() as locks:
            for device in sorted(self._devices.values(), key=id):  # the same order for everyone
                locks.enter_context(device._journal.lock)
                if device._source:
                    device._source.fetch()
            self._note("", "marker", {"text": text})

    def close(self) -> None:
        """Write the rest and finish the file. It raises a failure that no stream has raised."""
        if self._closing.is_set() or os.getpid() != self._owner:
            return
        self._closing.set()
        atexit.unregister(self.close)
        self._threads[0].join()
        for part, listener in self._listeners.items():
            self._devices[part]._journal.remove(listener)
        self._entries.put(None)
        self._threads[1].join()
        for device in self._devices.values():
            if device._failure is self._failure:
                device._failure = None
        if self._failure and not self._failure.__traceback__:
            raise self._failure

    def __repr__(self) -> str:
        what = ", ".join(part or device._title for part, device in self._devices.items())
        state = "failed" if self._failure else "closed" if self._closing.is_set() else "recording"
        return f"<Recorder of {what} to {self.path}, {state}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _note(self, part: str, topic: str, payload: Any) -> None:
        if not self._failure:
            if topic == "block":  # the program may change its arrays
                payload = copy.deepcopy(payload)
            self._queued_bytes[part] += _size(topic, payload)
            self._entries.put(Entry(topic, time.time_ns(), payload, part))

    def _fetch(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._closing.wait(_FETCH_S / 2)
            for device in self._devices.values():
                if device._source and not self._failure:
                    device._source.fetch(unless_read_within_s=_FETCH_S)
            if sum(self._queued_bytes.values()) - self._written_bytes > _MAX_WAITING_BYTES:
                self._fail(OSError(errno.ENOBUFS, "the disk cannot keep up"))

    def _write(self) -> None:
        try:
            save_at = None
            while True:
                with contextlib.suppress(queue.Empty):
                    wait_s = None if save_at is None else max(save_at - time.monotonic(), 0)
                    if (entry := self._entries.get(timeout=wait_s)) is None:
                        break
                    self._sink.add(entry)
                    self._written_bytes += _size(entry.topic, entry.payload)
                    save_at = save_at or time.monotonic() + _SAVE_S
                if save_at and time.monotonic() >= save_at:
                    self._sink.save()
                    self._sync()
                    save_at = None
            if self._failure:  # entries were refused, so the file must not look complete
                self._sink.save()
            else:
                self._sink.finish()
            self._sync()
            self._file.close()
        except Exception as error:  # whatever it was, acquisition must not go on unrecorded
            self._fail(error)
            self._close_file()

    def _sync(self) -> None:
        """Against a power cut. A slow disk does better to catch up first."""
        if self._entries.qsize() < 20:
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # as for a pipe
                    raise

    def _close_file(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()

    def _fail(self, error: Exception) -> None:
        if not self._failure:
            self._failure = self._explain(
                error, "; acquisition was stopped, and the file holds what came before"
            )
            for device in sorted(self._devices.values(), key=lambda d: not d._STIMULATES):
                device._abort(self._failure)

    def _explain(self, error: Exception, outcome: str) -> RecordingError:
        cause = getattr(error, "strerror", None) or repr(error)
        failure = RecordingError(f"cannot write {self.path} ({cause}){outcome}")
        failure.errno = getattr(error, "errno", None)
        return failure


def _size(topic: str, payload: Any) -> int:
    if topic == "block":
        return 200 + sum(int(payload[name].nbytes) for name in payload)
    return 200 + (len(payload.data) if topic == "received" else 0)


class _CsvSink:
    """Decodes for itself. A table has one set of columns, so each other kind gets its own file."""

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._files, self._path = [file], path
        self._writers: dict[Kind, bioafe_csv.Writer] = {}
        self._playback = Playback()

    def add(self, entry: Entry) -> None:
        self._write(self._playback.feed(entry))

    def _write(self, blocks: list[Block]) -> None:
        for block in blocks:
            if (kind := kind_of(block)) not in self._writers:
                file = self._open_next() if self._writers else self._files[0]
                self._writers[kind] = bioafe_csv.Writer(file, RUNNING)
            self._writers[kind].add(block)

    def _open_next(self) -> BinaryIO:
        number = len(self._files) + 1
        while (path := self._path.with_stem(f"{self._path.stem}-{number}")).exists():
            number += 1
        self._files.append(path.open("xb"))
        with contextlib.suppress(RuntimeWarning):  # a filter that raises must not end the recording
            warnings.warn(f"the channels changed; these go to {path}", RuntimeWarning, stacklevel=1)
        return self._files[-1]

    def save(self) -> None:
        for file in self._files:
            file.flush()

    def finish(self) -> None:
        self._write(self._playback.flush())
        for writer in self._writers.values():
            writer.finish()
        for file in self._files[1:]:
            file.close()
