"""The decoder of any firmware's lines. It decides which way each of them goes."""

import re
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

from bioafe import _core
from bioafe._text.lines import template
from bioafe._text.lines.batch import CUT, find_batch, find_long_batch
from bioafe._text.lines.fields import Roles, Source
from bioafe._text.lines.headers import read_header, renames
from bioafe._text.lines.labels import Label
from bioafe._text.lines.layout import Layout, Line
from bioafe._text.lines.learner import Reading, could_be_data
from bioafe._text.lines.progress import Progress
from bioafe._text.lines.resemblance import is_message, key_of_pattern
from bioafe._text.lines.shape import Shape, encode, shape_of
from bioafe.devices._shared.decoding.holding import HoldingDecoder
from bioafe.devices._shared.decoding.lines import NOT_FINITE, Event, Rows

Handler: TypeAlias = Callable[[bytes], None]

_BARE = Layout((Line(("", ""), "u", (Label(),)),))
_PROBATION = 8  # samples, during which an odd line has the layout learned after all
_OPENING_BYTES = 1 << 15
_WORD, _NAMES = re.compile(r"[^\W\d]{2}"), re.compile(r"\S[,;\t| ]+\S")
_BREAK = b"\x1e\x1e"  # a line that `_break` made has this before its text


class LearningDecoder(HoldingDecoder):
    """A subclass gives `_interpret` and `_records`, and what it knows of its stock firmware:
    `_LAYOUTS` (see bioafe.h) with a handler each, and `_recognise`."""

    _LAYOUTS: ClassVar[dict[bytes, Callable[[Any, Rows], None]]] = {}
    _STOCK_LINES_WAIT = False  # or else one with numbers shows that the held lines are no data
    _MAY_BATCH = False

    def __init__(self, rate_hz: float | None, line: str | None) -> None:
        given, batch = (None, None) if line is None else template.parse(line)
        super().__init__(rate_hz, given)
        self._batch, self._may_cut, self._is_unrolling = batch, bool(batch), False
        self._layouts = () if given else tuple(self._LAYOUTS)
        self._keys = given.keys if given else self._stock_keys()
        self._keys_used: dict[bytes, str] = {}  # by stock layout
        self._was_message = False
        self._awaits_value = False  # of a message such as "Heart rate:"
        self._progress = Progress()

    # ---- For subclasses ----

    def _recognise(self, line: bytes) -> Handler | None:
        """What handles a line of the stock firmware that fits no layout."""
        return None

    def _shape(self, line: bytes) -> Shape:
        return shape_of(line)

    def _is_urgent(self, line: bytes) -> bool:
        """Whether a recognised line must not wait behind those that are held."""
        return False

    def _is_stock(self, layout: bytes) -> bool:
        """Whether lines that fit this layout can be used as they come."""
        return True

    def _is_stock_reading(self, line: bytes) -> bool:
        """Whether this is a bare reading as the stock firmware prints it."""
        return False

    def _stock_keys(self) -> tuple[str, ...]:
        return tuple(map(key_of_pattern, self._layouts))

    # ---- For drivers ----

    def _conclude(self) -> list[Event]:
        """No more lines are likely for now, so make do with those that have come."""
        return self._alone(self._settle)

    def _break(self, pause_s: float) -> list[Event]:
        """The flow broke off here. That passes for a line, to keep its place among those held."""
        text = _BREAK + b"the lines stopped for %.1f s" % pause_s + CUT + b"\n"
        self._counts["received_bytes"] -= len(text)
        return self.feed(text)

    @property
    def _progress_made(self) -> int:
        """A row of dots may have no line end. Lines that need a template lead nowhere."""
        if self._unread and self._unread.reason:
            return 0
        dots = len(self._pending) - len(self._pending.rstrip(b"."))
        return self._progress.steps + (dots if dots > 1 else 0)

    @property
    def _header(self) -> str | None:
        return self._learner.headers.used

    def _recall(self, header: str) -> None:
        """The `_header` of a decoder that saw what came before."""
        self._learner.headers.note_text(header)

    # ---- Data lines ----

    def _take_run(self, text: bytes, at: int, end: int, line_end: int, is_final: bool) -> int:
        line, first = text[at : line_end - 1], self._line
        if not (self._is_settled or self._is_replaying):
            self._presume(line)
        if self._awaits_value and not self._held:
            self._awaits_value = False
            if line.strip().isdigit():
                self._say("info", line)
                self._line += 1
                return line_end
        is_following = not (self._held and self._probation_ends)
        if is_following and (stop := self._take_records(text, at, end, is_final)) is not None:
            self._was_message &= stop == at
            return stop
        if is_following and self._held and self._fits(line):
            self._settle(may_learn=False)
        if not (is_following and self._take_line(line)):
            if (stop := self._take_stock(text, at, end, is_final)) is not None:
                return stop
            if not self._take_batch(line):
                self._other_line(line)
        self._line = first + (not line.endswith(CUT))
        return line_end

    def _presume(self, line: bytes) -> None:
        """A stock sketch's first reading need not wait for more, if nothing speaks against it."""
        if self._given or self._is_garbled or not self._is_stock_reading(line):
            return
        if all(shape.is_text and not could_be_data(shape) for shape in self._learner.shapes):
            self._settle(may_learn=False)
            self._adopt(Reading(_BARE, Roles({"code": Source(0)})))
            self._probation_ends = self._counts["samples"] + _PROBATION

    def _take_stock(self, text: bytes, at: int, end: int, is_final: bool) -> int | None:
        index, values, stop, may_continue = _core.scan_lines(self._layouts, text, at, end)
        if index < 0 or not (self._is_replaying or self._is_stock(self._layouts[index])):
            return None
        self._settle(may_learn=False)
        self._follow(None)
        if (layout := self._layouts[index]) not in self._keys_used:
            self._keys_used[layout] = key_of_pattern(layout)
        self._keys, self._is_settled = tuple(self._keys_used.values()), True
        may_continue &= not (is_final and stop == end)
        rows = Rows(values, memoryview(text)[at:stop], may_continue)
        return self._hand_over(self._LAYOUTS[layout], rows, text, at, stop)

    def _cut(self, text: bytes) -> bytes:
        opening = _OPENING_BYTES - self._counts["received_bytes"] + len(text)
        start = 0
        if self._MAY_BATCH and opening > 0 and not (self._batch or self._given):
            self._batch, start = find_long_batch(text, opening)
            self._may_cut = bool(self._batch)
        if self._batch and self._may_cut:
            return text[:start] + self._batch.cut(text[start:])
        return text

    def _take_batch(self, line: bytes) -> bool:
        if self._is_unrolling or self._is_replaying or _BREAK in line:
            return False
        if self._is_joining and not (self._given or line.endswith(CUT)):
            return False
        if self._MAY_BATCH and not (self._batch or self._given or self._counts["samples"]):
            shape = shape_of(line)
            is_table = len(shape.numbers) > 3 and self._learner.headers.has_one_for(shape)
            self._batch = None if is_table else find_batch(shape)
        if not (self._batch and (text := self._batch.unroll(line))):
            return False
        self._is_unrolling = True
        self._decode(text, len(text), is_final=True)
        self._is_unrolling = False
        return True

    # ---- Other lines ----

    def _other_line(self, line: bytes) -> None:
        is_break = _BREAK in line and line.endswith(CUT)
        shape = self._shape(b"" if is_break else line)
        handler = self._broken_off if is_break else self._recognise(line)
        self._observe(shape, is_stock=bool(handler))
        must_wait = (
            not shape.numbers or self._probation_ends or (handler and self._STOCK_LINES_WAIT)
        )
        if handler and self._is_urgent(line):
            handler(line)
        elif self._held and must_wait:
            self._hold(line, shape, is_stock=bool(handler))
        elif handler:
            self._settle(may_learn=False)
            handler(line)
            self._was_message = True
        elif self._take_variant(line, shape):
            self._was_message = False
        elif not self._is_replaying and (self._held or self._is_worth_holding(shape)):
            self._hold(line, shape)
        else:
            self._stray(line, shape)

    def _observe(self, shape: Shape, *, is_stock: bool) -> None:
        if self._counts["samples"] >= self._probation_ends and not self._held:
            self._probation_ends = 0
        if not (self._is_joining or shape.numbers) and shape.is_text:
            is_banner = _WORD.search(shape.text) or self._banner_line == self._line - 1
            self._banner_line = self._line if is_banner else -1
        if not self._is_replaying:
            self._progress.note(shape, is_stock=is_stock)

    def _broken_off(self, line: bytes) -> None:
        front, _, text = line.removesuffix(CUT).partition(_BREAK)
        if front.strip():
            self._reject(front, "fragment", 0)
        if self._counts["samples"]:
            self._reset(text)
        self._is_cut_off = bool(front.strip())  # so what follows may be its rest

    def _is_worth_holding(self, shape: Shape) -> bool:
        if self._is_ruled_out(shape) or shape.has_controls:
            return False
        if not shape.text:  # it is no lost reading if a message follows
            return self._is_bare and not self._was_message
        return could_be_data(shape) or (bool(shape.numbers) and not self._is_settled)

    def _stray(self, line: bytes, shape: Shape) -> None:
        """A line that gives no sample."""
        lost = self._batch.count_records(line) if self._batch else 0
        if lost or not self._is_harmless(line, shape):
            self._is_garbled |= not (self._is_settled or (self._is_joining and shape.is_text))
            self._reject(line, "unread" if shape.key in self._verdicts else None, lost or None)
            return
        self._was_message |= bool(shape.text)
        self._learner.headers.note(shape)
        self._remark(line)
        is_label = self._is_bare and shape.text.endswith((":", "=")) and not shape.numbers
        self._awaits_value = is_label and bool(self._counts["samples"]) and not self._is_replaying
        if not (shape.numbers or self._given or self._is_replaying) and _NAMES.search(shape.text):
            self._heed_header(shape.text)

    def _is_harmless(self, line: bytes, shape: Shape) -> bool:
        if not shape.text:
            return not self._is_bare or self._was_message or self._has_words
        if verdict := self._verdicts.get(shape.key):
            return not verdict.reason
        if not self._is_settled and could_be_data(shape) and NOT_FINITE.search(line):
            return False
        is_banner = not (self._is_settled or shape.numbers) and is_message(shape, ())
        return is_banner or self._is_remark(shape)

    def _heed_header(self, text: str) -> None:
        """A new header may give the same columns other meanings."""
        if self._unread and read_header(text, shape_of(encode(self._unread.example))):
            self._verdicts = {}
        if self._reading and renames(text, self._reading.layout.lines[-1]):
            self._follow(None)
            self._is_settled = False
