"""Finds data that a device dropped without trace, from the clock.

A stall shows as a pause in arrivals after which the byte count never catches up. A device whose
clock is merely slow makes no pause, and one that was only delayed catches up.
"""

from collections import deque

from bioafe.transport._link import Chunk

_SMALLEST_S = 0.025  # below this, a loss cannot be told from scheduling and USB jitter
_CATCH_UP_S = 0.3


class StallDetector:
    """Passes chunks on, with the number of packets lost put where a stall was.

    After a pause, chunks wait until it is clear whether anything was lost.
    """

    def __init__(self, packet_bytes: int, packet_s: float) -> None:
        self._packet_s = packet_s
        self._byte_s = packet_s / packet_bytes
        self._smallest_s = max(_SMALLEST_S, 1.5 * packet_s)
        self._bytes = 0
        self._lags: deque[float] = deque(maxlen=16)  # of arrival behind the byte count
        self._held: list[Chunk] = []
        self._lag_before = self._lag_after = self._decide_at = 0.0

    def push(self, chunk: Chunk) -> list[Chunk | int]:
        size = len(chunk.data) + chunk.dropped
        if not size:
            return []
        self._bytes += size
        lag = chunk.arrived_s - self._bytes * self._byte_s if chunk.arrived_s else float("inf")
        passed: list[Chunk | int] = []
        if not self._held:
            if not self._lags or chunk.pause_s < self._smallest_s:
                self._lags.append(lag)
                return [chunk]
            passed.append(Chunk(chunk.data[: chunk.pause_at]))
            chunk = Chunk(chunk.data[chunk.pause_at :], chunk.dropped, chunk.arrived_s)
            self._lag_before, self._lag_after = min(self._lags), lag
            self._decide_at = chunk.arrived_s + _CATCH_UP_S
        self._held.append(chunk)
        self._lag_after = min(self._lag_after, lag)
        if not self._packets_lost() or chunk.arrived_s > self._decide_at:
            passed += self.flush()
        return passed

    def flush(self) -> list[Chunk | int]:
        if not self._held:
            return []
        lost, held, self._held = self._packets_lost(), self._held, []
        if lost:
            self._lags.clear()
        self._lags.append(self._lag_after)
        return [lost, *held] if lost else [*held]

    def _packets_lost(self) -> int:
        behind_s = self._lag_after - self._lag_before
        return round(behind_s / self._packet_s) if self._smallest_s <= behind_s < 1e9 else 0
