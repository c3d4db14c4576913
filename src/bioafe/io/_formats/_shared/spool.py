"""Holds a long stream on disk, for formats that must know all of it before its first byte."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _clipping
from bioafe.block import Block, Gap, Marker


class Spool:
    """`first` is the first block, with the meta of all."""

    def __init__(self, blocks: Iterable[Block], file: Any) -> None:
        self._file = file
        self._pieces: dict[str, list[tuple[int, np.dtype[Any], tuple[int, ...]]]] = {}
        self.gaps: list[Gap] = []
        self.markers: list[Marker] = []
        self.rows, self.meta = 0, dict[str, Any]()
        for block in blocks:
            if not self.rows:
                self.start, self.rate_hz = block.start, block.rate_hz
            for name in block:
                array = block[name].astype(str) if block[name].dtype == object else block[name]
                self._pieces.setdefault(name, []).append((file.tell(), array.dtype, array.shape))
                file.write(array.tobytes())
            self.gaps += block.gaps
            self.markers += block.markers
            self.meta = _clipping.merge([self.meta, block.meta])
            self.rows += len(block)

    @property
    def channels(self) -> list[str]:
        return list(self._pieces)

    def layout(self, name: str) -> tuple[np.dtype[Any], tuple[int, ...]]:
        pieces = self._pieces[name]
        return np.result_type(*{dtype for _, dtype, _ in pieces}), (self.rows, *pieces[0][2][1:])

    def pieces(self, name: str) -> Iterator[NDArray[Any]]:
        for offset, dtype, shape in self._pieces[name]:
            self._file.seek(offset)
            data = self._file.read(int(np.prod(shape)) * dtype.itemsize)
            yield np.frombuffer(data, dtype).reshape(shape)


@contextlib.contextmanager
def spooled(blocks: Iterable[Block], beside: Path) -> Iterator[Spool]:
    """Beside the target, since the temporary folder may be in memory."""
    with tempfile.TemporaryFile(dir=beside.parent) as file:
        yield Spool(blocks, file)
