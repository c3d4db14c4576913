"""Text as Tables."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bioafe import _core
from bioafe._text.encoding import PIECE_BYTES, Text
from bioafe._text.tables.layout import find_layout
from bioafe._text.tables.marks import DECIMAL_ADVICE, settle_marks
from bioafe._text.tables.scan import COMMENT, Kind
from bioafe._text.tables.table import Table
from bioafe.errors import FormatError

_CELLS_PER_BYTE = 4  # a table has at most one, unless a wide header stands over narrow rows
_SHORTEST_ROW_OF_SAMPLES, _SHORTEST_OF_SEVERAL, _MOST_ROWS_OF_SAMPLES = 12, 50, 8


def parse_tables(
    pieces: Iterable[Text],
    *,
    delimiter: bytes | None = None,
    decimal: str | None = None,
    width: int | None = None,
    is_bare: bool = False,
    is_upright: bool = False,
    advice: str = DECIMAL_ADVICE,
) -> Iterator[Table]:
    """One table, piece by piece. The first settles the layout, and there is always that one.

    `decimal` and `width` settle what the text leaves in doubt. A bare text has only rows, and an
    upright one never has a channel on each line.
    """
    rest = iter(pieces)
    text = next(rest)
    line = text.first_line
    if turned := _turned(text) if text.is_last and not is_upright else None:
        rest, line, delimiter = _in_pieces(*turned), turned[0].first_line, b"\t"
        text = next(rest)
    width = 1 if decimal == "," and not width else width
    layout = find_layout(text, delimiter, width, is_bare=is_bare)
    header = layout.header
    names = tuple(header.names or (str(i + 1) for i in range(layout.width)))
    table = Table(
        text,
        layout.delimiter,
        names,
        bool(header.names),
        layout.doubt,
        header.title,
        *_core.scan_table(b"\n", 0, layout.delimiter, layout.width),
        np.arange(1),
        layout.stated,
        header.is_off,
    )
    for number, piece in enumerate(itertools.chain([text], rest)):
        scanned = _scan(table, piece, 0 if number else header.first)
        if not len(scanned.lines):
            if number:
                continue
            raise FormatError(f"{text.source} holds no numbers")
        marks = settle_marks(scanned, decimal, advice)
        lines = np.full(len(scanned.lines), line) if turned else scanned.lines
        table = replace(scanned, marks=marks, lines=lines)  # without what it had cached
        yield table
        if not (table.natures or piece.is_last):
            natures = ((table.is_numeric(i), table.is_sparse(i)) for i in range(len(names)))
            table = replace(table, natures=tuple(natures))


def _scan(like: Table, text: Text, skipped: int) -> Table:
    start, width = text.offset(skipped), len(like.names)
    if start == len(text.data):
        raise FormatError(f"{text.source} holds no numbers")
    if width > _CELLS_PER_BYTE and (
        width * text.data.count(b"\n") > _CELLS_PER_BYTE * len(text.data) + (1 << 20)
    ):
        raise FormatError(f"{text.source} is no table: few lines have its {width} columns")
    values, kinds, widths, starts = _core.scan_table(text.data, start, like.delimiter, width)
    lines = np.arange(text.first_line + skipped, text.first_line + skipped + len(widths))
    table = replace(
        like, text=text, values=values, kinds=kinds, widths=widths, starts=starts, lines=lines
    )
    if not table.contents[0] & (Kind.EMPTY | Kind.TEXT):
        return table
    is_row = widths > 0
    if any(mark in text.data for mark in (b"#", b"%", b"//")):
        for row in np.flatnonzero(kinds[0] == Kind.TEXT).tolist():
            is_row[row] = not COMMENT.match(text.data, starts[row])
    return table if is_row.all() else table.select(is_row)


def _turned(text: Text) -> tuple[Text, bytes] | None:
    """Some programs write a channel on each line. Gives the rows, and what ends each."""
    transposed = _transposed(text)
    return (transposed, b"\n") if transposed else _split_one_line(text)


def _transposed(text: Text) -> Text | None:
    lines = text.data.split(b"\n", _MOST_ROWS_OF_SAMPLES + 1) if len(text.data) < 1 << 23 else []
    if len(lines) > _MOST_ROWS_OF_SAMPLES + 1 or len(lines := list(filter(bytes.strip, lines))) < 2:
        return None
    mark = next((mark for mark in (b"\t", b";", b",") if mark in lines[0][:200]), None)
    rows = [line.strip(b" \t\r;,").split(mark) for line in lines]
    if len({len(row) for row in rows}) > 1 or len(rows[0]) < _SHORTEST_OF_SEVERAL:
        return None
    if not all(re.match(rb'[ "]*[-+.]?\d', cell) for row in rows for cell in row[1:9]):
        return None
    data = b"".join(b"\t".join(cells) + b"\n" for cells in zip(*rows, strict=True))
    return replace(text, data=data, stamps=None, assumed=(*text.assumed, "each line is a column"))


def _in_pieces(text: Text, mark: bytes) -> Iterator[Text]:
    start, size = 0, len(text.data)
    while start < size:
        end = text.data.find(mark, start + PIECE_BYTES, max(size - PIECE_BYTES, 0))
        end = size if end < 0 else end + len(mark)
        yield replace(text, data=text.data[start:end].replace(mark, b"\n"), is_last=end == size)
        start = end


def _split_one_line(text: Text) -> tuple[Text, bytes] | None:
    """Some loggers write all their samples on one line."""
    start = text.data.rfind(b"\n", 0, len(text.data) - 1 - _blank_end(text.data)) + 1
    if start > 200 or re.search(rb"[,;\t].*[,;\t]|^\s*[-+.\d]", text.data[:start], re.MULTILINE):
        return None
    front = text.data[start : start + 4000].strip()
    mark = next((mark for mark in (b"\t", b";", b", ", b" ", b",") if mark in front[:200]), None)
    if not mark or front.count(mark) < _SHORTEST_ROW_OF_SAMPLES or re.match(rb"\D\D", front):
        return None
    if text.data.count(mark, 0, start) >= _SHORTEST_ROW_OF_SAMPLES:
        return None
    return replace(text.part(start), stamps=None), mark


def _blank_end(data: bytes) -> int:
    return len(data[-200:]) - len(data[-200:].rstrip())
