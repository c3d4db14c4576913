"""What `bioafe plot` and `Block.plot` draw."""

import math
import os
from collections.abc import Iterable
from typing import Any

from bioafe._streams import batches, join, peeked
from bioafe.block import Block
from bioafe.io._plotting.figure import picture
from bioafe.io._plotting.spectrum import draw_spectrum
from bioafe.io._plotting.traces import MOST_AXES, draw_traces
from bioafe.io._traces import Traces, is_spectrum


def draw(
    figure: Any, blocks: Iterable[Block], first: float = -math.inf, last: float = math.inf
) -> str:
    """Returns "spectrum", "traces", or "" if there are no samples."""
    opening, pieces = peeked(batches(blocks))
    if not len(opening):
        return ""
    if is_spectrum(opening):
        draw_spectrum(figure, join(list(pieces)))
        return "spectrum"
    traces = Traces(first, last, MOST_AXES)
    for block in pieces:
        traces.add(block)
    draw_traces(figure, traces)
    return "traces"


def plot(block: Block, path: str | os.PathLike[str] | None, force: bool) -> Any:
    if not len(block):
        raise ValueError("there are no samples to draw")
    with picture(None if path is None else os.fspath(path), force=force) as figure:
        draw(figure, [block])
    return figure
