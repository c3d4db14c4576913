"""The cells of a table, with the line that each row came from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bioafe import _core
from bioafe._text.encoding import Text
from bioafe._text.tables.preamble import Stated
from bioafe._text.tables.scan import Kind
from bioafe.errors import FormatError


@dataclass(frozen=True)
class Table:
    """Without a header the columns are called "1", "2" and so on. Arrays end in an axis of rows."""

    text: Text
    delimiter: bytes
    names: tuple[str, ...]
    has_header: bool
    doubt: str | None  # about the layout
    title: str  # the line above the data, if that is no header
    values: NDArray[np.float64]  # NaN where a cell is no number
    kinds: NDArray[np.uint8]
    widths: NDArray[np.uint32]
    starts: NDArray[np.int64]
    lines: NDArray[np.int64]
    stated: Stated
    is_header_off: bool  # the title is a header of another width
    marks: int = 0  # the Kinds of number seen so far
    # Whether each column is numeric and whether sparse, where an earlier piece has settled that.
    natures: tuple[tuple[bool, bool], ...] = ()

    @property
    def source(self) -> str:
        return self.text.source

    @property
    def listing(self) -> str:
        return listing(self.names)

    @cached_property
    def contents(self) -> NDArray[np.uint8]:
        """Every Kind that each column has."""
        return np.asarray(np.bitwise_or.reduce(self.kinds, axis=1))

    @cached_property
    def is_malformed(self) -> NDArray[np.bool_]:
        """Rows with too many cells, or cut short. Each of their cells may be wrong."""
        malformed = self.widths > len(self.names)
        filled = [i for i in range(len(self.names)) if not self.is_sparse(i)]
        needed = max(filled, default=0) + 1
        for row in np.flatnonzero(self.widths < needed).tolist():
            marks = 0 if self.delimiter == b" " else self.line(row).count(self.delimiter)
            malformed[row] = marks < needed - 1
        return malformed

    def is_sparse(self, place: int) -> bool:
        """Mostly empty, as remarks and events are."""
        if self.natures:
            return self.natures[place][1]
        kinds, is_gappy = self.kinds[place], self.contents[place] & Kind.EMPTY
        return bool(is_gappy) and 2 * int(np.count_nonzero(kinds == Kind.EMPTY)) >= len(kinds)

    def is_numeric(self, place: int) -> bool:
        if self.natures:
            return self.natures[place][0]
        if not self.contents[place] & Kind.TEXT:
            return bool(self.contents[place] != Kind.EMPTY)
        kinds = self.kinds[place]
        return bool(np.count_nonzero(kinds < Kind.EMPTY) >= np.count_nonzero(kinds == Kind.TEXT))

    def line(self, row: int) -> bytes:
        start = self.starts[row]
        return self.text.data[start : self.text.data.index(b"\n", start)].rstrip(b"\r")

    def shown(self, row: int) -> str:
        return self.line(row).strip()[:50].decode(errors="replace")

    def cells(self, place: int, rows: slice | NDArray[np.intp] = slice(None)) -> list[str]:
        return _core.table_cells(self.text.data, self.starts[rows], self.delimiter, place)

    def usual_cells(self, place: int) -> list[str]:
        middle = len(self.lines) // 2
        return self.cells(place, slice(middle, middle + 3))

    def select(self, rows: NDArray[np.bool_]) -> "Table":
        names = "values", "kinds", "widths", "starts", "lines"
        return replace(self, **{name: getattr(self, name).compress(rows, -1) for name in names})

    def numbers(self, place: int) -> NDArray[np.float64]:
        """A column, which must be free of damage."""
        for row in np.flatnonzero(self.is_malformed | (self.kinds[place] >= Kind.EMPTY))[:1]:
            if self.is_malformed[row]:
                raise self.error(row, f"it has {self.widths[row]} cells, not {len(self.names)}")
            [cell] = self.cells(place, slice(row, row + 1))
            raise self.error(row, f"{cell[:40]!r} is not a number")
        return np.asarray(self.values[place])

    def error(self, row: int, problem: str) -> FormatError:
        return FormatError(f"{self.source}, line {self.lines[row]}: {problem}")


def listing(names: tuple[str, ...]) -> str:
    """For an error message."""
    shown = ", ".join(repr(name[:40]) for name in names[:20])
    return shown + (f" and {len(names) - 20} more" if len(names) > 20 else "")
