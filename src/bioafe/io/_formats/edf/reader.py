"""Reads EDF, EDF+ and BDF a piece at a time. edfio would hold the whole recording in memory."""

import bisect
import datetime
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bioafe._text.plain_columns import unflatten
from bioafe._text.request import warn
from bioafe._text.unpacking import blaming
from bioafe.block import Block, Gap, Marker, _adopt
from bioafe.errors import FormatError
from bioafe.io._formats._shared.files import Source
from bioafe.io._formats._shared.signals import Signal, by_rate, describe
from bioafe.io._formats.edf import annotations
from bioafe.io._formats.edf.annotations import GAPS, NO_VALUES, PADDINGS, Annotation
from bioafe.io._formats.edf.header import Channel, Header, read_header

_PIECE_BYTES = 1 << 20


class Pause(NamedTuple):
    """After so much recorded signal, the rest is so late."""

    after_s: float
    late_s: float


def read(source: Source) -> Iterator[Block]:
    """A part for each rate."""
    with blaming(source.name, "no sound EDF file"):
        header = read_header(source.file)
        channels = [channel for channel in header.channels if not channel.is_text]
        if not channels or not 0 < header.record_s < math.inf:
            raise FormatError(f"{source.name} holds no signals")
        count, rest = divmod(source.size - header.size, header.record_bytes)
        notes, pauses, first_s = _read_annotations(source, header, count)
    if rest or header.records not in (count, -1):
        problem = f"it has {count} whole records, and its header says {header.records}"
        warn(f"{source.name} is incomplete or damaged: {problem}")
    began = header.began and header.began + datetime.timedelta(seconds=first_s)
    described = ((x.label, x.unit, x.size / header.record_s) for x in channels)
    parts = [
        _Part(signals, rate_hz, notes, pauses, {"started": began.isoformat()} if began else {})
        for rate_hz, signals in by_rate(described, is_loose=False).items()
    ]
    done = 0
    for records in _records(source, header, count):
        done += len(records)
        for part in parts:
            values = [_values(records, channels[s.place], header.width) for s in part.signals]
            block = part.restore(values, is_last=done == count)
            block.rate_hz = source.request.rate_hz or block.rate_hz
            yield block


def _records(source: Source, header: Header, count: int) -> Iterator[NDArray[np.uint8]]:
    """A row of bytes for each. There is at least one piece."""
    step = max(_PIECE_BYTES // header.record_bytes, 1)
    source.file.seek(header.size)
    for at in range(0, max(count, 1), step):
        data = source.file.read(min(step, count - at) * header.record_bytes)
        yield np.frombuffer(data, np.uint8).reshape(-1, header.record_bytes)


def _bytes_of(records: NDArray[np.uint8], channel: Channel, width: int) -> NDArray[np.uint8]:
    return np.ascontiguousarray(records[:, channel.first_byte :][:, : width * channel.size])


def _values(records: NDArray[np.uint8], channel: Channel, width: int) -> NDArray[np.float64]:
    data = _bytes_of(records, channel, width).reshape(-1, width)
    if width == 2:
        codes: NDArray[Any] = data.view("<i2")
    else:
        codes = np.pad(data, ((0, 0), (1, 0))).view("<i4") >> 8
    return np.asarray((codes.ravel() + float(channel.offset)) * channel.gain)


def _read_annotations(
    source: Source, header: Header, count: int
) -> tuple[list[Annotation], list[Pause], float]:
    """With onsets from the first sample, whose own comes last."""
    texts = [channel for channel in header.channels if channel.is_text]
    notes: list[Annotation] = []
    onsets: list[float] = []
    for records in _records(source, header, count) if texts else ():
        for channel in texts:
            rows = _bytes_of(records, channel, header.width)
            notes += annotations.parse(np.pad(rows, ((0, 0), (0, 1))).tobytes())
        timed = records if header.is_interrupted else records[: not onsets]
        for row in _bytes_of(timed, texts[0], header.width):
            if (onset := annotations.onset_of(row.tobytes())) is None and header.is_interrupted:
                raise ValueError(f"record {len(onsets) + 1} does not say when it began")
            onsets.append(onset or 0)
    first_s = onsets[0] if onsets else 0
    late_s = np.round(np.subtract(onsets, first_s) - np.arange(len(onsets)) * header.record_s, 7)
    places = (np.flatnonzero(np.diff(late_s)) + 1).tolist()
    notes = sorted(note._replace(onset_s=note.onset_s - first_s) for note in notes)
    return notes, [Pause(at * header.record_s, float(late_s[at])) for at in places], first_s


class _Part:
    """The signals of one rate. A place counts the samples in the file, filled gaps too."""

    def __init__(
        self,
        signals: list[Signal],
        rate_hz: float,
        notes: list[Annotation],
        pauses: list[Pause],
        meta: dict[str, Any],
    ) -> None:
        self.signals, self._rate_hz = signals, rate_hz
        self._meta = describe("EDF", signals) | meta
        self._place = self._index = 0
        self._gaps = _gaps_of(pauses, rate_hz)
        self._markers: list[Marker] = []
        self._holes: list[tuple[int, int, str | None]] = []  # first, end, and whose if not all's
        labels = {signal.label: signal.name for signal in signals if signal.scale == 1}
        for onset_s, duration_s, text in notes:
            index = max(round(onset_s * rate_hz), 0)
            if pauses:  # then the file is not ours
                self._markers.append(Marker(index, text))
            elif match := GAPS.fullmatch(text) or PADDINGS.fullmatch(text):
                self._holes.append((index, index + int(match[1]), None))
                if match.re is GAPS:
                    self._gaps.append((index, Gap(index, int(match[1]), match[2])))
            elif (match := NO_VALUES.fullmatch(text)) and match[1] in labels:
                self._holes.append((index, index + round(duration_s * rate_hz), labels[match[1]]))
            else:
                self._markers.append(Marker(index, annotations.unescaped(text)))

    def restore(self, values: list[NDArray[np.float64]], *, is_last: bool) -> Block:
        channels = {s.name: x * s.scale for s, x in zip(self.signals, values, strict=True)}
        first, is_kept = self._place, np.ones(len(values[0]), bool)
        self._place += len(is_kept)
        for start, end, name in self._holes:
            if start < self._place:
                rows = slice(max(start - first, 0), max(end - first, 0))
                (channels[name] if name else is_kept)[rows] = np.nan if name else False
        self._holes = [hole for hole in self._holes if hole[1] > self._place]
        if not is_kept.all():
            channels = {name: values[is_kept] for name, values in channels.items()}
        due = bisect.bisect_left(
            self._gaps, math.inf if is_last else self._place, key=lambda x: x[0]
        )
        gaps, self._gaps = tuple(gap for _, gap in self._gaps[:due]), self._gaps[due:]
        start = self._index
        self._index += int(is_kept.sum()) + sum(gap.lost for gap in gaps)
        for gap in gaps:
            start += gap.lost * (gap.index == start)
        markers = tuple(x for x in self._markers if is_last or x.index < self._index)
        self._markers = self._markers[len(markers) :]
        channels = unflatten(channels)
        meta = self._meta | {
            "aliases": {k: v for k, v in self._meta["aliases"].items() if v in channels}
        }
        return _adopt(channels, self._rate_hz, start, gaps, meta, markers)


def _gaps_of(pauses: list[Pause], rate_hz: float) -> list[tuple[int, Gap]]:
    """Each with its place. Rounding each total, and not each pause, keeps every sample within half
    a period."""
    gaps, missing, before = [], 0, 0
    for pause in pauses:
        late = round(pause.late_s * rate_hz)
        if lost := late - before:
            place = round(pause.after_s * rate_hz)
            cause = "missing" if lost > 0 else "reset"
            gaps.append((place, Gap(place + missing, max(lost, 0), cause)))
        missing, before = missing + max(lost, 0), late
    return gaps
