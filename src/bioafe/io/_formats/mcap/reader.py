"""Reads a journal's entries from the records of an MCAP file."""

import json
from collections.abc import Iterator
from typing import Any, BinaryIO

from bioafe.errors import FormatError
from bioafe.io._formats.mcap.entries import BINARY, NAMED_VERSION, VERSION, Entry, block_from
from bioafe.io._formats.mcap.records import Message, Records
from bioafe.transport._link import Chunk


class Reader:
    """Gives the entries that are sound, and a "damage" entry where others may be missing."""

    def __init__(self, file: BinaryIO, source: str) -> None:
        self.source, self._file = source, file
        self.is_complete = False
        self.clock_ns: int | None = None
        self.parts = [""]  # both are known by the first entry
        self._topics: dict[int, tuple[str, str]] = {}
        self._links: dict[str, dict[str, Any]] = {}

    def __iter__(self) -> Iterator[Entry]:
        records, messages = Records(self._file), 0
        for record in records:
            if type(record) is tuple:
                if self.clock_ns is None:
                    self._look_ahead()
                messages += 1
                if entry := self._entry(record):
                    yield entry
            elif isinstance(record, records.kinds.Metadata):
                if record.name == "bioafe":
                    self._check_version(record.metadata)
            elif isinstance(record, records.kinds.Channel):
                part, _, topic = record.topic.lstrip("/").rpartition("/")
                self._topics.setdefault(record.id, (part, topic))
            # A chunk whose opcode is damaged is passed over as a kind of record yet to come.
            elif record is None or record.message_count != messages:
                self._links = {}
                yield Entry("damage", 0, None)
        self.is_complete = records.is_complete
        if self.is_complete and self.clock_ns is None:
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
        if (version := about.get("format_version")) not in (str(VERSION), str(NAMED_VERSION)):
            raise FormatError(
                f"{self.source} has format version {version}, and this bioafe reads "
                f"up to version {NAMED_VERSION}; upgrade bioafe"
            )
        self.clock_ns = int(about["clock_offset_ns"])
        if version == str(NAMED_VERSION):
            self.parts = [str(name) for name in json.loads(about["parts"])]

    def _entry(self, message: Message) -> Entry | None:
        if self.clock_ns is None:
            raise self._foreign()
        channel, logged_ns, published_ns, data = message
        part, topic = self._topics.get(channel, ("", ""))
        if part not in self.parts and (part or topic != "marker"):  # another program's
            return None
        payload: Any = data
        if topic == "received":
            is_timed = published_ns not in (0, logged_ns)  # the first release wrote 0 for none
            arrived_s = (published_ns - self.clock_ns) // 1000 / 1e6 if is_timed else 0.0
            if link := self._links.pop(part, None):
                payload = Chunk(data, arrived_s=arrived_s, **link)
            else:
                payload = Chunk(data, 0, arrived_s)
            return Entry(topic, logged_ns, payload, part)
        if topic and topic not in BINARY:
            payload = json.loads(data.decode())
        if topic == "link":
            self._links[part] = payload
        elif topic == "block":
            payload = block_from(payload)
        return Entry(topic, logged_ns, payload, part) if topic not in ("", "link") else None
