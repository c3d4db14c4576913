"""From chunks of received bytes to Blocks, alike for a live port and for a recording of one."""

from typing import Any

from bioafe.block import Block, Stats
from bioafe.transport._link import Chunk


class Reception:
    """Adds to a decoder whatever its driver finds out from the times of arrival."""

    CAN_GATHER = False  # whether `feed_all` loses nothing that depends on when each chunk came

    def __init__(self, decoder: Any) -> None:
        self.decoder = decoder

    @property
    def stats(self) -> Stats:
        stats: Stats = self.decoder.stats
        return stats

    @property
    def position(self) -> int:
        """The stream index of the next sample to arrive."""
        return self.stats.samples + self.stats.lost_samples

    def earliest(self, chunks: list[Chunk]) -> tuple[int, Chunk]:
        """One of the chunks just fed, and the stream index that it reached. That counts whole
        lines that the decoder holds back until it has seen the next."""
        reading = self.decoder._reading
        held = self.decoder._pending.count(b"\n") // (len(reading.layout.lines) if reading else 1)
        return self.position + held, chunks[-1]

    def feed(self, chunk: Chunk) -> list[Any]:
        """Blocks, and the decoder's other events."""
        events: list[Any] = self.decoder.feed(chunk.data)
        return events + self.decoder.skip(chunk.dropped) if chunk.dropped else events

    def feed_all(self, chunks: list[Chunk]) -> list[Any]:
        """The same samples and gaps as from `feed`, perhaps in fewer blocks."""
        return [event for chunk in chunks for event in self.feed(chunk)]

    def release(self) -> list[Block]:
        """The blocks that were being held back. More bytes may follow."""
        return []

    def conclude(self) -> list[Any]:
        """What a text decoder held back to learn from, now that the board has fallen silent."""
        events: list[Any] = self.decoder._conclude()
        return events

    def flush(self) -> list[Any]:
        """End the stream."""
        events: list[Any] = self.decoder.flush()
        return events

    def empty(self) -> Block:
        """A block of no samples, with whichever channels are certain."""
        return Block({})
