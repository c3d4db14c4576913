"""Finds where one table of a file ends, and the next begins."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from bioafe._text.encoding import Text
from bioafe._text.names import is_known, loose_meaning

_CELL = rb'[,;\t][ "]*+[-+.]?\d[\d.eE+-]*+[ "]*+'
# It begins with a number, or has two side by side.
_ROW = rb"""(?>[ \t"']*+[-+.]?\d|[^\n]{0,80}?%s%s(?=[,;\t\r\n]))[^\n]*+\n""" % (_CELL, _CELL)
_ONE_ROW, _ROWS = re.compile(_ROW), re.compile(rb"^(?:%s\s*+){3}" % _ROW, re.MULTILINE)
_WORDY = re.compile(rb"""\n(?=[ \t"'#%,;]{0,20}[A-Za-z|])""")
_CLOSER = re.compile(rb"\n\s{0,20}(?:END\b|</\w|\**(?i:end[ _]of))")
_MOST_LOOKED_AT, _MOST_TITLES = 2000, 400


def sections(pieces: Iterable[Text]) -> Iterator[tuple[Text, bool]]:
    """The same lines, in texts that each say whether they begin a table. A header that merely
    comes again begins none."""
    header, is_new = b"", True
    for piece in pieces:
        text, start = piece, 0
        for at, line in _headers(piece.data):
            end = _end_of_rows(text.data, start, at)
            if is_new and not _has_rows(text.data, start, end, is_named=bool(header)):
                header = line
            elif line == header:
                text = _without(text, end, at)
            else:
                if end > start:
                    yield text.part(start, end), is_new
                header, start, is_new = line, end, True
        text = text.part(start) if start else text
        yield _without_footer(text) if text.is_last else text, is_new
        is_new = False


def _headers(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each with its offset."""
    found = itertools.islice(_WORDY.finditer(data, 0, _end_of_words(data)), _MOST_LOOKED_AT)
    for at in itertools.chain([0], (match.end() for match in found)):
        line = data[at : min(data.index(b"\n", at), at + 2000)].strip()
        is_ours = line.startswith(b"sample,")
        is_over_rows = _ROWS.search(data, at, at + 8 * len(line) + 400)
        if not (is_ours or (is_over_rows and not _ONE_ROW.match(line + b"\n"))):
            continue
        cells = [
            c.strip("\"' #%") for c in re.split(r"[,;\t]| {2,}", line.decode(errors="replace"))
        ]
        if is_ours or sum(map(is_name, cells[:20])) > 1:
            yield at, line


def is_name(cell: str) -> bool:
    return bool(cell) and (is_known(cell) or loose_meaning(cell) is not None)


def _end_of_words(data: bytes) -> int:
    """A header has one of these letters, and finding that none is there is quick."""
    return max(data.rfind(letter) for letter in (b"%c" % c for c in b"aimrstzAIMRSZ")) + 1


def _end_of_rows(data: bytes, start: int, end: int) -> int:
    """Of the last row between these offsets, or else `start`."""
    for _ in range(_MOST_TITLES):
        first = max(data.rfind(b"\n", start, max(end - 1, 0)) + 1, start)
        if end == start or _ONE_ROW.match(data, first):
            break
        end = first
    return end


def _has_rows(data: bytes, start: int, end: int, *, is_named: bool) -> bool:
    """A few numbers with no header may be settings."""
    if data.startswith(b"sample,", start):
        return end > start
    runs = itertools.islice(_ROWS.finditer(data, max(start, end - 20_000), end), 3)
    return len(list(runs)) >= (1 if is_named else 3)


def _without(text: Text, start: int, end: int) -> Text:
    if not text.data[start:end].strip():
        return text
    blank = re.sub(rb"[^\n]", b" ", text.data[start:end])
    return replace(text, data=text.data[:start] + blank + text.data[end:])


def _without_footer(text: Text) -> Text:
    data = text.data
    for found in _CLOSER.finditer(data, max(len(data) - 100_000, 0)):
        is_after_rows = _ONE_ROW.match(data, data.rfind(b"\n", 0, found.start()) + 1)
        if is_after_rows and not _ROWS.search(data, found.start()):
            return text.part(0, found.start() + 1)
    return text
