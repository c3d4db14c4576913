"""The steady clock that stamps arrivals, and where its zero lies on the calendar."""

import time
from collections.abc import Callable
from typing import TypeVar

from bioafe import _core

T = TypeVar("T")

_STEP_NS = 500_000_000
_zero_ns = 0


def ring_clock_s() -> float:
    """Now, on the clock of `arrived_s`. On some systems time.monotonic is another."""
    ring = _core.Ring(1)
    ring.write(b"x")
    return ring.take()[2]


def beside_ring_clock(read: Callable[[], T]) -> tuple[T, float]:
    """Another clock's reading and ours at that moment, from the try that was least disturbed."""
    tries = [(ring_clock_s(), read(), ring_clock_s()) for _ in range(3)]
    before_s, reading, after_s = min(tries, key=lambda times: times[2] - times[0])
    return reading, (before_s + after_s) / 2


def ring_zero_ns() -> int:
    """Since 1970. Every instrument must get the same answer, so only a sleep of the computer or
    a setting of its clock changes it."""
    global _zero_ns
    now_ns, ring_s = beside_ring_clock(time.time_ns)
    found_ns = now_ns - round(ring_s * 1e9)
    if abs(found_ns - _zero_ns) > _STEP_NS:
        _zero_ns = found_ns
    return _zero_ns
