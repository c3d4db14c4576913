"""What the writer and the reader of recordings share. docs/files.md describes the format."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from bioafe._clock import KnownClock
from bioafe._text.plain_columns import flatten, unflatten
from bioafe._timing import Span, joined, known
from bioafe.block import Block, Gap, Marker

MAGIC = b"\x89MCAP0\r\n"
VERSION, NAMED_VERSION = 1, 2  # for one instrument, and for several by name
BINARY = ("received", "sent")


class Entry(NamedTuple):
    topic: str
    time_ns: int  # since 1970, by the host's clock
    payload: Any
    part: str = ""  # the instrument's name, among several; a marker has none


def to_json(value: Any) -> str:
    """Circuits and paths become text."""

    def plain(item: Any) -> Any:
        return item.tolist() if isinstance(item, np.generic | np.ndarray) else str(item)

    return json.dumps(value, default=plain)


def block_fields(block: Block) -> dict[str, Any]:
    """JSON has no NaN or infinity, so those are strings."""
    flat = flatten(block)
    columns = {
        name: [str(x) if isinstance(x, float) and not math.isfinite(x) else x for x in a.tolist()]
        for name, a in flat.items()
    }
    return {
        "start": block.start,
        "rate_hz": block.rate_hz,
        "gaps": [vars(gap) for gap in block.gaps],
        "markers": [vars(marker) for marker in block.markers],
        "meta": block.meta,
        "types": {
            name: a.dtype.name if a.dtype.kind in "biuf" else "str" for name, a in flat.items()
        },
        "columns": columns,
        "host_times": [_clock_fields(span) for span in block._frozen_timing()],
    }


def _clock_fields(span: Span) -> dict[str, Any]:
    clock = span.clock
    assert isinstance(clock, KnownClock)
    is_known = np.isfinite(clock.times_s)
    return {
        "zero_ns": clock.zero_ns,
        "indices": clock.ticks[is_known].astype(np.int64),
        "seconds": clock.times_s[is_known],
    }


def block_from(fields: dict[str, Any]) -> Block:
    types = fields["types"]
    block = Block(
        unflatten({name: np.array(x, types[name]) for name, x in fields["columns"].items()}),
        rate_hz=fields["rate_hz"],
        start=fields["start"],
        gaps=[Gap(**gap) for gap in fields["gaps"]],
        markers=[Marker(**marker) for marker in fields["markers"]],
        meta=fields["meta"],
    )
    block._timing = joined(
        known(times["zero_ns"], np.array(times["indices"]), np.array(times["seconds"], float))
        for times in fields.get("host_times", ())
    )
    return block
