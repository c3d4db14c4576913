"""The steady clock that stamps arrivals, and where its zero lies on the calendar."""

import time

from bioafe import _core

_STEP_NS = 500_000_000
_zero_ns = 0


def ring_clock_s() -> float:
    """Now, on the clock of `arrived_s`. On some systems time.monotonic is another."""
    ring = _core.Ring(1)
    ring.write(b"x")
    return ring.take()[2]


def ring_zero_ns() -> int:
    """Since 1970. Every instrument must get the same answer, so only a sleep of the computer or
    a setting of its clock changes it."""
    global _zero_ns
    tries = [(ring_clock_s(), time.time_ns(), ring_clock_s()) for _ in range(3)]
    before_s, now_ns, after_s = min(tries, key=lambda times: times[2] - times[0])
    found_ns = now_ns - round((before_s + after_s) * 5e8)
    if abs(found_ns - _zero_ns) > _STEP_NS:
        _zero_ns = found_ns
    return _zero_ns
