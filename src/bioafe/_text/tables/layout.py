"""Finds a table's delimiter, and how many columns it has."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bioafe._text.encoding import Text
from bioafe._text.tables.header import Header, find_header, with_unit
from bioafe._text.tables.preamble import Stated, read_preamble
from bioafe._text.tables.scan import COMMENT, MAX_COLUMNS, Scan
from bioafe._text.tables.sections import is_name
from bioafe.errors import FormatError

_SAMPLE_LINES, _SAMPLE_BYTES = 200, 1 << 18
_TITLE_LINES = 2000
_SETTING = re.compile(
    rb"[^,;\t]*[^\W\d][^,;\t]*?(?:=|:(?!\d\d|mm|ss)).*|\W*End_?Of_?Header\W*", re.I
)
_PERSONAL = re.compile(
    r"(?i)\W*(?:\w+ )*(?:name|patient|subject|birth|dob|sex|age|id)\s*[:=,;]\s*\S"
)
_MAY_BE_EMPTY = re.compile(
    r"(?i)comment|event|note|mark|label|annot|stim|trigger|tag|flag|status|error|message|^\d*$"
)


class Layout(NamedTuple):
    delimiter: bytes
    width: int
    header: Header
    doubt: str | None
    stated: Stated


def find_layout(text: Text, delimiter: bytes | None, width: int | None, *, is_bare: bool) -> Layout:
    """`width` is how many columns the user says that there are."""
    sample = _sample(text.data)
    if not sample:
        raise FormatError(f"{text.source} holds no numbers")
    head = text.data[: 4 * _SAMPLE_BYTES].split(b"\n", _TITLE_LINES)[:-1] or [b""]
    doubt, stated = None, Stated() if is_bare else read_preamble(head)
    if stated.last_line >= 0:
        head = _without_settings(head, stated)
        sample = _sample(text.data[text.offset(stated.last_line + 1) :]) or sample
    if delimiter is None:
        delimiter, doubt = _find_delimiter(sample, head, width)
        delimiter = _by_header(sample, head, delimiter)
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
    header = _fit_header(header, body, width, [*sample, *head[header.first :]])
    header = _with_stated(header, stated, body, width)
    if header.passed:
        lines = ", ".join(str(text.first_line + line) for line in header.passed)
        doubt = f"the numbers above the header, on line {lines}, are no data"
    elif header.names:
        doubt = None
    return Layout(delimiter, max(width, len(header.names or ())), header, doubt, stated)


def _without_settings(head: list[bytes], stated: Stated) -> list[bytes]:
    """Among lines that state things, only one with several known names can be the header."""

    def is_setting(number: int, line: bytes) -> bool:
        cells = re.split(r"[,;\t|]", line[:2000].decode(errors="replace"))
        if number > stated.last_line:
            return bool(_SETTING.fullmatch(line[:200])) and not any(map(is_name, cells))
        return sum(is_name(cell.strip()) for cell in cells) < 2 or bool(
            _SETTING.fullmatch(line[:200])
        )

    end = stated.last_line + 1
    while end < len(head) and not re.match(rb"\W*\d", head[end]) and end < stated.last_line + 100:
        end += 1
    return [b"" if at < end and is_setting(at, line) else line for at, line in enumerate(head)]


def _fit_header(header: Header, body: Scan, width: int, rows: list[bytes]) -> Header:
    """One that is not as wide as the rows is only a title, since its names may be shifted."""
    names, mark = header.names, body.delimiter
    if not names:
        return header
    title = (mark.decode() * (1 + (mark == b" "))).join(names)
    is_filled = body.is_number[width - 1, body.widths == width].all()
    if len(names) == width and not names[-1] and is_filled and sum(map(is_name, names)) > 2:
        names = names[:-1]
    if len(names) == width - 1:  # R gives its index no name
        if width > 2 and np.all(np.diff(_first_column(body, width)) == 1):
            return header._replace(names=["", *names])
        return header._replace(names=None, title=title)
    if len(names) > width:
        filled = max(len(row.split(mark.strip() or None)) for row in rows)
        if not all(map(_MAY_BE_EMPTY.search, names[filled:])):
            return header._replace(names=None, title=title, is_off=width > 1)
    return header


def _first_column(body: Scan, width: int) -> NDArray[np.float64]:
    return np.asarray(body.values[0, (body.widths == width) & body.is_number[0]])


def _with_stated(header: Header, stated: Stated, body: Scan, width: int) -> Header:
    """Names and units may leave out a first column of times."""
    names = header.names
    if names and width == 1 and _PERSONAL.match(names[0]):
        names = None
    if names and stated.last_line >= 0 and width == 1 and re.search(r"\S,\S", names[0]):
        names = None  # one more setting
    if not names and not header.is_off:
        given = stated.names
        if not given and len(stated.units) == 1 and re.search("(?:V|S|mho)$", stated.units[0]):
            given = ("voltage" if stated.units[0].endswith("V") else "EDA",)
        steps = np.diff(_first_column(body, width))
        if len(given) == width:
            names = list(given)
        elif given and len(given) == width - 1 and np.sum(steps > 0) > 0.9 * len(steps):
            names = ["index" if np.median(steps) == 1 else "time", *given]
    if names and 0 <= (unnamed := len(names) - len(stated.units)) <= 1:
        names = list(map(with_unit, names, [""] * unnamed + list(stated.units)))
    return header._replace(names=names)


def _by_header(sample: list[bytes], head: list[bytes], found: bytes) -> bytes:
    """Spaces also come in dates and notes. A header that agrees with the rows knows better."""
    spaced = Scan(sample, found)
    if found != b" " or np.mean(spaced.is_number.sum(axis=0) == spaced.widths) > 0.5:
        return found
    for mark in (b"\t", b";", b","):
        rows, above = Scan(sample, mark), Scan(head[:50], mark)
        width, is_wordy = np.median(rows.widths), ~above.is_number.any(axis=0)
        if (
            width > 1
            and np.any(is_wordy & (above.widths >= width))
            and rows.numbers >= len(sample) / 2
        ):
            return mark
    return found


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
