"""Lines from any AD8232 sketch. SparkFun's prints a reading or "!" on each. No I/O."""

import math
import re
from typing import Literal

from bioafe import _checks
from bioafe._text.lines.batch import CUT
from bioafe._text.lines.learner import Reading
from bioafe._text.lines.shape import NUMBER, Shape, shape_of
from bioafe.devices._shared.decoding.learning import Handler
from bioafe.devices._shared.decoding.lines import NOT_FINITE, Rows
from bioafe.devices.ad8232 import _leads
from bioafe.devices.ad8232._converter import Converter
from bioafe.devices.ad8232._sampler import SamplerDecoder

__all__ = ["Decoder"]

_STARTING = re.compile(r"start|ready|init|boot|setup|begin|hello", re.IGNORECASE)


class Decoder(SamplerDecoder):
    """Gives Blocks of `ecg_mv` at the electrodes, `code`, `leads_off` and `clipped`, and `time_s`
    if the sketch prints a time. While the leads are off, `ecg_mv` and `code` are NaN.

    The layout is learned from the first lines, unless `line` gives it. The defaults are a SparkFun
    board on an Arduino Uno: 10 bits at 5000 mV, or 12 at 3300 if readings go above 1023. Without
    `time_unit`, a label decides, or else times with a point are seconds and others milliseconds.
    Our own sampler sketch announces its rate, bits and reference.
    """

    _STOCK_LINES_WAIT = _MAY_BATCH = True

    def __init__(
        self,
        *,
        rate_hz: float | None = None,
        gain: float = 1100,
        bits: int | None = None,
        vref_mv: float | None = None,
        supply_mv: float = 3300,
        time_unit: Literal["s", "ms", "us"] | None = None,
        line: str | None = None,
    ) -> None:
        unit = _checks.one_of("time_unit", time_unit, ("s", "ms", "us", None))
        super().__init__(rate_hz, Converter(gain, bits, vref_mv, supply_mv), unit, line)
        self._greeting = ""  # the key of the first words that the sketch printed
        self._notices = 0  # lines of words about the leads that have no row yet
        self._last_notice, self._is_notice_repeated = b"", False
        self._is_layout_off = False  # it was learned from lines that say so
        self._announces = self._is_announced_off = False  # it says when they are back on, too
        self._is_line_off: bool | None = None

    def _adopt(self, reading: Reading) -> None:
        super()._adopt(reading)
        self._is_layout_off = any(map(_leads.has_status_off, reading.layout.lines))

    def _cut(self, text: bytes) -> bytes:
        text = super()._cut(text)
        return _leads.ENDLESS_MARKS.sub(rb"\g<0>" + CUT + b"\n", text) if b"!" in text else text

    def _shape(self, line: bytes) -> Shape:
        has_numbers = re.search(rb"\d", line) and not self._reading
        return shape_of(_leads.IN_PLACE.sub(b"0", line, 1) if has_numbers else line)

    def _recognise(self, line: bytes) -> Handler | None:
        text = line.strip(b" \t\r")
        if marks := _leads.MARKS.fullmatch(text):
            rest = marks[2]
            if not rest or (self._fits(rest) if self._reading else rest.isdigit()):
                return self._marks
        is_lone = self._reading or text != b"0" or self._learner.counts.keys() - {NUMBER}
        if _leads.SENTINEL.fullmatch(text) and is_lone and (self._reading or not self._is_garbled):
            return self._lone_mark
        if _leads.IN_PLACE.search(text) and self._fits(_leads.IN_PLACE.sub(b"0", text, 1)):
            return self._mark_in_place
        shape = shape_of(line)
        if not _leads.says_off(shape):
            return None
        if self._reading and NOT_FINITE.search(text):
            return self._lone_mark
        if self._reading:
            has_reading = shape.key in self._keys or bool(self._assembler.find_variant(shape))
        else:
            has_reading = _leads.has_other_numbers(shape) or bool(shape.numbers and self._held)
        return None if has_reading else self._notice

    def _records(self, rows: Rows) -> None:
        if self._signal:
            self._end_notices(rows.values[0, self._roles.sources[self._signal].place])
        is_off = self._is_layout_off if self._is_line_off is None else self._is_line_off
        is_off |= self._is_announced_off
        self._rows_off = math.inf if is_off else self._rows_off
        super()._records(rows)
        self._rows_off = 0 if is_off else self._rows_off

    def _lone_mark(self, line: bytes) -> None:
        self._end_notices(0)
        self._rows_off = 0
        self._add_off_rows(1)

    def _marks(self, line: bytes) -> None:
        """Each "!" is a sample. Some sketches give them no line end, so a reading may follow."""
        marks = _leads.MARKS.fullmatch(line.strip(b" \t\r"))
        assert marks
        self._lone_mark(line)
        self._add_off_rows(len(marks[1]) - 1)
        self._is_joining = False
        if marks[2]:
            self._decode(marks[2] + b"\n", len(marks[2]) + 1, is_final=True)

    def _mark_in_place(self, line: bytes) -> None:
        self._is_line_off = True
        self._take_line(_leads.IN_PLACE.sub(b"0", line, 1))
        self._is_line_off = None
        self._misfits.forget()

    def _take_variant(self, line: bytes, shape: Shape) -> bool:
        self._is_line_off = _leads.says_off(shape)
        is_taken = super()._take_variant(line, shape)
        self._is_line_off = None
        return is_taken

    def _notice(self, line: bytes) -> None:
        """Words about the leads stand for a sample, unless one comes with them."""
        self._is_announced_off = self._announces
        self._notices += not self._was_zero
        self._was_zero = False
        if self._notices > 1 and (self._reading or self._counts["samples"]):
            self._add_off_rows(self._notices - 1)
            self._notices, self._is_notice_repeated = 1, True
        if self._last_notice != line:
            self._say("info", line)
        self._last_notice = line
        self._learner.headers.note(shape_of(line))  # as "value,lead_off" is

    def _end_notices(self, reading: float) -> None:
        """A lone notice is about the next reading, but before the first it may be a banner."""
        count, self._notices = self._notices, 0
        self._is_announced_off &= not self._is_notice_repeated  # then each notice is a sample
        is_zero, is_lone = reading in (0, -1), count == 1 and not self._is_notice_repeated
        self._last_notice, self._is_notice_repeated = self._last_notice * is_zero, False
        if count and (is_zero or not is_lone or self._counts["samples"]):
            self._add_off_rows(count - (is_zero or is_lone))
            self._rows_off = int(is_zero or is_lone)

    def _settle(self, *, may_learn: bool = True) -> None:
        super()._settle(may_learn=may_learn)
        if may_learn and self._notices and (self._reading or not self._unread):
            self._is_notice_repeated |= bool(self._counts["samples"])
            self._end_notices(math.nan)

    def _remark(self, line: bytes) -> None:
        """A sketch that greets again has been reset."""
        shape = shape_of(line)
        is_words = bool(shape.text) and not shape.numbers
        if is_words and _leads.BACK_ON.search(shape.text):
            self._announces, self._is_announced_off = True, False
            super()._remark(line)
            return
        if is_words and not self._counts["samples"]:
            self._greeting = self._greeting or shape.key * bool(re.search("[A-Za-z]", shape.key))
        elif is_words and (shape.key == self._greeting or _STARTING.search(shape.text)):
            self._reset(line)
            self._last_time = -math.inf
            return
        super()._remark(line)
