"""Checks a version 5 file's structure first, since SciPy's reader can crash on a damaged one."""

import struct
import zlib
from collections.abc import Iterator

from bioafe._text.unpacking import check_size, limit_for

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_PLAIN_CLASSES, _SPARSE = {4, *range(6, 16)}, 5
_DEEPEST = 32


def check(data: bytes, source: str) -> None:
    """Raises ValueError, or FormatError if it unpacks to too much."""
    order, total = "<" if data[126:128] == b"IM" else ">", 0
    for kind, body in _elements(memoryview(data)[128:], order):
        inner = [(kind, body)]
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, limit_for(len(data)) - total + 1)
            check_size(total := total + len(unpacked), len(data), source)
            inner = list(_elements(memoryview(unpacked), order))
        for inner_kind, matrix in inner:
            if inner_kind != _MATRIX:
                raise ValueError("it holds something that is no variable")
            _check_matrix(matrix, order, 0)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # a small one has its size beside its type
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            size = 0
        elif at + 8 + size > len(data):
            raise ValueError("it was cut off or damaged")
        else:
            yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(data: memoryview, order: str, depth: int) -> None:
    if not (parts := list(_elements(data, order))):
        return
    [flags] = struct.unpack_from(order + "I", parts[0][1])
    kinds, is_complex = [kind for kind, _ in parts], bool(flags & 0x800)
    is_sound = depth < _DEEPEST and len(parts[0][1]) == 8 and {*kinds} <= {*_PLAIN_TYPES, _MATRIX}
    if flags & 0xFF in (*_PLAIN_CLASSES, _SPARSE):
        count = (6 if flags & 0xFF == _SPARSE else 4) + is_complex
        is_sound &= len(parts) == count and _MATRIX not in kinds
    if not is_sound:
        raise ValueError("a variable is damaged")
    for kind, body in parts:
        if kind == _MATRIX:
            _check_matrix(body, order, depth + 1)
