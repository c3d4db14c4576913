"""Reads a journal's entries from the records of an MCAP file."""

import json
from collections.abc import Iterator
from typing import Any, BinaryIO

from bioafe.errors import FormatError
from bioafe.io._formats.mcap.entries import BINARY, VERSION, Entry, block_from
from bioafe.io._formats.mcap.records import Message, Records
from bioafe.transport._link import Chunk


class Reader:
    """Gives the entries that are sound, and a "damage" entry where others may be missing."""

    def __init__(self, file: BinaryIO, source: str) -> None:
        self.source, self._file = source, file
        self.is_complete = False
        self._clock_ns: int | None = None
        self._topics: dict[int, str] = {}
        self._link: dict[str, Any] = {}

    def __iter__(self) -> Iterator[Entry]:
        records, messages = Records(self._file), 0
        for record in records:
            if type(record) is tuple:
                if self._clock_ns is None:
                    self._look_ahead()
                messages += 1
                if entry := self._entry(record):
                    yield entry
            elif isinstance(record, records.kinds.Metadata):
                if record.name == "bioafe":
                    self._check_version(record.metadata)
            elif isinstance(record, records.kinds.Channel):
                self._topics.setdefault(record.id, record.topic.lstrip("/"))
            # A chunk whose opcode is damaged is passed over as a kind of record yet to come.
            elif record is None or record.message_count != messages:
                self._link = {}
                yield Entry("damage", 0, None)
        self.is_complete = records.is_complete
        if self.is_complete and self._clock_ns is None:
            raise self._foreign()

    def _look_ahead(self) -> None:
        """In another program's copy, the metadata may follow the messages."""
        place, records = self._file.tell(), Records(self._file, unpacks=False)
        for record in records:
            if isinstance(record, records.kinds.Metadata) and record.name == "bioafe":
                self._check_version(record.metadata)
                break
        self._file.seek(place)

    def _foreign(self) -> FormatError:
        return FormatError(f"{self.source} is an MCAP file, but no bioafe recording")

    def _check_version(self, about: dict[str, str]) -> None:
        if (version := about.get("format_version")) != str(VERSION):
            raise FormatError(
                f"{self.source} has format version {version}, and this bioafe reads "
                f"version {VERSION}; upgrade bioafe"
            )
        self._clock_ns = int(about["clock_offset_ns"])

    def _entry(self, message: Message) -> Entry | None:
        if self._clock_ns is None:
            raise self._foreign()
        channel, logged_ns, published_ns, data = message
        topic = self._topics.get(channel, "")
        payload: Any = data
        if topic == "received":
            is_timed = published_ns not in (0, logged_ns)  # the first release wrote 0 for none
            arrived_s = (published_ns - self._clock_ns) // 1000 / 1e6 if is_timed else 0.0
            if self._link:
                payload, self._link = Chunk(data, arrived_s=arrived_s, **self._link), {}
            else:
                payload = Chunk(data, 0, arrived_s)
            return Entry(topic, logged_ns, payload)
        if topic and topic not in BINARY:
            payload = json.loads(data.decode())
        if topic == "link":
            self._link = payload
        elif topic == "block":
            payload = block_from(payload)
        return Entry(topic, logged_ns, payload) if topic not in ("", "link") else None
