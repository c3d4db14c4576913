"""Tells one frequency sweep from the next."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe.block import Block
from bioafe.errors import DeviceError

_WIDEST_STEP = 1.5  # until the direction is known, a larger ratio is taken for the jump back
_MOST_REPEATS = 100  # of one frequency, in a sweep


class SweepCounter:
    """Numbers sweeps that repeat with no marker, by the jump against their direction."""

    def __init__(self) -> None:
        self._sweep = 0
        self._last_hz: float | None = None
        self._direction = self._last_step = 0.0

    def restart(self) -> None:
        self._sweep += self._last_hz is not None
        self._last_hz = None
        self._direction = self._last_step = 0.0

    def number(self, freq_hz: NDArray[np.float64]) -> NDArray[np.int64]:
        before = np.concatenate([[self._last_hz or freq_hz[0]], freq_hz[:-1]])
        steps = np.sign(freq_hz - before)
        is_jump = steps * self._direction < 0
        for i in () if self._direction else np.flatnonzero(steps):
            if steps[i] == self._last_step:  # two steps the same way settle it
                self._direction = steps[i]
                is_jump[i:] = steps[i:] * self._direction < 0
                break
            is_wide = max(freq_hz[i] / before[i], before[i] / freq_hz[i]) > _WIDEST_STEP
            is_jump[i] = is_wide and steps[i] < 0
            self._last_step = steps[i]
        numbers: NDArray[np.int64] = self._sweep + np.cumsum(is_jump)
        self._sweep, self._last_hz = int(numbers[-1]), float(freq_hz[-1])
        return numbers


def whole_sweeps(blocks: Iterable[Block]) -> Iterator[Block]:
    """Regroup a stream with a `sweep` channel into one Block per sweep.

    The first and the last sweep are left out, since the stream may have cut them short.
    """
    parts: list[Block] = []
    is_first = True
    for block in blocks:
        if "sweep" not in block:
            raise ValueError(f"{block!r} has no sweep channel")
        for number in np.unique(block["sweep"]):
            if parts and parts[0]["sweep"][0] != number:
                if not is_first:
                    yield Block.concatenate(parts)
                parts, is_first = [], False
            rows = np.flatnonzero(block["sweep"] == number)
            parts.append(block._rows(rows[0], rows[-1] + 1, block.indices()))


def next_sweeps(device: Any, count: int) -> list[Block]:
    """Sweeps that all begin after this call, from a device that sweeps by itself."""
    for _ in device.stream(1e-3):  # what was waiting may be of another load
        pass
    with contextlib.closing(device.stream(math.inf)) as blocks:
        return list(itertools.islice(whole_sweeps(_if_swept(blocks)), count))


def _if_swept(blocks: Iterable[Block]) -> Iterator[Block]:
    """Or else the end of a sweep would be awaited for ever."""
    freq_hz, repeats = math.nan, 0
    for block in blocks:
        if "sweep" not in block or "freq_hz" not in block:
            raise DeviceError(f"this firmware does not sweep: it gives {', '.join(block)}")
        for found_hz in block["freq_hz"]:
            freq_hz, repeats = found_hz, repeats + 1 if found_hz == freq_hz else 0
        if repeats > _MOST_REPEATS:
            raise DeviceError(f"this firmware does not sweep: it stays at {freq_hz:g} Hz")
        yield block
