"""A file in the place of an instrument."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Generator, Iterator
from typing import Any, Self

import numpy as np

from bioafe import _checks
from bioafe.block import Block, Stats
from bioafe.devices._shared.driver import POLL_S, Driver
from bioafe.errors import DeviceError
from bioafe.io._read import read_blocks

_FULL_SPEED_ROWS = 1 << 16


class Replay(Driver):
    """Streams a recording, or any other file that `bioafe.read` takes. Make one with `open`."""

    def __init__(
        self, blocks: Generator[Block, None, None], speed: float, latency_s: float = POLL_S
    ) -> None:
        super().__init__(lambda: _close(blocks))
        self._speed, self._stats = speed, Stats()
        self._pieces = _timed_pieces(blocks, min(latency_s, POLL_S) * min(speed, 4))
        self._next = next(self._pieces, None)  # so that a bad file fails now
        self._rate_hz = self._next[0].rate_hz if self._next else None
        self._played_s = 0.0
        self._is_streaming = False

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        *,
        speed: float = 1,
        latency_s: float = POLL_S,
        **options: Any,
    ) -> Self:
        """`speed` is 1 for real time and `math.inf` for no waiting. `options` are `read`'s."""
        speed = speed if speed == math.inf else _checks.positive("speed", speed)
        replay = cls(read_blocks(path, **options), speed, _checks.latency(latency_s))
        replay._port = os.fspath(path)
        return replay

    @property
    def rate_hz(self) -> float | None:
        """That of the file's first block."""
        return self._rate_hz

    @property
    def stats(self) -> Stats:
        return self._stats

    def stream(self, duration_s: float | None = None) -> Generator[Block, None, None]:
        """Go on from where the last stream ended. The duration is in the recording's time."""
        self._check_open()
        duration_s = _checks.duration("duration_s", duration_s)
        return self._titled(self._stream(duration_s, self._stops), duration_s)

    def _stream(self, duration_s: float, stops: int) -> Generator[Block, None, None]:
        if self._is_streaming:
            raise DeviceError("a stream is running: finish it or close its iterator first")
        self._is_streaming = True
        began, first_s = time.monotonic(), self._played_s
        try:
            while self._next and self._played_s - first_s < duration_s:
                block, end_s = self._next
                if self._stops != stops or not self._close.alive:
                    break
                if (wait_s := began + (end_s - first_s) / self._speed - time.monotonic()) > 0:
                    time.sleep(min(wait_s, POLL_S))
                    continue
                lost = sum(gap.lost for gap in block.gaps)
                self._stats += Stats(samples=len(block), lost_samples=lost, gaps=len(block.gaps))
                self._played_s, self._next = end_s, None
                self._journal.note("block", block)
                try:
                    yield block
                finally:
                    self._next = next(self._pieces, None) if self._close.alive else None
        finally:
            self._is_streaming = False
        self._check_recording()


def _close(blocks: Generator[Block, None, None]) -> None:
    if not blocks.gi_running:  # type: ignore[attr-defined]
        blocks.close()


def _timed_pieces(blocks: Iterator[Block], piece_s: float) -> Iterator[tuple[Block, float]]:
    """Each with the time at which its last sample came, from the start of the file."""
    origin = None
    for block in blocks:
        indices = block.indices()
        if block.rate_hz:
            first, times = block._span()[0] / block.rate_hz, (indices + 1) / block.rate_hz
        elif "host_time_ns" in block.meta:
            first = block.meta["host_time_ns"] / 1e9
            times = np.full(len(block), first)
        elif "time_s" in block and len(block):
            times = np.fmax.accumulate(np.nan_to_num(block["time_s"], nan=-np.inf))
            first = float(times[np.isfinite(times).argmax()])
        else:
            first, times = origin or 0.0, np.full(len(block), origin or 0.0)
        origin = first if origin is None else origin
        row = 0
        while row < len(block):
            end = int(np.searchsorted(times, times[row] + piece_s, "right"))
            end = min(end, row + _FULL_SPEED_ROWS)
            piece = block if end - row == len(block) else block._rows(row, end, indices)
            yield piece, max(float(times[end - 1]) - origin, 0)
            row = end
        if not len(block):
            yield block, 0
