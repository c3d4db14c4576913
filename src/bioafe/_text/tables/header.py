"""Tells a table's header from the titles above it, and from messages and damage below it."""

import functools
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bioafe._text.names import is_known
from bioafe._text.tables.scan import COMMENT, Scan
from bioafe._text.tables.sections import is_name

_LOOKED_BACK = 6  # lines above the data
_MOST_WORDS = 40
_SPACED_NAME = re.compile(r'"[^"]*"|\S+(?: ?[(\[][^)\]]*[)\]]| / \S+)?')
_UNIT = re.compile(
    r"[(\[]?(?:[kmuµμn]?(?:hz|ohms?|[ΩΩ]|s|v|a)|deg\w*|rad|h+:mm\S*|\W*)[)\]]?", re.IGNORECASE
)
_LONGER_UNIT = re.compile(
    r"[(\[]?(?:(?:micro|milli)?(?:sec(?:onds)?|volts?|siemens)|\w/\S+)[)\]]?", re.I
)
_NO_UNIT = re.compile(r"no[ _]units?|n/?a|none|a\.?u\.?|(?:un)?cal|(?-i:RAW)", re.IGNORECASE)
_RULE = re.compile(rb"(?=.*?(?:---|===|___))[-=_+,;|\s]*+")
_BROKEN = re.compile(rb"\s*(?:[-+.]?\d(?!.*[A-Za-z]{2}).*|#[A-Z/0]+[!?]?|!)\s*")


class Header(NamedTuple):
    names: list[str] | None
    first: int  # how many lines come before the data
    title: str = ""  # the line above the data, if that is no header
    passed: tuple[int, ...] = ()  # lines of numbers that were taken for titles
    is_off: bool = False  # the title is a header of another width


def find_header(
    head: list[bytes], delimiter: bytes, width: int, is_numeric: NDArray[np.bool_]
) -> Header:
    lines = _Head(head, delimiter, width, is_numeric)
    header = lines.header_above(lines.first)
    # A setting such as "500,12" may look like data, but then a header follows at once.
    for line in lines.wordy_among_first_rows() if not header.names else ():
        passed = tuple(int(row) for row in lines.fitting if row < line)
        names = lines.names_at(line) or []
        if len(set(names)) >= width and (len(passed) == 1 or any(map(is_known, names))):
            return lines.header_above(int(lines.fitting[len(passed)]))._replace(passed=passed)
    return header


class _Head:
    """A file's first lines. A fitting one has a number in each column that usually has."""

    def __init__(
        self, head: list[bytes], delimiter: bytes, width: int, is_numeric: NDArray[np.bool_]
    ) -> None:
        self._head, self._delimiter, self._width = head, delimiter, width
        scan = Scan(head, delimiter)
        self._is_comment = np.array([bool(COMMENT.match(line)) for line in head])
        found = np.zeros((width, len(head)), bool)
        found[: len(scan.is_number)] = scan.is_number[:width]
        found = found[is_numeric] & ~self._is_comment
        self.fitting = np.flatnonzero(found.all(axis=0) & (scan.widths >= width))
        self.first = int(self.fitting[0]) if len(self.fitting) else len(head)
        is_rule = np.array([bool(_RULE.fullmatch(x)) for x in head])
        self._is_filled = (scan.widths > 0) & ~is_rule
        self._is_wordy = ~found.any(axis=0) & self._is_filled
        numbers = scan.is_number.sum(axis=0)
        is_numbers = ((2 * numbers >= scan.widths) & (numbers > 0)) | scan.is_number[0]
        self._is_data = is_numbers & ~self._is_comment

    def wordy_among_first_rows(self) -> list[int]:
        end = int(self.fitting[3]) if len(self.fitting) > 3 and self._width > 1 else 0
        return [line for line in range(self.first, end) if self._is_wordy[line]]

    def names_at(self, line: int) -> list[str] | None:
        width, delimiter = self._width, self._delimiter
        text = re.sub(rb"^\s*(#|%|//) *(?=[^\s,;])", b"", self._head[line])
        names = [re.sub(r"^'(\w.*)'$", r"\1", name) for name in Scan([text], delimiter).cells(0)]
        if delimiter != b" " and len(names) > width == len(list(filter(None, names))):
            names = list(filter(None, names))  # tabs that only line it up
        if delimiter != b" " and len(names) == width - 1 and text.count(delimiter) == len(names):
            names.append("")
        if width > 1 and len(names) != width:
            names = self._split_otherwise(text) or names
        if delimiter == b" " and len(names) > width:
            names = _join_words(text.decode(errors="replace").strip(), width)
        is_error = any(re.fullmatch(r"#[A-Z/0]+[!?]?|!", name) for name in names)
        is_prose = self._is_comment[line] and width == 1
        return names if len(names) >= max(width - 1, 1) and not (is_error or is_prose) else None

    def _split_otherwise(self, text: bytes) -> list[str] | None:
        """A header may have another separator than its rows."""
        others = (mark for mark in (b"\t", b";", b"|", b",") if mark != self._delimiter)
        found = (Scan([text.rstrip(b",;\t\r ")], mark).cells(0) for mark in others if mark in text)
        return next((x for x in found if len(x) == self._width and any(map(is_name, x))), None)

    def header_above(self, first: int) -> Header:
        """Of the lines above, the one with most names that we know, or else the nearest."""
        above = [int(line) for line in np.flatnonzero(self._is_filled[:first])]
        damaged = []
        while above and (self._is_data[above[-1]] or _BROKEN.fullmatch(self._head[above[-1]])):
            damaged.append(above.pop())
        near = [(line, self.names_at(line) or []) for line in above[-_LOOKED_BACK:]]

        def rank(line: int, names: list[str]) -> tuple[object, ...]:
            is_units = self._width > 1 and _are_units(names)
            known = sum(map(is_name, names[:_MOST_WORDS]))
            return not is_units, known, len(names) >= self._width, line

        usable = [
            (line, names)
            for line, names in near
            if names and (line == above[-1] or (self._is_wordy[line] and len(names) >= self._width))
        ]
        if not usable:  # and a title may hold a number too
            damaged = [row for row in damaged if not re.match(rb"\W*[A-Za-z]{2}", self._head[row])]
            title = self._head[above[-1]].decode(errors="replace").strip() if above else ""
            return Header(None, min([first, *damaged]), title)
        line, names = max(usable, key=lambda candidate: rank(*candidate))
        below = [(row, cells) for row, cells in near if row > line]
        while below and below[0][1] and _are_units(units := below[0][1]):
            names, below = list(map(with_unit, names, units + [""] * len(names))), below[1:]
        return Header(names, min([first, *damaged, *(row for row, _ in below)]))


def _are_units(cells: list[str]) -> bool:
    """All are, or most and no other is a name."""
    units = [x for x in cells if any(p.fullmatch(x) for p in (_UNIT, _LONGER_UNIT, _NO_UNIT))]
    if len(units) == len(cells):
        is_plain = all(_UNIT.fullmatch(x) or _NO_UNIT.fullmatch(x) for x in cells)
        return is_plain or len(cells) > 2 or not any(map(is_name, cells))
    is_most = 2 * sum(len(unit) > 1 for unit in units) >= max(len(cells), 4)
    return is_most and not any(is_name(cell) for cell in cells[:_MOST_WORDS] if cell not in units)


def with_unit(name: str, unit: str) -> str:
    unit = "" if _NO_UNIT.fullmatch(unit) else unit.strip("()[]#-=_")
    has_it = re.search(rf"[\W_]{re.escape(unit)}\W?$", name, re.IGNORECASE)
    return f"{name} ({unit})" if unit and not has_it and ":" not in unit else name


def _join_words(header: str, width: int) -> list[str]:
    """Between spaces, "Time (s)" and "Re Z" are still one name each."""
    for names in (re.split(r"\s{2,}", header), words := _SPACED_NAME.findall(header)):
        if len(names) in (width, width - 1):
            return [name.strip('"') for name in names]

    @functools.cache
    def group(start: int, count: int) -> tuple[str, ...] | None:
        if not count:
            return () if start == len(words) else None
        for end in range(min(start + 4, len(words)), start, -1):
            name = " ".join(words[start:end])
            if is_known(name) and (rest := group(end, count - 1)) is not None:
                return name, *rest
        return None

    return list(group(0, width) or group(0, width - 1) or ()) if len(words) < _MOST_WORDS else []
