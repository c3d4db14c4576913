"""Reads the lines of a layout that was learned or given, and sorts out those that do not fit it."""

import re
from collections import Counter
from typing import Any

import numpy as np

from bioafe import _core
from bioafe._text.lines.fields import Values
from bioafe._text.lines.learner import Reading
from bioafe._text.lines.resemblance import is_message, is_spliced
from bioafe._text.lines.shape import Shape, encode, shape_of
from bioafe.devices._shared.decoding.lines import Channels, LineDecoder, Rows
from bioafe.devices._shared.decoding.records import Assembler, Record

COUNTER = "counter"  # a channel that `_add_block` takes out, and checks
_LONGEST_SKIP = 256
_REMEMBERED = 16
_ODD_NUMBER = re.compile(r"([A-Z]?)\d+(\.\d+)?")


class FollowingDecoder(LineDecoder):
    """A subclass gives `_records`, which turns rows of `_reading` into Blocks."""

    def __init__(self, rate_hz: float | None) -> None:
        super().__init__(rate_hz)
        self._reading: Reading | None = None
        self._assembler: Assembler
        self._keys: tuple[str, ...] = ()  # of the data lines, whether learned or stock
        self._heading: Values | None = None
        self._headings = 0
        self._variant = ""  # the key of the latest data line that did not quite fit
        self._oddities: Counter[str] = Counter()
        self._counted_from: list[int] = []  # the stream index of the firmware's 0, and before that

    def _records(self, rows: Rows) -> None:
        raise NotImplementedError

    @property
    def _is_holding(self) -> bool:
        return False

    def _follow(self, reading: Reading | None, *, is_in_step: bool = True) -> None:
        if self._reading:
            self._end_records(self._assembler.close())
        self._reading, self._heading, self._headings = reading, None, 0
        if reading:
            self._keys = reading.layout.keys
            self._assembler = Assembler(reading, is_in_step=is_in_step)

    @property
    def _is_bare(self) -> bool:
        """Whether an empty line is likely to be a reading that was lost."""
        if not self._reading or len(self._reading.layout.lines) > 1:
            return False
        return "code" in self._reading.roles.sources and not any(map(str.isalpha, self._keys[0]))

    def _take_records(self, text: bytes, at: int, end: int, is_final: bool) -> int | None:
        """Where it stopped, or None if the text does not begin with a whole record."""
        if not (self._reading and self._assembler.is_idle):
            return None
        layout = self._reading.layout
        values, stop, is_open = _core.scan_records(layout.pattern, text, at, end)
        if not len(values):
            return at if is_open and not is_final else None
        if self._is_holding:  # what is held comes first, and may change the layout
            self._settle(may_learn=False)
            return self._take_records(text, at, end, is_final)
        is_full = is_open and end - stop > self._MAX_LINE_BYTES * len(layout.lines)
        may_continue = is_open and (not is_final or is_full)
        rows = Rows(values, memoryview(text)[at:stop], may_continue, len(layout.lines))
        rows.next_line = b"" if is_open else text[stop : text.index(b"\n", stop)]
        return self._hand_over(FollowingDecoder._pass_on, rows, text, at, stop)

    def _pass_on(self, rows: Rows) -> None:
        assert self._reading
        layout = self._reading.layout
        is_orphan = layout.heading and self._heading is None
        if is_orphan or (self._is_joining and layout.starts_bare):
            self._reject(rows.lines[0], None if self._counts["samples"] else "fragment", lost=1)
            rows.is_first_refused = True
            return
        if self._heading is not None:
            rows.values = np.insert(rows.values, rows.values.shape[1], self._heading[0], axis=1)
        self._records(rows)
        if len(rows.values) and not rows.is_first_refused:
            self._assembler.latest = rows.values[-1].copy()

    def _fits(self, line: bytes) -> bool:
        if not self._reading:
            return False
        heading = self._reading.layout.heading
        found = self._assembler.find(line)
        return bool(found and len(found[1])) or bool(heading and heading.match(line) is not None)

    def _take_line(self, line: bytes) -> bool:
        """One line of a record, if it is that."""
        if not self._reading:
            return False
        heading = self._reading.layout.heading
        if heading and (values := heading.match(line)) is not None:
            self._heading, self._headings = values, self._headings + 1
        elif found := self._assembler.find(line):
            self._end_records(self._assembler.add(*found, line))
        else:
            return False
        return True

    def _take_variant(self, line: bytes, shape: Shape) -> bool:
        """A data line with something added. That is shown: a status word, once for each change."""
        if not (self._reading and (found := self._assembler.find_variant(shape))):
            return False
        self._settle(may_learn=False)
        if shape.key != self._variant or len(shape.numbers) > len(found[1]):
            self._say("info", line)
        self._variant = shape.key
        self._end_records(self._assembler.add(*found, line))
        return True

    def _end_records(self, records: list[Record], *, is_cut_off: bool = False) -> None:
        line = self._line
        for values, text, is_damaged in records:
            if values is not None:
                self._pass_on(Rows(values[np.newaxis], memoryview(text), may_continue=False))
            elif is_damaged:
                self._counts["skipped_bytes"] += len(text) + bool(text)
                self._lose(1, "damage")
            elif is_cut_off or not self._counts["samples"]:
                super()._reject(text, "fragment", 0)
            else:
                super()._reject(text, "damaged", 1)
            self._line = line

    def _reject(self, line: bytes, kind: str | None = None, lost: int | None = None) -> None:
        if self._reading and (heading := self._reading.layout.heading):
            # It may have been one. A heading that came only once is kept unless the words fit.
            words = (encode(heading.key[at : at + 3]) for at in range(len(heading.key) - 2))
            if self._headings > 1 or any(word.isalpha() and word in line for word in words):
                self._heading = None
        if self._reading and lost is None and not self._is_joining and self._assembler.spoil():
            lost = 0
        super()._reject(line, kind, lost)

    def _settle(self, *, may_learn: bool = True) -> None:
        if self._reading and may_learn:
            self._end_records(self._assembler.close(), is_cut_off=True)

    def _skip(self, lost_bytes: int) -> None:
        super()._skip(lost_bytes)
        if self._reading:
            self._assembler = Assembler(self._reading, is_in_step=False)
            self._heading = None if self._headings > 1 else self._heading

    def _is_remark(self, shape: Shape) -> bool:
        """Whether a line that is no data is a message, and not damage."""
        if is_message(shape, self._keys):
            return True
        # Damage does not add the same letter, or the same number of decimals, twice.
        if not (odd := _ODD_NUMBER.fullmatch(shape.text)) or not (odd[1] or odd[2]):
            return False
        lines = self._reading.layout.lines if self._reading else ()
        is_whole = bool(lines) and all(line.kinds in "ud" for line in lines)
        if is_spliced(shape, self._keys) and not is_whole:
            return False
        form = f"{odd[1]}{len(odd[2] or '')}"
        if len(self._oddities) < _REMEMBERED or form in self._oddities:
            self._oddities[form] += 1
        return self._oddities[form] > 1

    def _remark(self, line: bytes) -> None:
        if self._reading:
            self._end_records(self._assembler.mark_boundary())
        if shape_of(line).text:
            self._say("info", line)

    def _extras(self, values: Values) -> Channels:
        """The fields that mean nothing to us."""
        assert self._reading
        roles = self._reading.roles
        counter = {} if roles.counter is None else {COUNTER: values[:, roles.counter]}
        return roles.rest(values) | counter

    def _about(self) -> dict[str, Any]:
        """For a Block's meta."""
        assert self._reading
        roles = self._reading.roles
        found = {"assumed": list(roles.assumed), "aliases": dict(roles.aliases)}
        return {name: value for name, value in found.items() if value}

    def _add_block(self, channels: Channels, meta: dict[str, Any]) -> None:
        """A firmware that numbers its lines shows those that vanished whole."""
        numbers = channels.pop(COUNTER, None)
        if numbers is None:
            super()._add_block(channels, meta)
            return
        firsts = [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1).tolist()]
        for first, end in zip(firsts, [*firsts[1:], len(numbers)], strict=True):
            if abs(numbers[first]) < 1e15:
                self._count(int(numbers[first]))
            part = channels if len(firsts) == 1 else {k: a[first:end] for k, a in channels.items()}
            super()._add_block(part, meta)

    def _count(self, number: int) -> None:
        """A number that is damaged jumps away and back, which is no loss."""
        zero, known = self._index - number, self._counted_from
        if known and zero not in known[1:] and 0 < known[0] - zero < _LONGEST_SKIP:
            self._lose(known[0] - zero, "damage")
        elif not known or zero != known[0]:
            self._counted_from = [zero, *known[:1]]
            return
        self._counted_from = known[:1]
