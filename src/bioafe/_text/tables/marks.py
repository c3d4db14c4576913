"""Tells decimal marks from those that group thousands."""

import re

import numpy as np

from bioafe._text.tables.scan import Kind
from bioafe._text.tables.table import Table

DECIMAL_ADVICE = 'say which is the decimal mark, with decimal="," or --decimal .'

_IS_GROUPED = 128  # beside the Kinds
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' \u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def settle_marks(table: Table, decimal: str | None, advice: str) -> int:
    """Removes marks that group thousands, and refuses 1,234 if nothing tells which it is.

    Returns the Kinds seen so far.
    """
    seen = table.marks | _read_grouped(table) | int(np.bitwise_or.reduce(table.contents))
    if not seen & (Kind.COMMA | Kind.POINT):
        seen |= _mark_of_clock(table)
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
            elif not (table.contents[place] | table.marks) & sure:
                [cell] = table.cells(place, rows[:1])
                raise table.error(
                    rows[0],
                    f"{cell!r} is ambiguous, since its mark may group thousands; {advice}",
                )
    return seen


def _mark_of_clock(table: Table) -> int:
    """The Kind that times such as 10:15:00.250 show."""
    places = np.flatnonzero(table.contents & Kind.TEXT).tolist()[:4]
    cells = " ".join(cell for place in places for cell in table.usual_cells(place))
    found = re.search(r":\d\d([.,])\d", cells)
    return 0 if not found else Kind.POINT if found[1] == "." else Kind.COMMA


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
