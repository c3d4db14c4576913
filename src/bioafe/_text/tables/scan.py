"""A few lines split one way, for trying out a layout."""

import enum
import re

import numpy as np
from numpy.typing import NDArray

from bioafe import _core

MAX_COLUMNS = 4096
COMMENT = re.compile(rb"[ \t]*(?:#|%|//)(?:\s|$)")  # without a space, #N/A is a damaged cell


class Kind(enum.IntEnum):
    """What a cell holds; see bioafe.h."""

    PLAIN, POINT, COMMA, POINT_3, COMMA_3, EMPTY, TEXT = 1, 2, 4, 8, 16, 32, 64


class Scan:
    def __init__(self, lines: list[bytes], delimiter: bytes) -> None:
        self._text, self.delimiter = b"\n".join([*lines, b""]), delimiter
        columns = int(_core.scan_table(self._text, 0, delimiter, 1)[2].max())
        columns = min(max(columns, 1), MAX_COLUMNS)
        scanned = _core.scan_table(self._text, 0, delimiter, columns)
        self.values, self.kinds, self.widths, self._starts = scanned
        self.is_number: NDArray[np.bool_] = self.kinds < Kind.EMPTY
        self.numbers = int(self.is_number.sum())

    def cells(self, line: int) -> list[str]:
        start, width = self._starts[line : line + 1], min(self.widths[line], MAX_COLUMNS)
        return [
            _core.table_cells(self._text, start, self.delimiter, i)[0].strip() for i in range(width)
        ]
