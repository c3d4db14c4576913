"""Joins a file's pieces as they are read, so that their memory is used again and not held twice."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _clipping, _timing
from bioafe._streams import join
from bioafe.block import Block, _adopt

_FEWEST_ROWS = 1 << 15
_MOST_SPARE_ROWS = 1 << 24  # on a guess, which costs only address space until it is filled

_Arrays = dict[str, NDArray[Any]]


def collect(blocks: Iterator[Block], share_read: Callable[[], float]) -> Block:
    """As Block.concatenate, for at least one block, all of one kind and following on."""
    first = _opening(blocks)
    arrays, rows, room = first._arrays, len(first), 0
    gaps, markers, meta = [*first.gaps], [*first.markers], first.meta
    timings = [first._timing]
    for block in blocks:
        timings += [block._timing] * bool(len(block))
        end = rows + len(block)
        types = {name: np.result_type(a.dtype, block[name].dtype) for name, a in arrays.items()}
        if end > room or any(arrays[name].dtype != dtype for name, dtype in types.items()):
            guess = min(1.2 * end / max(share_read(), 1e-9), end + _MOST_SPARE_ROWS)
            room = int(max(guess, 1.5 * end))
            arrays = _moved(arrays, rows, room, types)
        for name, array in arrays.items():
            array[rows:end] = block[name]
        rows, meta = end, _clipping.merge([meta, block.meta])
        gaps += block.gaps
        markers += block.markers
    if not room:
        return first
    arrays = {name: array[:rows] for name, array in arrays.items()}
    timing = _timing.joined(timings)
    return _adopt(arrays, first.rate_hz, first.start, tuple(gaps), meta, tuple(markers), timing)


def _opening(blocks: Iterator[Block]) -> Block:
    """Enough rows to guess the whole file's from."""
    opening, rows = [], 0
    for block in blocks:
        opening.append(block)
        if (rows := rows + len(block)) >= _FEWEST_ROWS:
            break
    return join(opening)


def _moved(arrays: _Arrays, rows: int, room: int, types: dict[str, np.dtype[Any]]) -> _Arrays:
    """Like channels share an allocation, which is then large enough for huge pages. Touching
    small ones for the first time can take as long as decoding."""
    alike: dict[tuple[np.dtype[Any], tuple[int, ...]], list[str]] = {}
    for name, array in arrays.items():
        alike.setdefault((types[name], array.shape[1:]), []).append(name)
    moved = dict(arrays)
    for (dtype, shape), names in alike.items():
        for name, array in zip(names, np.empty((len(names), room, *shape), dtype), strict=True):
            array[:rows], moved[name] = arrays[name][:rows], array
    return moved
