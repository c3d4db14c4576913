"""Finds a table's delimiter, and how many columns it has."""

import re
from typing import NamedTuple

import numpy as np

from bioafe._text.encoding import Text
from bioafe._text.tables.header import Header, find_header
from bioafe._text.tables.scan import COMMENT, MAX_COLUMNS, Scan
from bioafe.errors import FormatError

_SAMPLE_LINES, _SAMPLE_BYTES = 200, 1 << 18
_TITLE_LINES = 2000


class Layout(NamedTuple):
    delimiter: bytes
    width: int
    header: Header
    doubt: str | None


def find_layout(text: Text, delimiter: bytes | None, width: int | None, *, is_bare: bool) -> Layout:
    """`width` is how many columns the user says that there are."""
    sample = _sample(text.data)
    if not sample:
        raise FormatError(f"{text.source} holds no numbers")
    head = text.data[: 4 * _SAMPLE_BYTES].split(b"\n", _TITLE_LINES)[:-1] or [b""]
    doubt = None
    if delimiter is None:
        delimiter, doubt = _find_delimiter(sample, head, width)
    body = Scan(sample, delimiter)
    if not body.numbers:
        raise FormatError(f"{text.source} holds no numbers")
    # Each line votes with its numbers, so that a long preamble does not outvote a short table.
    counts = body.is_number.sum(axis=0)
    width = int(np.bincount(body.widths.clip(max=MAX_COLUMNS + 1), counts).argmax())
    if width > MAX_COLUMNS:
        raise FormatError(f"{text.source} has more than the limit of {MAX_COLUMNS} columns")
    usual = body.is_number[:width, (body.widths == width) & (counts > 0)]
    is_numeric = usual.mean(axis=1) > 0.5
    header = Header(None, 0) if is_bare else find_header(head, delimiter, width, is_numeric)
    if header.names and len(header.names) == width - 1:  # R gives its index no name
        is_index = width > 2 and np.all(np.diff(body.values[0, body.widths == width]) == 1)
        title = "" if is_index else " ".join(header.names)
        header = header._replace(names=["", *header.names] if is_index else None, title=title)
    if header.passed:
        lines = ", ".join(str(text.first_line + line) for line in header.passed)
        doubt = f"the numbers above the header, on line {lines}, are no data"
    elif header.names:
        doubt = None
    return Layout(delimiter, max(width, len(header.names or ())), header, doubt)


def _sample(data: bytes) -> list[bytes]:
    """Lines with digits from the second half, since titles come first and remarks last."""
    start = data.rfind(b"\n", 0, len(data) // 2) + 1 if len(data) > _SAMPLE_BYTES else 0
    for at in (start, 0):
        lines = data[at : at + _SAMPLE_BYTES].split(b"\n")
        lines = (lines[:-1] or lines)[-5 * _SAMPLE_LINES :]
        if lines := [x for x in lines if re.search(rb"\d", x) and not COMMENT.match(x)]:
            return lines[-_SAMPLE_LINES:]
    return []


def _find_delimiter(
    sample: list[bytes], head: list[bytes], width: int | None
) -> tuple[bytes, str | None]:
    scans = {mark: Scan(sample, mark) for mark in (b"\t", b";", b"|", b",", b" ")}
    comma, space = scans[b","], scans[b" "]

    def divides(scan: Scan) -> bool:
        has_mark = np.array([scan.delimiter in line for line in sample])
        return 2 * int(scan.is_number[:, has_mark].sum()) > scan.numbers

    for mark in (b"\t", b";", b"|"):
        # It may only pad the commas, or stand in a remark.
        is_outdone = divides(comma) and comma.numbers > scans[mark].numbers
        follows_number = re.search(rb"\d *" + re.escape(mark), sample[len(sample) // 2])
        if divides(scans[mark]) and (follows_number or not is_outdone):
            return mark, None
    is_spaced = 2 * int(space.is_number[:, space.widths > 1].sum()) > space.numbers
    if not divides(comma):
        return (b" " if is_spaced else b"\t"), None
    if is_spaced and space.numbers >= comma.numbers and _has_inner_space(sample[-1]):
        return b" ", None
    if not all(re.fullmatch(rb"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", x) for x in sample[-20:]):
        return b",", None
    return _settle_lone_comma(sample[-20:], head, comma, width)


def _has_inner_space(line: bytes) -> bool:
    """As in "1,5 2,5", but not in "1, 2"."""
    return bool(re.search(rb"\d +[-+]?\d", line))


def _settle_lone_comma(
    lines: list[bytes], head: list[bytes], scan: Scan, width: int | None
) -> tuple[bytes, str | None]:
    """13,19 is one number or two."""
    if width:
        return (b"\t" if width == 1 else b","), None
    titles = [line for line in head[:20] if re.search(rb"[A-Za-z]{2}|^\s*[A-Za-z]", line)]
    if titles and b"," in titles[-1].rstrip(b", \r"):
        return b",", None
    if any(re.search(rb",0\d|^\s*-0,", line) for line in lines):
        return b"\t", None
    steps = np.diff(scan.values[0, -len(lines) :])
    if len(steps) > 2 and np.all(steps >= 0) and np.mean(steps > 0) > 0.5:
        return b",", None
    if titles:
        return b"\t", None
    shown = lines[-1].strip().decode()
    return b",", f"{shown!r} is two numbers; if that is a decimal comma, give one name in columns"
