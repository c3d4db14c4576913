"""A journal's entries as Blocks, decoded as the driver decoded them live."""

import datetime
from collections.abc import Iterator
from typing import Any

import numpy as np

from bioafe._streams import Kind, kind_of, no_such_part, shifted
from bioafe._text.request import Request, warn
from bioafe.block import Block, Gap, Marker
from bioafe.devices import _registry
from bioafe.devices._shared.reception import Reception
from bioafe.devices._shared.stamping import Stamper
from bioafe.errors import FormatError
from bioafe.io._formats.mcap.entries import Entry
from bioafe.io._formats.mcap.reader import Reader
from bioafe.transport._link import Chunk

_GATHERED_BYTES = 1 << 18  # more would leave the cache


class Playback:
    """Numbers the blocks of each kind on from one stream to the next, with a reset between.

    Where the device allows, it decodes `gathered_bytes` at a time. `zero_ns` is where the clock
    of the arrivals begins, and `part` the instrument's name among several.
    """

    def __init__(
        self,
        overrides: dict[str, Any] | None = None,
        gathered_bytes: int = 0,
        zero_ns: int = 0,
        part: str = "",
    ) -> None:
        self._stamper, self._part = Stamper(zero_ns), {"part": part} if part else {}
        self._gathered: list[Chunk] = []
        self._gathered_bytes, self._due_bytes, self._received_ns = gathered_bytes, 0, 0
        self.is_damaged, self.undecoded_bytes = False, 0
        self._overrides = overrides or {}
        self._reception: Reception | None = None
        self._meta: dict[str, Any] = {"format": "bioafe recording"}
        self._markers: list[Marker] = []
        self._ends: dict[Kind, int] = {}
        self._shifts: dict[Kind, tuple[int, int]] = {}  # the shift, and the index expected next
        self._last: Block | None = None
        # Boards that print no rate or time get the host's, from the first bytes on.
        self._is_printed, self._began_ns, self._arrived_s = False, 0, 0.0
        self._place = {"stream": 0, "received_bytes": 0}
        self._is_lost = self._is_after_damage = self._is_skipping = False

    def feed(self, entry: Entry) -> list[Block]:
        topic, time_ns, payload, _ = entry
        if topic == "received":
            return self._receive(payload, time_ns)
        if topic == "place" and payload == self._place and not self._is_lost:
            return []
        return self._decode_gathered() + self._follow(entry)

    def _receive(self, chunk: Chunk, time_ns: int) -> list[Block]:
        self._place["received_bytes"] += len(chunk.data) + chunk.dropped
        self._began_ns, self._received_ns = self._began_ns or time_ns, time_ns
        if not self._reception or self._is_lost:
            self.undecoded_bytes += len(chunk.data) * (self._is_skipping or self._is_lost)
            return []
        self._gathered.append(chunk)
        is_due = not self._reception.CAN_GATHER or self._place["received_bytes"] >= self._due_bytes
        return self._decode_gathered() if is_due else []

    def _decode_gathered(self) -> list[Block]:
        if not (self._gathered and self._reception):
            return []
        chunks, self._gathered = self._gathered, []
        self._due_bytes = self._place["received_bytes"] + self._gathered_bytes
        self._arrived_s = round((self._received_ns - self._began_ns) / 1e9, 3)
        events = self._stamper.feed(self._reception, chunks, self._seconds(self._received_ns))
        return self._deliver(self._stamped(events), self._received_ns)

    def _seconds(self, time_ns: int) -> float:
        return (time_ns - self._stamper.zero_ns) / 1e9

    def _stamped(self, events: list[Any]) -> list[Any]:
        self._stamper.stamp(events)
        return events

    def _follow(self, entry: Entry) -> list[Block]:
        topic, time_ns, payload, _ = entry
        if topic == "damage":
            self.is_damaged = self._is_lost = True
        elif topic == "place":
            self.is_damaged = True
            return self._resume(payload)
        elif topic == "block":
            self._stamper.stamp_alone(payload, self._seconds(time_ns))
            return self._deliver([payload], time_ns)
        elif topic == "marker":
            self._mark(payload["text"])
        elif topic in ("begin", "end"):
            self._place["stream"] += 1
            blocks = self._end_stream(time_ns)
            if topic == "begin":
                self._begin(payload, time_ns)
            return blocks
        return []

    def flush(self) -> list[Block]:
        """At least one block, if none has come yet."""
        empty = self._reception.empty() if self._reception else Block({})
        blocks = self._decode_gathered() + self._end_stream(0)
        if self._last is None:
            self._markers = [Marker(0, marker.text) for marker in self._markers]
            return self._deliver([empty], 0)
        if self._markers:
            last, end = self._last, self._ends[kind_of(self._last)]
            markers = [Marker(end, marker.text) for marker in self._markers]
            arrays = {name: last[name][:0] for name in last}
            meta = {key: last.meta[key] for key in last.meta.keys() & {"part"}}
            blocks.append(
                Block(arrays, rate_hz=last.rate_hz, start=end, markers=markers, meta=meta)
            )
        return blocks

    def _begin(self, settings: dict[str, Any], time_ns: int) -> None:
        self._is_skipping, self._is_printed = False, "baud" in settings
        if "decoder" in settings:
            overrides = dict(self._overrides)
            more = (
                {"calibration": overrides.pop("calibration")} if "calibration" in overrides else {}
            )
            used = settings | more | {"decoder": settings["decoder"] | overrides}
            self._reception = _registry.driver(settings["device"])._reception(used)
        started = datetime.datetime.fromtimestamp(time_ns / 1e9, datetime.UTC).isoformat()
        self._meta = {"started": started} | self._meta
        self._meta |= {"device": settings.get("device")}
        self._meta["settings"] = settings

    def _end_stream(self, time_ns: int) -> list[Block]:
        blocks = (
            self._deliver(self._stamped(self._reception.flush()), time_ns)
            if self._reception
            else []
        )
        self._reception, self._shifts, self._stamper = None, {}, Stamper(self._stamper.zero_ns)
        self._markers = [Marker(0, marker.text) for marker in self._markers]
        return blocks

    def _resume(self, place: dict[str, int]) -> list[Block]:
        """After damage. If a stream began or ended in it, the settings are no longer known."""
        known, self._place, self._is_lost = self._place, place, False
        if known["stream"] != place["stream"]:
            self._is_skipping = True
            return self._end_stream(0)
        if self._reception and (lost := place["received_bytes"] - known["received_bytes"]) > 0:
            blocks = self._deliver(self._stamped(self._reception.feed(Chunk(b"", lost))), 0)
            self._is_after_damage = True
            return blocks
        return []

    def _mark(self, text: str) -> None:
        """Its index is in the stream's own numbering until it is delivered."""
        expected = max((end for _, end in self._shifts.values()), default=0)
        self._markers.append(
            Marker(self._reception.position if self._reception else expected, text)
        )

    def _deliver(self, events: list[Any], time_ns: int) -> list[Block]:
        blocks = []
        for block in (event for event in events if isinstance(event, Block)):
            if self._is_printed and block.rate_hz is None and "time_s" not in block:
                block._arrays["time_s"] = np.full(len(block), self._arrived_s)
            kind, (begin, end) = kind_of(block), block._span()
            shift, expected = self._shifts.get(kind, (0, None))
            resets: tuple[Gap, ...] = ()
            if begin != expected and kind in self._ends:
                shift = self._ends[kind] - begin
                is_marked = any(gap.cause == "reset" for gap in block.gaps)
                resets = () if is_marked else (Gap(self._ends[kind], 0, "reset"),)
            self._shifts[kind], self._ends[kind] = (shift, end), end + shift
            block = shifted(block, 0)  # the program may still have the original
            if self._is_after_damage and any(gap.cause == "overflow" for gap in block.gaps):
                block.gaps = tuple(Gap(gap.index, gap.lost, "damage") for gap in block.gaps)
                self._is_after_damage = False
            if self._markers:
                due = [marker for marker in self._markers if marker.index < end or not len(block)]
                block.markers += tuple(Marker(max(m.index, begin), m.text) for m in due)
                self._markers = self._markers[len(due) :]
            block.meta = self._meta | block.meta | self._part
            block.meta |= {"host_time_ns": time_ns} if time_ns else {}
            self._last = shifted(block, shift, resets) if shift or resets else block
            blocks.append(self._last)
        return blocks


def play(reader: Reader, request: Request) -> Iterator[Block]:
    """The last block of each instrument has in its meta whether the file is complete."""
    playbacks: dict[str, Playback] = {}
    held: dict[str, Block] = {}

    def blocks() -> Iterator[tuple[str, Block]]:
        for entry in reader:
            if not playbacks:
                playbacks.update(_playbacks(reader, request))
            for part, playback in playbacks.items():
                for block in playback.feed(entry) if entry.part in (part, "") else ():
                    yield part, block
        playbacks.update({} if playbacks else _playbacks(reader, request))
        for part, playback in playbacks.items():
            yield from ((part, block) for block in playback.flush())

    try:
        for part, block in blocks():
            block.rate_hz = request.rate_hz or block.rate_hz
            block.meta |= {"parts": list(playbacks)} if len(playbacks) > 1 else {}
            if part in held:
                yield held[part]
            held[part] = block
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        if request.settings:
            raise ValueError(
                f"{reader.source} cannot be read with those settings: {error}"
            ) from None
        raise FormatError(f"{reader.source} has an entry that makes no sense: {error!r}") from error
    if is_damaged := any(playback.is_damaged for playback in playbacks.values()):
        skipped = sum(playback.undecoded_bytes for playback in playbacks.values())
        more = f", and {skipped} later bytes whose settings were in it" if skipped else ""
        warn(f"{reader.source} is incomplete: a damaged stretch was left out{more}")
    elif not reader.is_complete:
        warn(f"{reader.source} is incomplete: its recording was cut off, perhaps by a crash")
    for block in held.values():
        block.meta["complete"] = reader.is_complete and not is_damaged
        yield block


def _playbacks(reader: Reader, request: Request) -> dict[str, Playback]:
    parts, wanted = reader.parts, request.part_name
    if wanted is not None and any(parts):
        if wanted not in parts:
            raise no_such_part(reader.source, wanted, parts)
        parts = [wanted]
    if len(parts) > 1 and (request.settings or request.rate_hz):
        raise FormatError(
            f"{reader.source} holds {', '.join(parts)}; say by name which the settings are for, "
            "with part= or --part"
        )
    settings, zero_ns = dict(request.settings), reader.clock_ns or 0
    return {part: Playback(settings, _GATHERED_BYTES, zero_ns, part) for part in parts}
