"""BIOPAC's AcqKnowledge: its .acq files, and the text that it exports."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

from bioafe import _extras
from bioafe._text.encoding import is_binary
from bioafe._text.tables.preamble import rate_of
from bioafe._text.unpacking import blaming, check_size
from bioafe.block import Block, Marker, _adopt
from bioafe.errors import FormatError
from bioafe.io._formats._shared.complaints import complaints_of
from bioafe.io._formats._shared.exports import read_export
from bioafe.io._formats._shared.files import Source
from bioafe.io._formats._shared.signals import by_rate, describe

_NAME = "AcqKnowledge"
_EXPORT = re.compile(rb".*\n *([\d.,]+ \w+/sample)\s*\n *(\d{1,3}) channels?\s*\n")
_TIMES = {"sec": "s", "millisec": "ms", "microsec": "us", "min": "min", "hrs": "h"}


def read(source: Source) -> Iterable[Block] | None:
    if export := _EXPORT.match(source.head[:1000]):
        return _read_export(source, export[1].decode(), int(export[2]))
    # It has no magic, but begins with its version.
    versions = [int.from_bytes(source.head[2:6], order) for order in ("little", "big")]
    is_sized = 1000 < int.from_bytes(source.head[6:10], "little") < 20_000
    is_likely = source.name.lower().endswith(".acq") or is_sized or 60 < versions[1] < 200
    if not (is_binary(source.head) and 30 <= min(versions) < 200 and is_likely):
        return None
    source.allow(f"an {_NAME} file")
    return _read_acq(source)


def _read_acq(source: Source) -> list[Block]:
    """Its journal may be personal, and is not read."""
    bioread = _extras.require("bioread", extra="formats")
    with blaming(source.name, f"no sound {_NAME} file"), complaints_of("bioread") as complaints:
        channels = bioread.read_headers(source.file).channels
        check_size(sum(8 * x.point_count for x in channels), source.size, source.name)
        source.file.seek(0)
        found = bioread.read(source.file)
        if complaints:  # what it could not read would be zeros
            raise ValueError(f"it was cut off or damaged ({complaints[0]})")
        described = [(x.name, x.units, x.samples_per_second) for x in found.channels]
        data = [channel.data.astype(float) for channel in found.channels]
        events = [
            (event.sample_index / found.samples_per_second, event.text)
            for event in found.event_markers or ()
            if event.text
        ]
    if not data:
        raise FormatError(f"{source.name} holds no signals")
    blocks = []
    for rate_hz, signals in by_rate(described).items():
        markers = tuple(
            Marker(max(round(at_s * rate_hz), 0), text) for at_s, text in sorted(events)
        )
        for size in dict.fromkeys(len(data[s.place]) for s in signals):
            alike = [s for s in signals if len(data[s.place]) == size]
            arrays = {s.name: data[s.place] * s.scale for s in alike}
            meta = describe(_NAME, alike)
            blocks.append(_adopt(arrays, source.request.rate_hz or rate_hz, 0, (), meta, markers))
    return blocks


def _read_export(source: Source, interval: str, count: int) -> Iterable[Block]:
    """A name and a unit for each channel, a row of CH1 and so on, and then one of their lengths."""
    text = source.text
    lines = [line.decode(errors="replace") for line in text.head(2 * count + 5)][3:]
    if len(lines) < 2 * count + 2 or "CH" not in lines[-2]:
        raise FormatError(f"{source.name} is an export of {_NAME} whose header is not whole")
    mark = next((mark for mark in "\t,;" if mark in lines[-2]), "\t")
    names = [f"{name} ({unit})" for name, unit in zip(lines[:-2:2], lines[1:-2:2], strict=True)]
    if not (first := lines[-2].split(mark)[0].lower()).startswith("ch"):
        names.insert(0, f"time ({_TIMES.get(first, first)})")
    lengths = re.findall(r"\d+", lines[-1])
    has_lengths = len(lengths) == count and bool(re.fullmatch(r"[\d\s,;]+", lines[-1]))
    if has_lengths and len(set(lengths)) > 1:
        raise FormatError(
            f"{source.name} has channels of different rates in one table; read the .acq file"
        )
    body = text.part(text.offset(2 * count + 4 + has_lengths))
    header = f"Sample rate: {rate_of('interval', interval)} Hz\n"
    header += mark.join('"' + name.replace('"', "") + '"' for name in names) + "\n"
    body = replace(body, data=header.encode() + body.data, first_line=body.first_line - 2)
    pieces = itertools.chain([body], source.more())
    return read_export(pieces, source.request, _NAME, mark.encode())
