"""XDF, as Lab Streaming Layer's recorder writes it."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from bioafe import _extras
from bioafe._text.request import warn
from bioafe._text.times.placing import Placer, Rows
from bioafe._text.unpacking import MAX_UNPACKED_BYTES, blaming, check_size
from bioafe.block import Block, Marker
from bioafe.errors import FormatError
from bioafe.io._formats._shared.complaints import complaints_of
from bioafe.io._formats._shared.files import Source
from bioafe.io._formats._shared.signals import by_rate, describe


def read(source: Source) -> list[Block] | None:
    """Each stream of numbers is a part. Those of text are its markers."""
    if not source.head.startswith(b"XDF:"):
        return None
    source.allow("an XDF file")
    check_size(source.size, MAX_UNPACKED_BYTES, source.name)
    with blaming(source.name, "no sound XDF file"):
        streams = [stream for stream in _load(source) if len(stream["time_stamps"])]
        notes = sorted(
            (float(time_s), " ".join(row))
            for stream in streams
            if isinstance(stream["time_series"], list)
            for time_s, row in zip(stream["time_stamps"], stream["time_series"], strict=True)
        )
        numeric = (stream for stream in streams if not isinstance(stream["time_series"], list))
        described = [(stream, list(_channels(stream))) for stream in numeric]
    if not described:
        raise FormatError(f"{source.name} holds no stream of numbers")
    zero_s = min(stream["time_stamps"][0] for stream in streams)
    return [_block(*found, notes, zero_s, source) for found in described]


def _load(source: Source) -> list[dict[str, Any]]:
    pyxdf = _extras.require("pyxdf", extra="formats")
    with complaints_of("pyxdf") as complaints:
        streams, _ = pyxdf.load_xdf(io.BytesIO(source.file.read()), dejitter_timestamps=False)
    if complaints:
        warn(f"{source.name} is incomplete or damaged: {complaints[0]}")
    return list(streams)


def _first(node: Any, *keys: str) -> Any:
    """The library gives each XML element as a list of those with its name."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node


def _channels(stream: dict[str, Any]) -> Iterator[tuple[str, str, float]]:
    info, count = stream["info"], stream["time_series"].shape[1]
    listed = (_first(info, "desc", "channels") or {}).get("channel", [])
    for place in range(count):
        about = listed[place] if len(listed) == count else {}
        label = _first(about, "label") or (_first(info, "type") if count == 1 else "")
        yield label or "", _first(about, "unit") or "", 0


def _block(
    stream: dict[str, Any],
    described: list[tuple[str, str, float]],
    notes: list[tuple[float, str]],
    zero_s: float,
    source: Source,
) -> Block:
    [signals], time_s = by_rate(described).values(), stream["time_stamps"]
    series = stream["time_series"]
    channels = {"time_s": time_s - zero_s} | {
        s.name + "_" * (s.name == "time_s"): series[:, s.place] * np.float64(s.scale)
        for s in signals
    }
    meta = describe("XDF", signals) | {"part": f"{_first(stream['info'], 'name')}"}
    meta["part"] += f" ({stream['info'].get('stream_id')})"
    stated_hz = float(_first(stream["info"], "nominal_srate") or 0) or None
    placer = Placer(source.name, meta, source.request.rate_hz, stated_hz=stated_hz, tick_s=1e-9)
    block = next(placer.place([Rows(channels, {})]))
    indices = np.r_[block.indices(), block._span()[1]]
    block.markers = tuple(Marker(int(indices[np.searchsorted(time_s, at)]), x) for at, x in notes)
    return block
