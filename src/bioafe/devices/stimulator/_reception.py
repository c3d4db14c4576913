"""The stimulator's stream, with the stalls that its times of arrival show."""

from typing import Any

import numpy as np

from bioafe import _clipping
from bioafe.block import Block, Stats
from bioafe.devices._shared.reception import Reception
from bioafe.devices.stimulator._hardware import FRAME_BYTES, FRAME_SAMPLES
from bioafe.devices.stimulator.protocol import Decoder
from bioafe.transport._link import Chunk
from bioafe.transport._stalls import StallDetector


class FrameReception(Reception):
    CAN_GATHER = True

    def __init__(self, decoder: Decoder, meta: dict[str, Any]) -> None:
        super().__init__(decoder)
        self._meta, self.rate_hz = meta, decoder._rate_hz
        self._stalls = StallDetector(FRAME_BYTES, FRAME_SAMPLES / self.rate_hz)
        self._fed_bytes = self._known_gaps = 0

    @property
    def position(self) -> int:
        return self._position(self.stats)

    def _position(self, stats: Stats) -> int:
        settled_bytes = stats.samples // FRAME_SAMPLES * FRAME_BYTES + stats.skipped_bytes
        waiting_bytes = max(self._fed_bytes - settled_bytes, 0)
        return stats.samples + stats.lost_samples + waiting_bytes * FRAME_SAMPLES // FRAME_BYTES

    def earliest(self, chunks: list[Chunk]) -> tuple[int, Chunk]:
        stats, best, behind, since = self.stats, chunks[-1], 0, 0
        gaps, self._known_gaps = self._known_gaps, stats.gaps
        best_s, byte_s = best.arrived_s, FRAME_SAMPLES / FRAME_BYTES / self.rate_hz
        for chunk in reversed(chunks) if gaps == stats.gaps else ():
            if 0 < chunk.arrived_s < best_s - since * byte_s:
                best, best_s, behind = chunk, chunk.arrived_s + since * byte_s, since
            since += len(chunk.data)
        return self._position(stats) - behind * FRAME_SAMPLES // FRAME_BYTES, best

    def feed(self, chunk: Chunk) -> list[Any]:
        return self.feed_all([chunk])

    def feed_all(self, chunks: list[Chunk]) -> list[Any]:
        items: list[Chunk | int] = []
        for chunk in chunks:
            self._fed_bytes += len(chunk.data)
            items += self._stalls.push(chunk)
        return self._decode(items)

    def flush(self) -> list[Any]:
        return self._decode(self._stalls.flush()) + self._describe(super().flush())

    def empty(self) -> Block:
        nothing = np.empty(0, np.float32)
        return Block({"voltage_mv": nothing, "current_ua": nothing}, rate_hz=self.rate_hz)

    def _decode(self, items: list[Chunk | int]) -> list[Any]:
        events, unbroken = [], []
        for item in items:
            if isinstance(item, Chunk):
                unbroken.append(item.data)
                if not item.dropped:
                    continue
            events += self.decoder.feed(b"".join(unbroken))
            unbroken.clear()
            if isinstance(item, Chunk):
                events += self.decoder.skip(item.dropped)
            else:
                events += self.decoder._stall(item * FRAME_SAMPLES)
        if unbroken:
            events += self.decoder.feed(b"".join(unbroken))
        return self._describe(events)

    def _describe(self, events: list[Any]) -> list[Any]:
        for event in events:
            if isinstance(event, Block):
                event.meta.update(self._meta)
                _clipping.recount(event._arrays, event.meta)
        return events
