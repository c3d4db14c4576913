"""Many records on one line, as in {"ecg":[512,514,509]}. Each is given a line of its own."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from bioafe._text.lines.labels import Label, labels_of
from bioafe._text.lines.layout import pieces_of
from bioafe._text.lines.shape import SKIPPED, Shape, encode, key_of, shape_of, value_of
from bioafe._text.lines.vocabulary import is_known

CUT = b"\x1f"  # ends a line that the firmware did not end

_NUMBER = rb"-?\d{1,20}(?:\.\d{1,20})?"
_BLANKS = rb"[ \t]{0,40}"
_PER_PIECE = 16
_LONG_LINE = re.compile(rb"^[ -~\t]{1000}", re.MULTILINE)
# How often a field must recur: under its own name each time, under one name, and under none.
_IF_NAMED, _IF_LISTED, _IF_BARE = 4, 10, 32


class Batch:
    """`gaps` are those within a record, and `name` goes in front of each. A `tail` of None is
    whatever follows a closing bracket or quote."""

    def __init__(
        self, head: str, gaps: Sequence[str], joint: str, tail: str | None, name: str = ""
    ) -> None:
        record = _NUMBER + b"".join(_pattern(gap) + _NUMBER for gap in gaps)
        each = record + _pattern(joint)
        ending = rb' ?[\]}"][^\x1f]*' if tail is None else _pattern(tail, 0)
        self._prefix = encode(f"{name}: " if name else "")
        self._record = re.compile(rb"(%s)(?:%s|$)" % (record, _pattern(joint)))
        self._line = re.compile(
            rb"(%s)?((?:%s)*+(?:%s)?)(%s)?%s?" % (_pattern(head, 0), each, record, ending, CUT)
        )
        self._piece = re.compile(rb"(?<![\d.-])(?:%s){%d}(?=[-\d])" % (each, _PER_PIECE))
        self._pair = re.compile(each * 2 + record)
        self._has_head = bool(head.strip())
        self._has_tail = "[" in head if tail is None else bool(tail.strip())
        self._is_open = False  # the line before was cut

    def cut(self, text: bytes) -> bytes:
        """So that no line is too long, and one that never ends still gives its records."""
        return self._piece.sub(rb"\g<0>" + CUT + b"\n", text)

    def count_records(self, line: bytes) -> int:
        """Of a line that `unroll` refused. 0 unless it looks like what damage left of a batch."""
        return len(self._record.findall(line)) if self._pair.search(line) else 0

    def unroll(self, line: bytes) -> bytes | None:
        match = self._line.fullmatch(line.strip(b" \t\r"))
        is_open, self._is_open = self._is_open, line.endswith(CUT)
        if not match or not match[2] or (self._has_head and not (match[1] or is_open)):
            return None
        if self._has_tail and not (match[3] or self._is_open):
            return None
        return b"".join(self._prefix + found + b"\n" for found in self._record.findall(match[2]))


def _pattern(gap: str, fewest_blanks: int = 1) -> bytes:
    pieces = [rb"[\w.+-]{1,40}" if p == SKIPPED else re.escape(encode(p)) for p in pieces_of(gap)]
    return _BLANKS.join([b"", *pieces, b""]) if pieces else rb"[ \t]{%d,40}" % fewest_blanks


def find_batch(shape: Shape) -> Batch | None:
    """If the line's numbers repeat one reading's fields too often, and too alike, to be columns."""
    if len(shape.numbers) < _IF_NAMED or not shape.is_text:
        return None
    labels, keys = labels_of(shape.gaps), [key_of([gap]) for gap in shape.gaps]
    for first, width in itertools.product(range(3), (1, 2, 3)):  # what comes before is skipped
        turn = keys[first + 1 : first + 1 + width]
        same = (a == b for a, b in zip(keys[first + 1 : -1], itertools.cycle(turn), strict=False))
        count = (1 + sum(itertools.takewhile(bool, same))) // width
        if count < _IF_NAMED:
            continue
        end, own_name = first + count * width, labels[first + width].name
        is_closed = re.match(r'\s*[\]}"]', shape.gaps[end])
        if not is_closed and (end < len(labels) or keys[end] not in ("", " ", turn[-1])):
            continue
        name = own_name or (labels[first].name if re.search("[:=]", shape.gaps[first]) else "")
        is_enough = count >= (_IF_NAMED if own_name else _IF_LISTED if name else _IF_BARE)
        is_trace = is_known(Label(name)) if name else _is_level(shape.numbers[first:end:width])
        if is_enough and is_trace and (own_name or width == 1):
            *gaps, joint = shape.gaps[first + 1 : first + 1 + width]
            return Batch(SKIPPED.join(shape.gaps[: first + 1]), gaps, joint, None, name)
    return None


def find_long_batch(text: bytes, end: int) -> tuple[Batch | None, int]:
    """By the front of a line before `end` that may be too long to see whole; and its place."""
    if not (found := _LONG_LINE.search(text, 0, end)):
        return None, 0
    return find_batch(shape_of(found[0].rstrip(b"0123456789.-"))), found.start()


def _is_level(numbers: Sequence[str]) -> bool:
    values = np.array(list(map(value_of, numbers)))
    is_finite = np.isfinite(values).all()
    return bool(is_finite and np.median(abs(np.diff(values))) <= 0.1 * np.median(values))
