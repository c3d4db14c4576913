"""The latest samples of what the window shows, kept for export."""

from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from bioafe import _clipping
from bioafe.block import Block, Marker

KEPT_ROWS = 1_000_000  # about what a sheet holds


class Source(NamedTuple):
    """An opened file, which can give all of its blocks again."""

    path: Path
    read: Callable[[], Iterable[Block]]


class History:
    """Of one kind of block."""

    def __init__(self, source: Source | None = None) -> None:
        self.source = source
        self.blocks: deque[Block] = deque()
        self.rows = self.dropped_rows = 0

    def add(self, block: Block, notes: deque[str]) -> Block:
        """The notes that are waiting become its markers."""
        while notes:
            block.markers += (Marker(block.start, notes.popleft()),)
        self.blocks.append(block)
        self.rows += len(block)
        while self.rows > KEPT_ROWS and len(self.blocks) > 1:
            dropped = len(self.blocks.popleft())
            self.rows, self.dropped_rows = self.rows - dropped, self.dropped_rows + dropped
        return block

    def end(self, notes: deque[str]) -> Block:
        """An empty block, for notes made after the last sample."""
        last = self.blocks[-1]
        arrays = {name: last[name][:0] for name in last}
        meta = _clipping.recount(arrays, dict(last.meta))
        empty = Block(arrays, rate_hz=last.rate_hz, start=last._span()[1], meta=meta)
        return self.add(empty, notes)
