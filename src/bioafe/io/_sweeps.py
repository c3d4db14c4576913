"""Numbers a file's repeated sweeps, whatever its format."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from bioafe._streams import part_of
from bioafe.block import Block

_MOST_HELD_ROWS = 1 << 18


def with_sweeps(blocks: Iterable[Block]) -> Iterator[Block]:
    """A part gains `sweep`, from 0, if it has more than one and does not number them itself."""
    rest, held, rows = iter(blocks), list[Block](), 0
    spectra: dict[object, list[Block]] = {}
    for block in rest:
        if _is_unnumbered(block):
            spectra.setdefault(part_of(block), []).append(block)
        if not spectra:
            yield block
            continue
        held.append(block)
        if (rows := rows + len(block)) > _MOST_HELD_ROWS:
            break
    latest = {}  # each part's last sweep, and that one's number
    for part, pieces in spectra.items():
        freq_hz = np.concatenate([block["freq_hz"] for block in pieces])
        if (numbers := number_sweeps(freq_hz)).any():
            latest[part] = freq_hz[numbers >= numbers[-1] - 2], int(numbers[-1])
            ends = list(itertools.accumulate(map(len, pieces)))
            for block, own in zip(pieces, np.split(numbers, ends[:-1]), strict=True):
                block._arrays["sweep"] = own
    yield from held
    for block in rest:
        if _is_unnumbered(block) and (part := part_of(block)) in latest:
            before, number = latest[part]
            freq_hz = np.concatenate([before, block["freq_hz"]])
            numbers = number_sweeps(freq_hz)
            numbers += number - numbers[len(before) - 1]
            latest[part] = freq_hz[numbers >= numbers[-1] - 2], int(numbers[-1])
            block._arrays["sweep"] = numbers[len(before) :]
        yield block


def _is_unnumbered(block: Block) -> bool:
    return "freq_hz" in block and "sweep" not in block and block["freq_hz"].dtype.kind in "iuf"


def number_sweeps(freq_hz: NDArray[np.float64]) -> NDArray[np.int64]:
    """A sweep ends where the frequency jumps back over most of its range, or turns round."""
    is_start = np.zeros(len(freq_hz), bool)
    rows = np.flatnonzero((np.diff(freq_hz, prepend=np.nan) != 0) & (freq_hz > 0))
    x = np.log(freq_hz[rows])
    if len(x) > 3:
        is_start[rows[_find_starts(x)]] = True
    return np.cumsum(is_start)


def _find_starts(x: NDArray[np.float64]) -> NDArray[np.intp]:
    """Among logarithms of frequencies, of which no two neighbours are equal."""
    again = np.flatnonzero(x == x[0])
    steps = np.diff(x)
    signs = np.sign(steps)
    turns = np.flatnonzero(np.diff(signs)) + 1
    runs = np.diff(turns, prepend=0, append=len(steps))
    if len(turns) and runs[:-1].min() > 2 and runs[-1] > 1:  # up and down
        return turns + 1
    is_back = signs != np.sign(np.median(signs) or signs[0])
    if 3 * np.count_nonzero(is_back) <= len(steps) + 1:
        backs = np.flatnonzero(is_back)
        spans = abs(x[backs] - x[np.r_[0, backs[:-1] + 1][: len(backs)]])
        is_far = abs(steps[backs]) > 0.5 * np.maximum(spans, np.ptp(x) / 4)
        return np.asarray(backs[is_far] + 1)
    # In any other order, the same list again.
    is_periodic = len(again) > 1 and np.array_equal(x[again[1] :], x[: -again[1]])
    return again[1:] if is_periodic else again[:0]
