"""The decoder of any firmware's lines. It holds those that it does not know until they recur."""

import re
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

from bioafe import _core
from bioafe._text.lines import template
from bioafe._text.lines.batch import CUT, Batch, find_batch
from bioafe._text.lines.fields import Field, Roles, Source
from bioafe._text.lines.headers import read_header, renames
from bioafe._text.lines.labels import Label
from bioafe._text.lines.layout import Layout, Line
from bioafe._text.lines.learner import STOCK, Learner, Reading, Unread, could_be_data
from bioafe._text.lines.resemblance import has_own_word, is_message, is_spliced, key_of_pattern
from bioafe._text.lines.shape import Shape, encode, shape_of
from bioafe.devices._following import FollowingDecoder
from bioafe.devices._lines import NOT_FINITE, Event, Rows, shown

Handler: TypeAlias = Callable[[bytes], None]

_HELD_LINES, _HELD_BYTES = 400, 1 << 15
_RECORDS = 3  # that must agree
_RECORDS_IF_SUSPECT = 32  # of a kind that damage could make of the data so far
_TRIALS = {*range(1, 9), 12, 16, 24, 32, 33, 48, 64, 100, 200}  # bounds the work on noise
_PROBATION = 8
_REMEMBERED = 32
_BUSY = re.compile(
    r"(?i)\br?cal|wait|connect|initiali|settl|warm|progress|\d ?%$|\.\.\.|\d seconds"
)
_WORD = re.compile(r"[^\W\d]{2}|\d ?%")
_BREAK = b"\x1e\x1e"  # a line that `_break` made has this before its text


class LearningDecoder(FollowingDecoder):
    """A subclass gives `_interpret`, and what it knows of its stock firmware: `_LAYOUTS` (see
    bioafe.h) with a handler each, and `_recognise`."""

    _LAYOUTS: ClassVar[dict[bytes, Callable[[Any, Rows], None]]] = {}
    _STOCK_LINES_WAIT = False  # or else one with numbers shows that the held lines are no data
    _MAY_BATCH = False

    def __init__(self, rate_hz: float | None, line: str | None) -> None:
        super().__init__(rate_hz)
        self._given: Layout | None = None
        self._batch: Batch | None = None
        if line is not None:
            self._given, self._batch = template.parse(line)
        self._layouts = () if self._given else tuple(self._LAYOUTS)
        self._keys = self._given.keys if self._given else self._stock_keys()
        self._keys_used: dict[int, str] = {}  # of the stock layouts
        self._learner = Learner(self._given)
        self._held: list[bytes] = []
        self._held_bytes = 0
        self._held_from = 0, False  # the first one's number, and whether it may be a fragment
        self._is_replaying = self._is_unrolling = self._was_message = self._is_garbled = False
        self._banner_line = -1  # the number of the latest whole line of mere words
        self._has_words = False  # whether a message is among the lines being replayed
        self._is_settled = False  # on a layout that gave samples
        self._probation_ends = 0  # the sample up to which bare readings are only presumed
        self._verdicts: dict[str, Unread] = {}
        self._unread: Unread | None = None  # the latest
        self._progress = 0  # counts the lines that show a board to be on its way to data
        self._last_text, self._seen_keys = "", set[str]()

    # ---- For subclasses ----

    def _interpret(self, fields: list[Field], is_final: bool) -> Roles | None:
        raise NotImplementedError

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

    def _adopt(self, reading: Reading) -> None:
        self._follow(reading)
        self._verdicts, self._unread, self._is_settled, self._is_garbled = {}, None, True, False
        for assumption in reading.roles.assumed:
            self._tell("warning", f"assumed that {assumption}")
        for warning in reading.roles.warnings:
            self._tell("warning", warning)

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
        """A row of dots may have no line end."""
        dots = len(self._pending) - len(self._pending.rstrip(b"."))
        return self._progress + (dots if dots > 1 else 0)

    @property
    def _header(self) -> str | None:
        return self._learner.headers.used

    # ---- Each line ----

    @property
    def _is_holding(self) -> bool:
        return bool(self._held)

    def _cut(self, text: bytes) -> bytes:
        return self._batch.cut(text) if self._batch and self._given else text

    def _take_batch(self, line: bytes) -> bool:
        if self._is_unrolling or self._is_replaying:
            return False
        if self._MAY_BATCH and not (self._batch or self._given or self._counts["samples"]):
            self._batch = None if self._is_joining else find_batch(shape_of(line))
        if not (self._batch and (text := self._batch.unroll(line))):
            return False
        self._is_unrolling = True
        self._decode(text, len(text), is_final=True)
        self._is_unrolling = False
        return True

    def _take_run(self, text: bytes, at: int, end: int, line_end: int, is_final: bool) -> int:
        line = text[at : line_end - 1]
        if not self._is_settled and not self._is_replaying:
            self._presume(line)
        is_reading = not (self._held and self._probation_ends)
        if is_reading and (stop := self._take_records(text, at, end, is_final)) is not None:
            self._was_message &= stop == at
            return stop
        if is_reading and self._fits(line):
            self._settle(may_learn=False)
        first = self._line
        if not (is_reading and self._take_line(line)):
            layout, values, stop, may_continue = _core.scan_lines(self._layouts, text, at, end)
            if layout >= 0 and (self._is_replaying or self._is_stock(self._layouts[layout])):
                self._settle(may_learn=False)
                self._follow(None)
                self._keys_used |= {layout: key_of_pattern(self._layouts[layout])}
                self._keys, self._is_settled = tuple(self._keys_used.values()), True
                may_continue &= not (is_final and stop == end)
                rows = Rows(values, memoryview(text)[at:stop], may_continue)
                return self._hand_over(self._LAYOUTS[self._layouts[layout]], rows, text, at, stop)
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
            layout = Layout((Line(("", ""), "u", (Label(),)),))
            self._adopt(Reading(layout, Roles({"code": Source(0)})))
            self._probation_ends = self._counts["samples"] + _PROBATION

    def _other_line(self, line: bytes) -> None:
        is_break = _BREAK in line and line.endswith(CUT)
        shape = self._shape(b"" if is_break else line)
        handler = self._broken_off if is_break else self._recognise(line)
        if self._counts["samples"] >= self._probation_ends and not self._held:
            self._probation_ends = 0
        if not (self._is_joining or shape.numbers) and shape.is_text:
            is_banner = _WORD.search(shape.text) or self._banner_line == self._line - 1
            self._banner_line = self._line if is_banner else -1
        if not self._is_replaying:
            self._note_progress(shape, is_stock=bool(handler))
        if handler and self._is_urgent(line):
            handler(line)
        elif self._held and (
            not shape.numbers or self._probation_ends or (handler and self._STOCK_LINES_WAIT)
        ):
            self._hold(line, shape, may_anchor=not handler, is_stock=bool(handler))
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

    def _broken_off(self, line: bytes) -> None:
        front, _, text = line.removesuffix(CUT).partition(_BREAK)
        if front.strip():
            self._reject(front, "fragment", 0)
        if self._counts["samples"]:
            self._reset(text)
        self._is_cut_off = bool(front.strip())  # so what follows may be its rest

    def _is_worth_holding(self, shape: Shape) -> bool:
        verdict = self._verdicts.get(shape.key)
        if (verdict and not verdict.may_change) or shape.has_controls:
            return False
        if not shape.text:  # it is no lost reading if a message follows
            return self._is_bare and not self._was_message
        return could_be_data(shape) or (bool(shape.numbers) and not self._is_settled)

    def _stray(self, line: bytes, shape: Shape) -> None:
        """A line that gives no sample."""
        verdict = self._verdicts.get(shape.key)
        if not shape.text:
            is_remark = not self._is_bare or self._was_message or self._has_words
        elif not (self._is_settled or verdict) and could_be_data(shape) and NOT_FINITE.search(line):
            is_remark = False
        else:
            is_words = not (self._is_settled or shape.numbers) and is_message(shape, ())
            is_remark = not verdict.reason if verdict else is_words or self._is_remark(shape)
        if not is_remark:
            self._is_garbled |= not (self._is_settled or (self._is_joining and shape.is_text))
            self._reject(line, "unread" if verdict else None)
            return
        self._was_message |= bool(shape.text)
        self._learner.headers.note(shape)
        self._remark(line)
        if not (shape.numbers or self._given or self._is_replaying):
            self._heed_header(shape.text)

    def _heed_header(self, text: str) -> None:
        """A new header may give the same columns other meanings."""
        if not re.search(r"\w[,;\t| ]+\w", text):
            return
        if self._unread and read_header(text, shape_of(encode(self._unread.example))):
            self._verdicts = {}
        if self._reading and renames(text, self._reading.layout.lines[-1]):
            self._follow(None)
            self._is_settled = False

    def _note_progress(self, shape: Shape, *, is_stock: bool) -> None:
        """A line is news if its kind is new, or if it tells of work and differs from the last."""
        is_new = shape.key not in self._seen_keys and len(self._seen_keys) < _REMEMBERED
        verdict = self._verdicts.get(shape.key)
        is_busy = shape.text != self._last_text and (is_stock or _BUSY.search(shape.text))
        if shape.is_text and (is_new or is_busy) and not (verdict and verdict.reason):
            self._progress += bool(_WORD.search(shape.text))
        if is_new:
            self._seen_keys.add(shape.key[:200])
        self._last_text = shape.text[:200]

    # ---- Learning ----

    def _hold(
        self, line: bytes, shape: Shape, *, may_anchor: bool = True, is_stock: bool = False
    ) -> None:
        if not self._held:
            self._held_from = self._line, self._is_joining
            self._learner.clear(
                is_joining=self._is_joining, follows_banner=self._banner_line == self._line - 1
            )
        self._held.append(line)
        self._held_bytes += len(line)
        if self._given:
            first = self._given.lines[self._given.numeric[0]]
            may_anchor = first.match(encode(shape.text)) is not None
            shape = shape._replace(key=first.key) if may_anchor else shape
        else:
            verdict = self._verdicts.get(shape.key)
            may_anchor &= not (verdict and not verdict.may_change) and self._may_anchor(shape)
        self._learner.add(STOCK if is_stock else shape, may_anchor=may_anchor)
        if not shape.numbers or not could_be_data(shape):
            self._learner.headers.note(shape)
        is_full = len(self._held) >= _HELD_LINES or self._held_bytes >= _HELD_BYTES
        if is_full or (may_anchor and self._learner.counts[shape.key] in _TRIALS - {1, 2}):
            self._decide(is_final=is_full, fewest=_RECORDS)
        self._progress += may_anchor and not self._unread and self._learner.counts[shape.key] < 4

    def _may_anchor(self, shape: Shape) -> bool:
        is_named = bool(shape.numbers) and not (self._is_settled or shape.has_controls)
        return could_be_data(shape) or (
            is_named and len(shape.numbers) < 9 and not _BUSY.search(shape.gaps[0])
        )

    def _settle(self, *, may_learn: bool = True) -> None:
        if self._held and may_learn:
            has_recurred = self._unread or max(self._learner.counts.values(), default=0) >= _RECORDS
            is_first = not (self._counts["samples"] or self._is_garbled or has_recurred)
            is_clean = all(shape.is_text for shape in self._learner.shapes[1:])
            self._decide(is_final=True, fewest=1 if is_first and is_clean else _RECORDS)
        elif self._held:
            self._replay()
        super()._settle(may_learn=may_learn)

    def _decide(self, *, is_final: bool, fewest: int) -> None:
        def needed(shape: Shape) -> int:
            if self._given:
                return fewest
            if has_own_word(shape, self._keys) or not is_spliced(shape, self._keys):
                return fewest
            if not re.search(r"\w", shape.key) and not self._is_settled:
                return fewest
            is_new = is_final or not self._is_settled or self._probation_ends
            return _RECORDS if is_new else _RECORDS_IF_SUSPECT

        verdict = self._learner.decide(self._interpret, needed, is_final=is_final)
        if isinstance(verdict, Reading):
            line, is_joining = self._held_from
            self._held_from = line, is_joining and not self._keeps_first(verdict)
            is_joining, self._is_joining = self._is_joining, self._held_from[1]
            self._adopt(verdict)
            self._is_joining, self._probation_ends = is_joining, 0
        elif verdict:
            self._give_up(verdict)
            for key in verdict.keys:
                self._learner.counts.pop(key, None)
            if self._learner.counts and not (is_final or verdict.reason):
                return
        if verdict or is_final:
            self._replay()

    def _keeps_first(self, reading: Reading) -> bool:
        """Whether a first line that may have lost its front is used."""
        layout, first = reading.layout, self._held[0]
        fits = layout.lines[layout.numeric[0]].match(first) is not None
        return reading.is_first_whole and fits and not layout.is_ambiguous

    def _give_up(self, verdict: Unread) -> None:
        if self._reading and set(verdict.keys) & set(self._keys):  # it was not what it seemed
            self._follow(None)
        is_news = verdict.reason and not (self._unread and self._unread.keys == verdict.keys)
        if len(self._verdicts) >= _REMEMBERED:
            self._verdicts.clear()
        self._verdicts |= dict.fromkeys(verdict.keys, verdict)
        if verdict.reason or not (self._unread and self._unread.reason):
            self._unread = verdict
        if is_news:
            self._tell("error", explain(verdict))

    def _replay(self) -> None:
        """Handle the held lines, now that it is known what they are."""
        text, self._held, self._held_bytes = b"\n".join([*self._held, b""]), [], 0
        shapes = self._learner.shapes
        self._has_words = any(
            (not s.numbers and s.text) or has_own_word(s, self._keys) for s in shapes
        )
        self._learner.clear()
        state = self._line, self._is_joining, self._head
        (self._line, self._is_joining), self._head = self._held_from, b""
        self._is_replaying, self._probation_ends = True, 0
        try:
            self._decode(text, len(text), is_final=True)
        finally:
            self._is_replaying = self._has_words = False
        self._line, self._is_joining, self._head = state


def explain(unread: Unread) -> str:
    """With the way out."""
    example = shown(encode(unread.example))[:120]
    problem = unread.reason or "they name no measurement of this instrument"
    return (
        f'lines such as "{example}" were not read, since {problem}. Say what they hold with '
        f'--line "{unread.offer}" (line= in Python), after correcting any name that is wrong'
    )
