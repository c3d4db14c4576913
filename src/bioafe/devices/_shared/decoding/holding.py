"""Holds back lines of an unknown kind until they show what they are, then handles them again."""

import re

from bioafe._text.lines.fields import Field, Roles
from bioafe._text.lines.layout import Layout
from bioafe._text.lines.learner import STOCK, Learner, Reading, Unread, could_be_data
from bioafe._text.lines.progress import BUSY
from bioafe._text.lines.resemblance import has_own_word, is_spliced
from bioafe._text.lines.shape import Shape, encode
from bioafe.devices._shared.decoding.following import FollowingDecoder
from bioafe.devices._shared.decoding.lines import shown

_HELD_LINES, _HELD_BYTES = 400, 1 << 15
_RECORDS = 3  # that must agree
_RECORDS_IF_SUSPECT = 32  # of a kind that damage could make of the data so far
_TRIALS = {*range(_RECORDS, 9), 12, 16, 17, 24, 32, 33, 48, 64, 100, 200}  # few, for noise's sake
_REMEMBERED = 32


class HoldingDecoder(FollowingDecoder):
    """A subclass gives `_interpret`, and says which lines to `_hold`."""

    def __init__(self, rate_hz: float | None, given: Layout | None) -> None:
        super().__init__(rate_hz)
        self._given, self._learner = given, Learner(given)
        self._held: list[bytes] = []
        self._held_bytes = 0
        self._held_from = 0, False  # the first one's number, and whether it may be a fragment
        self._banner_line = -1  # the number of the latest whole line of mere words
        self._is_replaying = False
        self._has_words = False  # whether a message is among the lines being replayed
        self._is_settled = False  # on a layout
        self._is_garbled = False  # there was damage before that
        self._probation_ends = 0  # the sample up to which the layout is only presumed
        self._verdicts: dict[str, Unread] = {}
        self._unread: Unread | None = None  # the one to tell the user of

    def _interpret(self, fields: list[Field], is_final: bool) -> Roles | None:
        raise NotImplementedError

    @property
    def _is_holding(self) -> bool:
        return bool(self._held)

    def _is_ruled_out(self, shape: Shape) -> bool:
        return shape.key in self._verdicts and not self._verdicts[shape.key].may_change

    def _hold(self, line: bytes, shape: Shape, *, is_stock: bool = False) -> None:
        if not self._held:
            self._held_from = self._line, self._is_joining
            follows_banner = self._banner_line == self._line - 1
            is_late = self._counts["messages"] > 2 and not (self._is_garbled or self._is_settled)
            self._learner.clear(
                is_joining=self._is_joining, follows_banner=follows_banner, is_late=is_late
            )
        self._held.append(line)
        self._held_bytes += len(line)
        if self._given:
            first = self._given.lines[self._given.numeric[0]]
            may_anchor = first.match(encode(shape.text)) is not None
            shape = shape._replace(key=first.key) if may_anchor else shape
            is_stock &= not may_anchor
        else:
            may_anchor = not (is_stock or self._is_ruled_out(shape)) and self._may_anchor(shape)
        self._learner.add(STOCK if is_stock else shape, may_anchor=may_anchor)
        if len(shape.gaps[-1]) > 12 or not could_be_data(shape):
            self._learner.headers.note(shape)
        is_full = len(self._held) >= _HELD_LINES or self._held_bytes >= _HELD_BYTES
        if is_full or (may_anchor and self._learner.counts[shape.key] in _TRIALS):
            self._decide(_RECORDS, is_final=is_full)

    def _may_anchor(self, shape: Shape) -> bool:
        """Until there is a layout, numbers under any name may be the data."""
        if could_be_data(shape):
            return True
        is_plain = not (shape.has_controls or BUSY.search(shape.gaps[0]))
        return is_plain and 0 < len(shape.numbers) < 9 and not self._is_settled

    def _settle(self, *, may_learn: bool = True) -> None:
        if self._held and may_learn:
            # Some boards print one result for each reset.
            has_recurred = self._unread or max(self._learner.counts.values(), default=0) >= _RECORDS
            is_all = not (self._counts["samples"] or self._is_garbled or has_recurred)
            is_clean = all(shape.is_text for shape in self._learner.shapes[1:])
            self._decide(1 if is_all and is_clean else _RECORDS, is_final=True)
        elif self._held:
            self._replay()
        super()._settle(may_learn=may_learn)

    def _decide(self, fewest: int, *, is_final: bool) -> None:
        def needed(shape: Shape) -> int:
            is_first_of_columns = not (self._is_settled or re.search(r"\w", shape.key))
            is_suspect = is_spliced(shape, self._keys) and not has_own_word(shape, self._keys)
            if self._given or is_first_of_columns or not is_suspect:
                return fewest
            is_established = self._is_settled and not (is_final or self._probation_ends)
            return _RECORDS_IF_SUSPECT if is_established else _RECORDS

        verdict = self._learner.decide(self._interpret, needed, is_final=is_final)
        if isinstance(verdict, Reading):
            line, is_joining = self._held_from
            self._held_from = line, is_joining and not self._keeps_first(verdict)
            self._adopt(verdict)
        elif verdict:
            self._give_up(verdict)
            if self._learner.counts and not (is_final or verdict.reason):
                return  # the others may yet be data
        if verdict or is_final:
            self._replay()

    def _keeps_first(self, reading: Reading) -> bool:
        """Whether a first line that may have lost its front is used."""
        layout = reading.layout
        fits = layout.lines[layout.numeric[0]].match(self._held[0]) is not None
        return reading.is_first_whole and fits and not layout.is_ambiguous

    def _adopt(self, reading: Reading) -> None:
        self._follow(reading, is_in_step=not self._held_from[1])
        self._verdicts, self._unread, self._is_settled, self._is_garbled = {}, None, True, False
        for assumption in reading.roles.assumed:
            self._tell("warning", f"assumed that {assumption}")
        for warning in reading.roles.warnings:
            self._tell("warning", warning)

    def _give_up(self, verdict: Unread) -> None:
        if self._reading and set(verdict.keys) & set(self._keys):  # it was not what it seemed
            self._follow(None)
            verdict = verdict._replace(may_change=True)
        if verdict.reason and not (self._unread and self._unread.keys == verdict.keys):
            self._tell("error", explain(verdict))
        if verdict.reason or not (self._unread and self._unread.reason):
            self._unread = verdict
        if len(self._verdicts) >= _REMEMBERED:
            self._verdicts.clear()
        for key in verdict.keys:
            self._verdicts[key] = verdict
            self._learner.counts.pop(key, None)

    def _replay(self) -> None:
        text, self._held, self._held_bytes = b"\n".join([*self._held, b""]), [], 0
        self._has_words = any(
            (shape.text and not shape.numbers) or has_own_word(shape, self._keys)
            for shape in self._learner.shapes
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
