"""The cells of a table, with the line that each row came from."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bioafe import _core
from bioafe._text.encoding import Text
from bioafe._text.tables.layout import find_layout
from bioafe._text.tables.scan import COMMENT, Kind
from bioafe.errors import FormatError

_CELLS_PER_BYTE = 4  # a table has at most one, unless a wide header stands over narrow rows
_SHORTEST_ROW_OF_SAMPLES = 12
_IS_GROUPED = 128  # beside the Kinds
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' \u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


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
        kinds, is_gappy = self.kinds[place], self.contents[place] & Kind.EMPTY
        return bool(is_gappy) and 2 * int(np.count_nonzero(kinds == Kind.EMPTY)) >= len(kinds)

    def is_numeric(self, place: int) -> bool:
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


def parse_table(
    text: Text,
    *,
    delimiter: bytes | None = None,
    decimal: str | None = None,
    width: int | None = None,
    is_bare: bool = False,
) -> Table:
    """`decimal` and `width` settle what the text leaves in doubt. A bare text has only rows."""
    if samples := _split_one_line(text):
        table = parse_table(samples, delimiter=b"\t", decimal=decimal)
        return replace(table, lines=np.full(len(table.lines), samples.first_line))
    layout = find_layout(
        text, delimiter, 1 if decimal == "," and not width else width, is_bare=is_bare
    )
    start = text.offset(layout.header.first)
    if start == len(text.data):
        raise FormatError(f"{text.source} holds no numbers")
    if layout.width > _CELLS_PER_BYTE and (
        layout.width * text.data.count(b"\n") > _CELLS_PER_BYTE * len(text.data) + (1 << 20)
    ):
        raise FormatError(f"{text.source} is no table: few lines have its {layout.width} columns")
    values, kinds, widths, starts = _core.scan_table(
        text.data, start, layout.delimiter, layout.width
    )
    first = text.first_line + layout.header.first
    table = Table(
        text,
        layout.delimiter,
        tuple(layout.header.names or (str(i + 1) for i in range(layout.width))),
        bool(layout.header.names),
        layout.doubt,
        layout.header.title,
        values,
        kinds,
        widths,
        starts,
        np.arange(first, first + len(widths)),
    )
    if table.contents[0] & (Kind.EMPTY | Kind.TEXT):
        is_row = widths > 0
        if any(mark in text.data for mark in (b"#", b"%", b"/")):
            for row in np.flatnonzero(kinds[0] == Kind.TEXT).tolist():
                is_row[row] = not COMMENT.match(text.data, starts[row])
        table = table if is_row.all() else table.select(is_row)
    if not len(table.lines):
        raise FormatError(f"{text.source} holds no numbers")
    _settle_marks(table, decimal)
    return replace(table)  # without what it had cached


def _split_one_line(text: Text) -> Text | None:
    """Some loggers write all their samples on one line."""
    start = text.data.rfind(b"\n", 0, len(text.data) - 1 - _blank_end(text.data)) + 1
    if start > 200 or re.search(rb"[,;\t].*[,;\t]|^\s*[-+.\d]", text.data[:start], re.MULTILINE):
        return None
    line = text.data[start:].strip()
    mark = next((mark for mark in (b"\t", b";", b", ", b" ", b",") if mark in line[:200]), None)
    if not mark or line.count(mark) < _SHORTEST_ROW_OF_SAMPLES or re.match(rb"\D\D", line):
        return None
    if text.data.count(mark, 0, start) >= _SHORTEST_ROW_OF_SAMPLES:
        return None
    return replace(text.part(start), data=line.replace(mark, b"\n") + b"\n")


def _blank_end(data: bytes) -> int:
    return len(data[-200:]) - len(data[-200:].rstrip())


def _settle_marks(table: Table, decimal: str | None) -> None:
    """Removes marks that group thousands, and refuses 1,234 if nothing tells which it is."""
    seen = _read_grouped(table) | int(np.bitwise_or.reduce(table.contents))
    has_comma, has_point = seen & Kind.COMMA, seen & Kind.POINT
    if decimal is None and bool(has_comma) != bool(has_point):
        decimal = "," if has_comma else "."
        is_known = False
    else:
        is_known = decimal is not None
    for mark, kind, sure in ((",", Kind.COMMA_3, Kind.COMMA), (".", Kind.POINT_3, Kind.POINT)):
        is_usual = mark == "." and decimal is None and table.delimiter != b";"
        if mark == decimal or (is_usual and not seen & (Kind.COMMA | Kind.COMMA_3)):
            continue
        for place in np.flatnonzero(table.contents & kind).tolist():
            rows = np.flatnonzero(table.kinds[place] == kind)
            if is_known or (decimal and seen & _IS_GROUPED):
                table.values[place, rows] = np.round(1000 * table.values[place, rows])
            elif not table.contents[place] & sure:
                [cell] = table.cells(place, rows[:1])
                raise table.error(
                    rows[0],
                    f"{cell!r} is ambiguous, since its mark may group thousands; "
                    'say which is the decimal mark, with decimal="," or --decimal .',
                )


def _read_grouped(table: Table) -> int:
    """Reads cells such as 1,234.5, and returns the Kinds that they prove."""
    seen = 0
    for place in np.flatnonzero(table.contents & Kind.TEXT).tolist():
        rows = np.flatnonzero(table.kinds[place] == Kind.TEXT)
        # Rare ones may be readings that ran together, as in "441 455".
        if len(rows) < max(2, len(table.lines) // 100) or np.any(abs(table.values[place]) >= 1000):
            continue
        if not all(map(_GROUPED.fullmatch, table.cells(place, rows[:50]))):
            continue
        for row, cell in zip(rows.tolist(), table.cells(place, rows), strict=True):
            if match := _GROUPED.fullmatch(cell):
                digits = cell.replace(match[1], "")
                table.values[place, row] = float(digits.replace(",", "."))
                table.kinds[place, row] = Kind.PLAIN
                seen |= {",": Kind.POINT | _IS_GROUPED, ".": Kind.COMMA | _IS_GROUPED}.get(
                    match[1], 0
                )
    return seen
