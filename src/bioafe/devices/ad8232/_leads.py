"""The ways in which sketches say that the leads are off."""

import re

import numpy as np
from numpy.typing import NDArray

from bioafe._text.lines.fields import Values
from bioafe._text.lines.labels import labels_of
from bioafe._text.lines.layout import Line
from bioafe._text.lines.shape import Shape, value_of
from bioafe._text.lines.vocabulary import is_known, meaning_of

MARKS = re.compile(rb"(!+)[ ,]*(.*?)\x1f?")
SENTINEL = re.compile(rb"0|-1|-9{2,}")
BACK_ON = re.compile(
    r"(?i)^\W*(?:leads?|electrodes?)[\s_]*(?:are |back )?(?:on|ok|(?:re)?connected)\W*$"
)
ENDLESS_MARKS = re.compile(rb"!{16}(?=!)")
# Where the reading should be, as in "1002,!".
IN_PLACE = re.compile(rb"(?<=[,;:=\t ])(?:!|null|(?<![a-z] )(?:LEADS?_?)?OFF)(?=\s*(?:[,;\t}]|$))")

_WORDS = re.compile(
    r"""(?<![a-z])(?<!no\ )(?:
          (?:leads?|electrodes?|pads?|sensor|probes?)[\s_-]*(?:is\ |are\ )?
            (?:off|disconnected|detached|loose|not[\s_]*(?:connected|attached|detected))
        | (?:check|attach|no)[\s_]+(?:the\ |your\ )?(?:leads?|electrodes?|contact)
        | ele[ct]+rod[oi]s?\ (?:desconectad|suelt|solt|scollegat)\w*
        | (?:leads?|elec\w*|contact|status)\W{1,3}(?:off|disconnected)
        | ^\W*(?:lo[-+]?|loff|off)\W*$
        )(?![a-z])(?!\W*(?:no|false|pins?|detection|check\b\W*(?:ok|enabled))\b)""",
    re.IGNORECASE | re.VERBOSE,
)
_SHORTEST_RUN = 6  # of zeros; a clipped wave is reached by smaller steps, or is over sooner


def says_off(shape: Shape) -> bool:
    """In words, or by a flag."""
    if flags := _flags(shape):
        return any(flags)
    return shape.is_text and bool(_WORDS.search(shape.text))


def has_other_numbers(shape: Shape) -> bool:
    return len(shape.numbers) > len(_flags(shape))


def has_status_off(line: Line) -> bool:
    """Whether its words say so, and are not just a flag's name."""
    zeros = ("0",) * len(line.kinds)
    shape = Shape("0".join(line.gaps), line.gaps, zeros, line.key)
    return not _flags(shape) and says_off(shape)


def _flags(shape: Shape) -> list[bool]:
    return [
        (value_of(number) != 0) == (found.channel == "leads_off")
        for label, number in zip(labels_of(shape.gaps), shape.numbers, strict=True)
        if is_known(label, unit_too=True) and (found := meaning_of(label))
        if found.channel in ("leads_off", "leads_on")
    ]


class ZeroRuns:
    """Many sketches print 0 while the leads are off. So does an output that is clipped."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._last, self._zeros, self._has_jumped = np.inf, 0, True

    def find(self, x: Values, jump: float, *, more: bool) -> tuple[NDArray[np.bool_] | None, int]:
        """Which are leads off, and how many at the end depend on what follows. A run counts if it
        begins with a fall of at least `jump`."""
        if not len(x) or x.min() > 0:
            return None, 0
        is_off, undecided = np.zeros(len(x), bool), 0
        edges = np.flatnonzero(np.diff(x == 0, prepend=False, append=False)).reshape(-1, 2)
        for first, end in edges.tolist():
            earlier, has_jumped = self._before(x, first, jump)
            if has_jumped and earlier + end - first >= _SHORTEST_RUN:
                is_off[first:end] = True
            elif has_jumped and more and end == len(x):
                undecided = end - first
        return is_off[: len(x) - undecided], undecided

    def _before(self, x: Values, first: int, jump: float) -> tuple[int, bool]:
        if not first and self._zeros:
            return self._zeros, self._has_jumped
        return 0, not (x[first - 1] if first else self._last) < jump

    def remember(self, x: Values, jump: float) -> None:
        """Those that have been used."""
        if not len(x):
            return
        if x[-1]:
            self._zeros = 0
        else:
            first = len(x) - int(np.argmax(x[::-1] != 0)) if x.any() else 0
            earlier, self._has_jumped = self._before(x, first, jump)
            self._zeros = earlier + len(x) - first
        self._last = x[-1]
