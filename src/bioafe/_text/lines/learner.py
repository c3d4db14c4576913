"""Learns a layout from the lines that are held back for it. No one line can teach it."""

import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from bioafe._text.lines import template
from bioafe._text.lines.cycle import find_cycle, rotated
from bioafe._text.lines.fields import Field, Roles, UnclearError
from bioafe._text.lines.headers import Headers
from bioafe._text.lines.labels import Label, labels_of
from bioafe._text.lines.layout import (
    ANY_NUMBER,
    MAX_FIELDS,
    MAX_LINES,
    Layout,
    Line,
    has_kind,
    kinds_of,
)
from bioafe._text.lines.shape import Shape, decimals_of, encode, value_of
from bioafe._text.lines.vocabulary import given_meaning, is_known, meaning_of, name_for
from bioafe.errors import FormatError

# Says what the fields mean, given whether any more records will come. None for no measurement.
Interpreter: TypeAlias = Callable[[list[Field], bool], Roles | None]
_Record: TypeAlias = list[str]

STOCK = Shape("", ("",), (), "\0")  # for a line that the decoder knows, which is part of no record

_CALIBRATING = re.compile(r"(?<![a-z])(?:r?cal|calibrati\w+)(?![a-z])", re.IGNORECASE)
_RANKS = {"freq_hz": 0, "time_s": 1, "z_real_ohm": 2, "dft_real": 2, "magnitude_ohm": 2}
_RANKS |= {"z_imag_ohm": 3, "dft_imag": 3, "phase_deg": 3}


class Reading(NamedTuple):
    """`is_first_whole` says that the first line held shows no sign of having lost its front."""

    layout: Layout
    roles: Roles
    is_first_whole: bool = False


class Unread(NamedTuple):
    """Lines that recur, and give nothing. With a `reason` they hold a measurement all the same."""

    keys: tuple[str, ...]
    example: str
    offer: str
    reason: str | None = None
    may_change: bool = False  # with other values


def could_be_data(shape: Shape) -> bool:
    """Whether it has a label that we know, or is numbers and little else."""
    if not 0 < len(shape.numbers) <= MAX_FIELDS or shape.has_controls:
        return False
    if _CALIBRATING.search(shape.gaps[0]):
        return False
    labels = labels_of(shape.gaps)
    if any(label.name and is_known(label) for label in labels):
        return True
    is_sentence = len(labels) < 3 and re.search(r"[a-z]{4}", shape.gaps[-1].replace("ohms", ""))
    return any(not label.name for label in labels) and not is_sentence


class Learner:
    """With `given`, the user's layout, only the forms of its numbers and their units are left."""

    def __init__(self, given: Layout | None) -> None:
        self.given, self.headers = given, Headers()
        self.clear()

    def clear(
        self, *, is_joining: bool = False, follows_banner: bool = False, is_late: bool = False
    ) -> None:
        """`is_late` says that the stream began too long ago to have begun within a record."""
        self.shapes: list[Shape] = []
        self.counts: Counter[str] = Counter()  # of the lines that may anchor a record
        self._is_joining, self._follows_banner = is_joining, follows_banner
        self._is_late = is_late

    def add(self, shape: Shape, *, may_anchor: bool) -> None:
        self.shapes.append(shape)
        if may_anchor:
            self.counts[shape.key] += 1

    def decide(
        self, interpret: Interpreter, needed: Callable[[Shape], int], *, is_final: bool
    ) -> Reading | Unread | None:
        """None until it can tell. `needed` is how often a line must have come."""
        examples = {shape.key: shape for shape in self.shapes}
        anchors = [key for key, n in self.counts.most_common() if n >= needed(examples[key])]
        layouts = {
            anchor: self.given or self._layout_around(anchor, examples, is_final)
            for anchor in anchors[: 1 if self.given else MAX_LINES]
        }
        verdicts: list[Unread] = []
        for anchor, layout in layouts.items():
            if not layout:
                return None
            is_part = any(other and {*layout.keys} < {*other.keys} for other in layouts.values())
            if is_part or any(anchor in verdict.keys for verdict in verdicts):
                continue
            with np.errstate(all="ignore"):
                verdict = self._interpret(layout, examples[anchor], interpret, is_final=is_final)
                if isinstance(verdict, Unread) and layout.heading:  # which was a mere remark
                    plain = Layout(layout.lines)
                    verdict = self._interpret(plain, examples[anchor], interpret, is_final=is_final)
            if not isinstance(verdict, Unread):
                return verdict
            verdicts.append(verdict)
        return max(verdicts, key=lambda verdict: bool(verdict.reason), default=None)

    def _layout_around(
        self, anchor: str, examples: dict[str, Shape], is_final: bool
    ) -> Layout | None:
        def line_of(key: str) -> Line:
            shape = examples[key]
            labels = self.headers.labels(shape) if shape.numbers else ()
            return Line(shape.gaps, ANY_NUMBER * len(labels), labels, shape.is_padded)

        keys = [
            None if shape.has_controls or shape == STOCK else shape.key for shape in self.shapes
        ]
        cycle = find_cycle(keys, anchor, follows_banner=self._follows_banner, is_final=is_final)
        if not cycle:
            return None
        order, start = cycle
        lines = {key: line_of(key) for key in order}
        if sum(len(lines[key].kinds) for key in order) > MAX_FIELDS:
            order, start = [anchor], anchor
        start, is_sure = (start, True) if start else self._likely_start(order, lines)
        layout = Layout(tuple(lines[key] for key in rotated(order, start)), None, is_sure)
        if any(_rank(line) == 0 for line in layout.lines):
            return layout
        first = next(at for at, key in enumerate(keys) if key in layout.keys)
        before = [shape for shape in self.shapes[:first] if shape.numbers][-1:]
        for shape in before + self.shapes[first:]:
            if len(shape.numbers) == 1 and _is_frequency(labels_of(shape.gaps)[0]):
                return dataclasses.replace(layout, heading=line_of(shape.key))
        return layout

    def _likely_start(self, order: list[str], lines: dict[str, Line]) -> tuple[str, bool]:
        """Where the stream began, unless that parts a value from what is printed ahead of it."""
        first = next(
            shape.key for shape in self.shapes if shape.numbers and order.count(shape.key) == 1
        )
        ranked = [key for key in rotated(order, first) if _rank(lines[key]) < len(_RANKS)]
        leader = min(ranked, key=lambda key: _rank(lines[key]), default=None)
        is_sure = self._is_late or not leader or leader == ranked[0]
        return (first, True) if is_sure else (leader or first, False)

    def _records(self, layout: Layout) -> Iterator[tuple[int, _Record]]:
        """Those that are whole, each with the place of its first line."""
        lines = [layout.lines[index] for index in layout.numeric]
        heading: _Record | None = None if layout.heading else []
        parts: list[_Record] = []
        is_lost, began = self._is_joining and layout.is_ambiguous, 0
        for at, shape in enumerate(self.shapes):
            if shape.key in layout.captions:
                continue
            if layout.is_ambiguous and at and not (shape.numbers and shape.is_text):
                is_lost, parts = not shape.is_text, []
            if layout.heading and shape.key == layout.heading.key:
                heading = list(shape.numbers)
            elif not is_lost and (numbers := self._numbers(lines[len(parts)], shape)):
                parts.append(numbers)
            elif parts and (numbers := self._numbers(lines[0], shape)):
                parts = [numbers]
            else:
                continue
            began = at if len(parts) == 1 else began
            if len(parts) == len(lines):
                if heading is not None:
                    yield began, [number for part in parts for number in part] + heading
                parts = []

    def _numbers(self, line: Line, shape: Shape) -> _Record | None:
        if not self.given:
            return list(shape.numbers) if shape.key == line.key else None
        if (values := line.match(encode(shape.text))) is None:
            return None
        printed = iter(shape.numbers)  # among which are those that the template skips
        return [next((n for n in printed if value_of(n) == v), f"{v:.17e}") for v in values]

    def _interpret(
        self, layout: Layout, example: Shape, interpret: Interpreter, *, is_final: bool
    ) -> Reading | Unread | None:
        lines = [line for line in (*layout.lines, layout.heading) if line and line.kinds]
        labels = [label for line in lines for label in line.labels]
        numbered = list(self._records(layout))
        records = [record for _, record in numbered]
        if len(records) < min(self.counts[example.key] - 1, 3) and not is_final:
            return None
        if numbered and 2 * self._count_noise(layout, numbered[0][0]) > len(records) + 1:
            return None
        is_first_whole = len(records) > 1 and _front(records[0]) == _front(records[1])
        if self._is_joining and layout.starts_bare and not is_first_whole:
            records = [record for at, record in numbered if at]
        kinds = kinds_of(list(zip(*records, strict=True)), is_json=example.is_json)
        fields, names, reason, may_change = [], {}, None, False
        try:
            fields = self._fields(lines, records, kinds)
            if not fields:
                return None
            if roles := interpret(fields, is_final):
                roles.name_the_rest(fields, is_given=bool(self.given))
                if not layout.is_start_sure:
                    roles.warnings.append(_doubt_start(layout))
                if layout.heading:
                    roles.assumed.append("a frequency holds for the lines after it")
                padding = self.given and example.is_padded
                return Reading(
                    _with_kinds(layout, kinds, roles, bool(padding)), roles, is_first_whole
                )
        except UnclearError as error:
            if not is_final and len(numbered) < error.patience:
                return None
            names, reason, may_change = (
                error.names,
                str(error),
                error.patience > 16 or len(records) < 8,
            )
        chosen: list[str] = []
        for place, label in enumerate(labels):
            name = names.get(place) or name_for(label, fields[place].meaning if fields else None)
            chosen.append("_" if name in chosen else name)
        chosen[0] = "value" if set(chosen) == {"_"} else chosen[0]
        offer = template.offer([line.gaps for line in lines], chosen)
        return Unread(layout.keys, example.text, offer, reason, may_change)

    def _count_noise(self, layout: Layout, start: int) -> int:
        """Lines that are neither of this layout nor a message. Enough of them fit any layout."""
        if self.given:
            return 0
        known = {STOCK.key, *layout.keys, *(line.key for line in layout.lines)}
        return sum(
            not shape.is_text or bool(shape.numbers and not re.search(r"\w", shape.key))
            for shape in self.shapes[start:]
            if shape.key not in known
        )

    def _fields(self, lines: list[Line], records: list[_Record], kinds: list[str]) -> list[Field]:
        """Of the records that are sound."""
        labels = [label for line in lines for label in line.labels]
        gaps = [g for line in lines for g in (*line.gaps[:-2], " ".join(line.gaps[-2:]))]
        homes = [index for index, line in enumerate(lines) for _ in line.labels]
        try:
            meanings = [given_meaning(x.name) if self.given else meaning_of(x) for x in labels]
        except FormatError:
            raise UnclearError("a unit could be milli or mega", patience=0) from None
        records = [record for record in records if all(map(has_kind, record, kinds))] or records
        values = np.array([list(map(value_of, r)) for r in records]).reshape(-1, len(labels))
        matters = [bool(m) or not label.name for m, label in zip(meanings, labels, strict=True)]
        values = values[np.isfinite(values[:, matters]).all(axis=1)]
        return [
            Field(
                at, labels[at], meanings[at], column, _resolution(records, at), homes[at], gaps[at]
            )
            for at, column in enumerate(values.T if len(values) else ())
        ]


def _doubt_start(layout: Layout) -> str:
    name = next(label.name for label in layout.lines[layout.numeric[0]].labels)
    return (
        f"the lines began within a record, or else {name!r} is printed after its values; it was "
        "taken to come before them, and a line with \\n between a record's lines settles that"
    )


def _rank(line: Line) -> int:
    found = (meaning_of(label) for label in line.labels if is_known(label, unit_too=True))
    return min((_RANKS.get(m.channel, len(_RANKS)) for m in found if m), default=len(_RANKS))


def _is_frequency(label: Label) -> bool:
    found = meaning_of(label) if is_known(label, unit_too=True) else None
    return bool(found and found.channel == "freq_hz" and label.name and not found.is_weak)


def _front(record: _Record) -> str:
    return re.sub(r"\d", "0", record[0].partition(".")[0])


def _resolution(records: list[_Record], place: int) -> float:
    found = [decimals_of(record[place]) for record in records]
    return 10.0 ** -max((places for places in found if places is not None), default=9)


def _with_kinds(layout: Layout, kinds: list[str], roles: Roles, is_padded: bool) -> Layout:
    """Only a measurement is held to its form: another field's odd value must not cost a record."""
    strict = iter(kind if at in roles.places else ANY_NUMBER for at, kind in enumerate(kinds))
    if roles.must_be_whole is not None and kinds[roles.must_be_whole] == "g":
        kinds[roles.must_be_whole] = "d"

    def narrowed(line: Line) -> Line:
        found = "".join(next(strict) for _ in line.kinds)
        return dataclasses.replace(line, kinds=found, is_padded=line.is_padded or is_padded)

    lines = tuple(map(narrowed, layout.lines))
    if lines[0].pattern == b"%d" and "code" in roles.sources:  # which the scanner is fastest at
        lines = (dataclasses.replace(lines[0], kinds="u"), *lines[1:])
    return Layout(lines, layout.heading and narrowed(layout.heading))
