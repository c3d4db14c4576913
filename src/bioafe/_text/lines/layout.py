"""A record's lines, as patterns for the C scanner. See bioafe_records_scan in bioafe.h."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from bioafe import _core
from bioafe._text.lines.fields import Values
from bioafe._text.lines.labels import Label
from bioafe._text.lines.shape import SKIPPED, decimals_of, encode, key_of

MAX_FIELDS, MAX_LINES = 64, 24
ANY_NUMBER = "z"

_SPECIAL = {"%": "%%", SKIPPED: "%s"}


@dataclass(frozen=True)
class Line:
    """`kinds` has the scanner's letter for each number. A line without any is a filler."""

    gaps: tuple[str, ...]
    kinds: str
    labels: tuple[Label, ...] = ()
    is_padded: bool = False

    @cached_property
    def key(self) -> str:
        return key_of(self.gaps)

    @cached_property
    def pattern(self) -> bytes:
        """Blanks may stand anywhere but within a word, since numbers are often padded."""
        gaps = (" ".join(_SPECIAL.get(p, p) for p in pieces_of(gap)) for gap in self.gaps)
        text = next(gaps)
        for kind, gap in zip(self.kinds, gaps, strict=True):
            text += f"%{kind}" + (f" {gap}" if gap else "")
        return encode("%0 " * self.is_padded + text)

    def match(self, line: bytes) -> Values | None:
        rows = _core.scan_records(self.pattern, line + b"\n", 0, len(line) + 1)[0]
        return rows[0] if len(rows) else None


@dataclass(frozen=True)
class Layout:
    """A `heading` is a line whose number holds for the records after it, as their last field."""

    lines: tuple[Line, ...]
    heading: Line | None = None
    is_start_sure: bool = True

    @cached_property
    def pattern(self) -> bytes:
        return b"\n".join(line.pattern for line in self.lines)

    @cached_property
    def starts(self) -> list[int]:
        """The place of each line's first field, and then how many there are."""
        return [sum(len(line.kinds) for line in self.lines[:i]) for i in range(len(self.lines) + 1)]

    @cached_property
    def numeric(self) -> list[int]:
        return [index for index, line in enumerate(self.lines) if line.kinds]

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(line.key for line in (*self.lines, self.heading) if line and line.kinds)

    @property
    def starts_bare(self) -> bool:
        """Then a line that lost its front may still fit."""
        return any(line.kinds and not line.gaps[0].strip(SKIPPED) for line in self.lines)

    @cached_property
    def is_ambiguous(self) -> bool:
        """Whether only counting can tell its lines apart."""
        return self.keys.count(self.keys[0]) > 1

    @cached_property
    def captions(self) -> set[str]:
        """The keys of lines of mere words that stand among lines which look alike."""
        first, last = self.numeric[0], self.numeric[-1]
        inner = {
            line.key for line in self.lines[first:last] if self.is_ambiguous and not line.kinds
        }
        return inner - {line.key for line in self.lines[:first] + self.lines[last:]}


def pieces_of(gap: str) -> list[str]:
    """Its words and signs."""
    return re.findall(r"[^\W_]+|[^ \t]", gap)


def kinds_of(columns: Sequence[Sequence[str]], *, is_json: bool) -> list[str]:
    """The narrowest form that each field's numbers prove, so that lost digits show."""
    usual = [Counter(map(decimals_of, column)).most_common(1)[0] for column in columns]
    # Only a fixed format prints a last decimal of zero.
    fixed = {
        places
        for column, (places, count) in zip(columns, usual, strict=True)
        if places and places > 1 and 3 * count >= 2 * len(column)
        if any(number[-1] == "0" and decimals_of(number) == places for number in column)
    }
    kinds = []
    for column, (places, count) in zip(columns, usual, strict=True):
        padded = sum(bool(re.match(r"[-+]?0\d", number)) for number in column)
        if padded >= min(2, len(column)):
            kinds.append(ANY_NUMBER)
        elif places in fixed and 3 * count >= 2 * len(column):
            kinds.append(str(places) if places < 10 else "f")
        elif places is None or is_json or len(column) < 3 or count < 0.85 * len(column):
            kinds.append("g")
        else:
            kinds.append("f" if places else "d" if fixed or len(column) >= 8 else "g")
    return kinds


def has_kind(number: str, kind: str) -> bool:
    decimals = decimals_of(number)
    if kind == "f":
        return bool(decimals)
    return kind in "gz" or decimals == (0 if kind in "ud" else int(kind))
