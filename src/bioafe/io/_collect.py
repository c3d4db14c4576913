"""Joins a file's pieces as they are read, so that their memory is used again and not held twice."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _clipping
from bioafe.block import Block, _adopt

_MOST_SPARE_ROWS = 1 << 24  # on a guess, which costs only address space until it is filled


def collect(blocks: Iterator[Block], share_read: Callable[[], float]) -> Block:
    """As Block.concatenate, for at least one block, all of one kind and following on."""
    first = next(blocks)
    arrays, rows, room = dict(first._arrays), len(first), 0
    start, gaps, markers, meta = first.start, [*first.gaps], [*first.markers], first.meta
    for block in blocks:
        start, end = start if rows else block.start, rows + len(block)
        if end >= room:
            guess = min(1.2 * end / max(share_read(), 1e-9), end + _MOST_SPARE_ROWS)
            room = 1 + int(max(guess, 1.5 * end))
        for name, piece in block._arrays.items():
            if len(arrays[name]) != room or arrays[name].dtype != piece.dtype:
                arrays[name] = _moved(arrays[name], rows, room, piece.dtype)
            arrays[name][rows:end] = piece
        rows, meta = end, _clipping.merge([meta, block.meta])
        gaps += block.gaps
        markers += block.markers
    if not room:
        return first
    for array in arrays.values():
        array.resize((rows, *array.shape[1:]), refcheck=False)
    return _adopt(arrays, first.rate_hz, start, tuple(gaps), meta, tuple(markers))


def _moved(array: NDArray[Any], rows: int, room: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    dtype = np.result_type(array.dtype, dtype)
    if (len(array), array.dtype) == (room, dtype):
        return array
    moved = np.empty((room, *array.shape[1:]), dtype)
    moved[:rows] = array[:rows]
    return moved
