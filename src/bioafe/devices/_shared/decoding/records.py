"""Puts a record together line by line, where a message or damage has come between its lines."""

from typing import NamedTuple

import numpy as np

from bioafe._text.lines.fields import Values
from bioafe._text.lines.learner import Reading
from bioafe._text.lines.resemblance import read_variant
from bioafe._text.lines.shape import Shape


class Record(NamedTuple):
    """`values` is None for one that was lost."""

    values: Values | None
    text: bytes
    is_damaged: bool = False  # and has been reported as such


class Assembler:
    def __init__(self, reading: Reading, *, is_in_step: bool) -> None:
        self._layout, self._roles = reading.layout, reading.roles
        self._starts, self._width = self._layout.starts, self._layout.starts[-1]
        # Lines that look alike can only be counted, from a line that is none of them.
        self.is_in_step = is_in_step or not self._layout.is_ambiguous
        self.latest = np.full(self._width, np.nan)  # the last record that was passed on
        self._begin()

    def _begin(self) -> None:
        self._values, self._is_missing = np.full(self._width, np.nan), np.ones(self._width, bool)
        self._text, self._last = b"", -1  # the index of its latest line
        self._is_spoilt = False

    @property
    def is_idle(self) -> bool:
        return self._last < 0 and self.is_in_step

    def find(self, line: bytes) -> tuple[int, Values] | None:
        """Which of the layout's lines this is, trying the next first."""
        count = len(self._layout.lines)
        for index in (step % count for step in range(self._last + 1, self._last + 1 + count)):
            if (values := self._layout.lines[index].match(line)) is not None:
                return index, values
        return None

    def find_variant(self, shape: Shape) -> tuple[int, Values] | None:
        for index in self._layout.numeric:
            first, end = self._starts[index : index + 2]
            needed = {place - first for place in self._roles.places if first <= place < end}
            line, latest = self._layout.lines[index], self.latest[first:end]
            values = read_variant(shape, line, needed, self._layout.keys, latest)
            if values is not None:
                return index, values
        return None

    def add(self, index: int, values: Values, line: bytes) -> list[Record]:
        """The records that this line ends."""
        if not len(values) and self._layout.is_ambiguous and not index:
            return self.mark_boundary()
        if not len(values):
            if self._layout.lines[index].key in self._layout.captions:
                self._is_spoilt |= index != self._last + 1  # the count has slipped
                self._last = index
            return []
        ended = self.close() if index <= self._last else []
        first, end = self._starts[index : index + 2]
        self._values[first:end], self._is_missing[first:end] = values, False
        self._text, self._last = self._text + line + b" ", index
        self._is_spoilt |= not self.is_in_step
        return ended + self.close() if index == self._layout.numeric[-1] else ended

    def mark_boundary(self) -> list[Record]:
        ended = self.close() if self._layout.is_ambiguous else []
        self.is_in_step = True
        return ended

    def spoil(self) -> bool:
        """Damage has come. Returns whether its loss will be counted with a record's."""
        if len(self._layout.numeric) == 1:
            return False
        self.is_in_step = not self._layout.is_ambiguous
        self._is_spoilt, self._last = True, max(self._last, self._layout.numeric[0])
        return True

    def close(self) -> list[Record]:
        if self._last < 0:
            return []
        is_off = any(
            (self._values[at] == 0) == on and self._values[at] >= 0 for at, on in self._roles.flags
        )
        lacks = any(self._is_missing[place] for place in self._roles.places if place < self._width)
        is_lost = self._is_spoilt or (lacks and not is_off)
        is_reported = self._is_spoilt and self.is_in_step
        record = Record(None if is_lost else self._values, self._text[:-1], is_reported)
        self._begin()
        return [record]
