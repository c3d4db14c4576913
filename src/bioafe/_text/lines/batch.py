"""Many records on one line, as in {"ecg":[512,514,509]}. Each is given a line of its own."""

import re
from collections.abc import Sequence

from bioafe._text.lines.labels import labels_of
from bioafe._text.lines.layout import pieces_of
from bioafe._text.lines.shape import SKIPPED, Shape, encode, key_of
from bioafe._text.lines.vocabulary import is_known

CUT = b"\x1f"  # ends a line that the firmware did not end

_NUMBER = rb"-?\d{1,20}(?:\.\d{1,20})?"
_BLANKS = rb"[ \t]{0,40}"
_PER_PIECE = 16
# How often a field must recur: under its own name each time, under one name, and under none.
_IF_NAMED, _IF_LISTED, _IF_BARE = 4, 10, 32


class Batch:
    """`gaps` are those within a record, and `name` goes in front of each."""

    def __init__(
        self, head: str, gaps: Sequence[str], joint: str, tail: str, name: str = ""
    ) -> None:
        record = _NUMBER + b"".join(_pattern(gap) + _NUMBER for gap in gaps)
        self._prefix = encode(f"{name}: " if name else "")
        self._record = re.compile(rb"(%s)(?:%s|$)" % (record, _pattern(joint)))
        each = record + _pattern(joint)
        self._line = re.compile(
            rb"(%s)?((?:%s)*+(?:%s)?)(%s)?%s?"
            % (_pattern(head or " ", 0), each, record, _pattern(tail or " ", 0), CUT)
        )
        self._piece = re.compile(rb"(?<![\d.-])(?:%s){%d}(?=[-\d])" % (each, _PER_PIECE))
        self._has_head, self._has_tail = bool(head.strip()), bool(tail.strip())
        self._is_open = False  # the line before was cut

    def cut(self, text: bytes) -> bytes:
        """So that no line is too long, and one that never ends still gives its records."""
        return self._piece.sub(rb"\g<0>" + CUT + b"\n", text)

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
    """If the line's numbers repeat one reading's fields too often to be columns."""
    if len(shape.numbers) < _IF_NAMED or not shape.is_text:
        return None
    labels, keys = labels_of(shape.gaps), [key_of([gap]) for gap in shape.gaps]
    for first in range(3):  # what comes before is skipped
        for width in (1, 2, 3):
            count, rest = divmod(len(labels) - first, width)
            turn = keys[first + 1 : first + 1 + width]
            if rest or count < _IF_NAMED or keys[first + 1 : -1] != (turn * count)[:-1]:
                continue
            name = labels[first + width].name or labels[first].name
            fewest = _IF_NAMED if labels[first + width].name else _IF_LISTED if name else _IF_BARE
            if count >= fewest and (not name or is_known(labels[first]._replace(name=name))):
                head = SKIPPED.join(shape.gaps[: first + 1])
                *gaps, joint = shape.gaps[first + 1 : first + 1 + width]
                tail = "" if key_of([joint]) == keys[-1] else shape.gaps[-1]
                return Batch(head, gaps, joint, tail, name)
    return None
