"""Writes a journal's entries as MCAP."""

from collections.abc import Sequence
from typing import Any, BinaryIO

import bioafe
from bioafe import _extras
from bioafe.io._formats.mcap.entries import (
    BINARY,
    NAMED_VERSION,
    VERSION,
    Entry,
    block_fields,
    to_json,
)
from bioafe.transport._epoch import ring_zero_ns
from bioafe.transport._link import Chunk

_MAX_MESSAGE_BYTES = 1 << 22
_NOTABLE_PAUSE_S = 0.02  # no shorter one is taken for a stall


class Writer:
    """Each `flush` ends a chunk, which has its own checksum and can be read without the rest."""

    def __init__(self, file: BinaryIO, parts: Sequence[str] = ("",)) -> None:
        self._file, self._size = file, 0
        self._mcap = _extras.require("mcap.writer", extra="files").Writer(self)
        self._channels: dict[tuple[str, str], int] = {}
        self._places = {part: {"stream": 0, "received_bytes": 0} for part in parts}
        self._is_placed = False
        self._clock_ns = ring_zero_ns()
        self._mcap.start(library=f"bioafe {bioafe.__version__}")
        about = {"format_version": str(VERSION), "clock_offset_ns": str(self._clock_ns)}
        if any(parts):
            about |= {"format_version": str(NAMED_VERSION), "parts": to_json(list(parts))}
        self._mcap.add_metadata("bioafe", about)
        for part in parts:
            for topic in (*BINARY, "begin", "end", "block", "marker", "link", "place"):
                self._register("" if topic == "marker" else part, topic)

    def _register(self, part: str, topic: str) -> None:
        if (part, topic) not in self._channels:
            name = f"/{part}/{topic}" if part else f"/{topic}"
            encoding = "application/octet-stream" if topic in BINARY else "json"
            self._channels[part, topic] = self._mcap.register_channel(name, encoding, 0)

    # The library writes through these three, since a pipe cannot tell its position.
    def write(self, data: bytes) -> None:
        self._file.write(data)
        self._size += len(data)

    def tell(self) -> int:
        return self._size

    def flush(self) -> None:
        self._file.flush()

    def add(self, entry: Entry) -> None:
        topic, time_ns, payload, part = entry
        if not self._is_placed:  # so that a reader can go on after a damaged chunk
            for name, place in self._places.items():
                self._message(name, "place", time_ns, place)
            self._is_placed = True
        if topic == "received":
            self._add_received(part, time_ns, payload)
            return
        if topic in ("begin", "end"):
            self._places[part]["stream"] += 1
        self._message(part, topic, time_ns, block_fields(payload) if topic == "block" else payload)

    def _add_received(self, part: str, time_ns: int, chunk: Chunk) -> None:
        if len(chunk.data) > _MAX_MESSAGE_BYTES:
            self._add_received(part, time_ns, Chunk(chunk.data[:_MAX_MESSAGE_BYTES]))
            self._add_received(part, time_ns, Chunk(chunk.data[_MAX_MESSAGE_BYTES:], *chunk[1:3]))
            return
        if chunk.dropped or chunk.pause_s >= _NOTABLE_PAUSE_S:
            names = "dropped", "pause_s", "pause_at"
            self._message(part, "link", time_ns, {name: getattr(chunk, name) for name in names})
        arrived_ns = self._clock_ns + 1000 * round(chunk.arrived_s * 1e6) if chunk.arrived_s else 0
        channel = self._channels[part, "received"]
        self._mcap.add_message(channel, time_ns, chunk.data, arrived_ns or time_ns)
        self._places[part]["received_bytes"] += len(chunk.data) + chunk.dropped

    def _message(self, part: str, topic: str, time_ns: int, payload: Any) -> None:
        data = payload if topic in BINARY else to_json(payload).encode()
        self._mcap.add_message(self._channels[part, topic], time_ns, data, time_ns)

    def save(self) -> None:
        self._mcap.flush()
        self._is_placed = False

    def finish(self) -> None:
        self._mcap.finish()
        self._file.flush()
