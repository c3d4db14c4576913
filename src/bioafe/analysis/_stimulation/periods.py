"""What the analyses of a stimulation stream have in common."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bioafe import _clipping
from bioafe.block import Block


class Stimulus(Protocol):
    """One period of commanded current, such as the stimulator's Waveform."""

    @property
    def amplitude_ua(self) -> NDArray[np.int64]: ...

    @property
    def hold_us(self) -> NDArray[np.int64]: ...


def rate_of(block: Block) -> float:
    if block.rate_hz is None or "voltage_mv" not in block or "current_ua" not in block:
        raise ValueError(f"{block!r} needs a rate_hz and the channels voltage_mv and current_ua")
    return block.rate_hz


def unbroken_runs(block: Block) -> Iterator[tuple[int, NDArray[Any]]]:
    """Each stretch without a gap: its stream index, and rows of voltage and current."""
    samples = np.stack([block["voltage_mv"], block["current_ua"]])
    for first, end, index, _ in block._runs():
        if end > first:
            yield index, samples[:, first:end]


def clipping(samples: NDArray[Any], meta: dict[str, Any]) -> NDArray[np.bool_]:
    """For each sample of each row, whether it is at the end of the range that `meta` gives."""
    return np.asarray(abs(samples) >= np.array(_clipping.rails(meta))[:, None])
