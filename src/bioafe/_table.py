"""Reads a text table of numbers, as programs and spreadsheets save them."""

import codecs
import csv
import math
import os
import re
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bioafe.errors import FormatError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf(inity)?)", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACES = " "


@dataclass(frozen=True)
class Table:
    """Cells as text. Without a header the columns are called "1", "2" and so on."""

    source: str
    names: tuple[str, ...]
    has_header: bool
    delimiter: str
    rows: list[tuple[int, list[str]]]  # each with its line number

    @property
    def listing(self) -> str:
        """The names, for an error message."""
        shown = ", ".join(repr(name[:40]) for name in self.names[:20])
        return shown + (f" and {len(self.names) - 20} more" if len(self.names) > 20 else "")

    def find(self, name: str) -> int:
        """The place of the column with this name in any letter case, or with this number."""
        wanted = name.strip()
        places = [i for i, have in enumerate(self.names) if have == wanted] or [
            i for i, have in enumerate(self.names) if have.casefold() == wanted.casefold()
        ]
        if not places and wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        if len(places) != 1:
            raise FormatError(
                f"{self.source} has {len(places) or 'no'} columns called {name!r}; "
                f"give a number from 1, or one of {self.listing}"
            )
        return places[0]

    def find_signal(self) -> int:
        """The place of the only column, not counting those of time, index or text."""
        places = list(range(len(self.names)))
        if self.has_header and len(places) > 1:
            places = [place for place in places if self._may_be_signal(place)]
        if len(places) != 1:
            raise FormatError(f"{self.source} has columns {self.listing}; choose one with --column")
        return places[0]

    def _may_be_signal(self, place: int) -> bool:
        """It has numbers, and they do not rise as a time or an index does."""
        cells = (cells[place] for _, cells in self.rows)
        values = [float(cell.replace(",", ".")) for cell in cells if _NUMBER.fullmatch(cell)]
        steps = np.diff([value for value in values if math.isfinite(value)])
        return bool(values) and not (np.all(steps >= 0) and np.any(steps > 0))

    def head(self, count: int) -> "Table":
        return replace(self, rows=self.rows[:count])

    def numbers(self, place: int) -> NDArray[np.float64]:
        """A column. One cell that is no number spoils it: skipping that would shift the rest."""
        for line, cells in self.rows:
            if len(cells) != len(self.names):
                raise self.error(line, f"it has {len(cells)} cells, not {len(self.names)}")
            if not _NUMBER.fullmatch(cells[place]):
                raise self.error(line, f"{cells[place][:40]!r} is not a number")
        column = [cells[place] for _, cells in self.rows]
        self._check_decimal_mark(place, column)
        return np.array([float(cell.replace(",", ".")) for cell in column])

    def _check_decimal_mark(self, place: int, column: list[str]) -> None:
        """Refuses a mark that may group thousands: 1,234 or, beside semicolons, 1.234."""
        commas, points = ([cell for cell in column if mark in cell] for mark in ",.")
        for marked in (commas, points if commas or self.delimiter == ";" else []):
            if marked and all(map(_GROUPED.fullmatch, marked)):
                line = next(line for line, cells in self.rows if cells[place] == marked[0])
                raise self.error(
                    line, f"{marked[0]!r} is ambiguous; save it without thousands separators"
                )

    def error(self, line: int, problem: str) -> FormatError:
        return FormatError(f"{self.source}, line {line}: {problem}")


def read_table(path: str | os.PathLike[str]) -> Table:
    source = os.fspath(path)
    lines = _read_lines(source)
    try:
        delimiter = _find_delimiter([text for _, text in lines])
        rows = [(line, cells) for line, text in lines if (cells := _split(text, delimiter))]
    except csv.Error as error:
        raise FormatError(f"{source} is not a table: {error}") from None
    width = Counter(len(cells) for _, cells in rows[-1000:] if _has_number(cells)).most_common(1)
    if not width:
        raise FormatError(f"{source} holds no numbers")

    first = next(i for i, (_, cells) in enumerate(rows) if _is_data(cells, width[0][0]))
    above = [cells for _, cells in rows[:first] if len(cells) >= width[0][0]]
    names = above[-1] if above else [str(i + 1) for i in range(width[0][0])]
    if above and len(names) > width[0][0] and delimiter == _SPACES:  # "Time (s)" is one name
        names = re.findall(r"\S+(?: [(\[]\S*)?", " ".join(names))
        names = names if len(names) == width[0][0] else [str(i + 1) for i in range(width[0][0])]
    data = [(line, cells + [""] * (len(names) - len(cells))) for line, cells in rows[first:]]
    if len(names) == 1:
        _warn_of_empty_cells(source, [line for line, _ in data])
    return Table(source, tuple(names), bool(above), delimiter, data)


def _warn_of_empty_cells(source: str, lines: list[int]) -> None:
    """In a single column a blank line may be a missing value, unless all are double-spaced."""
    steps = np.diff(lines)
    if len(steps) and len(places := np.flatnonzero(steps > steps.min())):
        first = lines[places[0]] + 1
        message = (
            f"{source}: passed over lines without a value in {len(places)} places, from {first} on"
        )
        warnings.warn(message, stacklevel=3)


def _read_lines(source: str) -> list[tuple[int, str]]:
    """Numbered lines, without blank ones and comments."""
    raw = Path(source).read_bytes()
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif raw[:200].count(0) * 3 > len(raw[:200]):
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # digits are the same in every code page
    if "\0" in text:
        raise FormatError(f"{source} is not a text file: it holds NUL bytes")
    text = text.rstrip("\x1a").replace("\N{MINUS SIGN}", "-")
    numbered = enumerate(re.split(r"\r*\n|\r", text), 1)
    # A comment needs a space after its mark: #N/A and #DIV/0! are a spreadsheet's damaged cells.
    return [(i, line) for i, line in numbered if line.strip() and not re.match(r"#(\s|$)", line)]


def _find_delimiter(lines: list[str]) -> str:
    """Judged on the last lines, since titles come first."""
    sample = lines[-20:]
    for delimiter in "\t;,":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            headers = [line for line in lines[:20] if not _has_number(_split(line, delimiter))]
            # Under a header without one, a comma is a decimal mark.
            if delimiter != "," or not headers or any("," in line for line in headers):
                return delimiter
    is_spaced = sum(len(line.split()) > 1 and _has_number(line.split()) for line in sample)
    return _SPACES if 2 * is_spaced > len(sample) else "\t"


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return line.split()
    quoted = '"' in line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if quoted else None
    cells = [cell.strip() for cell in cells or line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_number(cells: list[str]) -> bool:
    return any(map(_NUMBER.fullmatch, cells))


def _is_data(cells: list[str], width: int) -> bool:
    """A title may hold a number too, but then it is not all numbers and is narrower."""
    return _has_number(cells) and (len(cells) >= width or all(map(_NUMBER.fullmatch, cells)))
