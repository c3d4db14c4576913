"""Remembers the lines that may name the columns of those to come."""

import re

from bioafe._text.lines.labels import UNIT, Label, header_labels, labels_of
from bioafe._text.lines.layout import Line
from bioafe._text.lines.shape import Shape, encode, shape_of
from bioafe._text.lines.vocabulary import is_known, meaning_of
from bioafe.errors import FormatError

_KEPT, _LONGEST = 24, 300
_UNIT = re.compile(rf"[(\[]?(?:{UNIT})[)\]]?")
_LETTER = re.compile("[A-Za-z]")


class Headers:
    def __init__(self) -> None:
        self._lines: dict[str, str] = {}  # by key, the latest last
        self.used: str | None = None

    def note_text(self, text: str) -> None:
        for line in text.split("\n"):
            self.note(shape_of(encode(line)))

    def note(self, shape: Shape) -> None:
        if len(shape.text) <= _LONGEST and _LETTER.search(shape.text):
            self._lines.pop(shape.key, None)
            # A line that a reset cut short may be in front of it.
            self._lines[shape.key] = (
                shape.text.lstrip("0123456789.,;- \t") if shape.text[0].isdigit() else shape.text
            )
            if len(self._lines) > _KEPT:
                del self._lines[next(iter(self._lines))]

    def has_one_for(self, shape: Shape) -> bool:
        return any(read_header(text, shape) for text in self._lines.values())

    def labels(self, shape: Shape) -> tuple[Label, ...]:
        """The line's own, or if it lacks them those of the latest header that fits."""
        own = labels_of(shape.gaps)
        is_tagged = not re.search("[:=]", shape.gaps[0]) and len(own) > 1
        if any(label.name for label in own[1:]) or (own[0].name and not is_tagged):
            is_tuple = len(own) == 2 and own[0].name.endswith("[0]")
            if not is_tuple:
                return own
        fitting = [(read_header(text, shape), text) for text in self._lines.values()]
        while fitting and not fitting[-1][0]:
            fitting.pop()
        if not fitting:
            return own
        named = [each for each in fitting[:-3:-1] if each[0] and not _units_in(each[1], shape)]
        found, self.used = max(named or fitting[-1:], key=lambda each: _clarity(each[0] or []))
        assert found
        # A row of units may stand below the row of names.
        texts = list(self._lines.values())
        for below in texts[texts.index(self.used) + 1 :][:1]:
            units = [unit.name.strip("()[]") or unit.unit for unit in _units_in(below, shape)]
            own = tuple(Label("", unit) for unit in units) or own
            self.used += f"\n{below}" * bool(units)
        return tuple(Label(a.name, a.unit or b.unit) for a, b in zip(found, own, strict=True))


def _units_in(text: str, shape: Shape) -> list[Label]:
    """If most of its cells are units."""
    for cells in header_labels(text, shape):
        is_unit = [bool(_UNIT.fullmatch(cell.name or cell.unit)) for cell in cells]
        if 2 * sum(is_unit) >= len(cells):
            return [cell if fits else Label() for cell, fits in zip(cells, is_unit, strict=True)]
    return []


def read_header(text: str, shape: Shape) -> list[Label] | None:
    """Words between blanks may be a sentence, so then all must be names that we know."""
    needed = 1 if re.search(r"[,;|\t]", text) else len(shape.numbers)
    fitting = [
        labels
        for labels in header_labels(text, shape)
        if _clarity(labels)[0] >= needed and (_clarity(labels)[1] or _clarity(labels)[0] > 1)
        if not any(re.search(r"[:=]|\d{3}|^\d", label.name) for label in labels)
    ]
    return max(fitting, key=_clarity, default=None)


def renames(text: str, line: Line) -> bool:
    """Whether this is a header that contradicts the one which named the line's columns."""
    if len(line.kinds) < 2 or re.search(r"\w", line.key):
        return False
    labels = read_header(text, Shape("", line.gaps, ("0",) * len(line.kinds), line.key))
    for old, new in zip(line.labels, labels or (), strict=False):
        was, now = (meaning_of(x) if is_known(x, unit_too=True) else None for x in (old, new))
        if was and was.channel != "sample" and (not now or now.channel != was.channel):
            return True
        if was and now and was.has_unit and now.has_unit and was.scale != now.scale:
            return True
    return False


def _clarity(labels: list[Label]) -> tuple[int, int]:
    """How many are known, and how many have a sure name or a unit."""
    known = sure = 0
    for label in labels:
        try:
            found = meaning_of(label)
        except FormatError:  # only its unit is in doubt
            known += 1
            continue
        known += bool(found)
        sure += (not found.is_weak) + (found.has_unit and bool(label.unit)) if found else 0
    return known, sure
