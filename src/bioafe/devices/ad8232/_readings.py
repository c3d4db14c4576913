"""Turns the rows of an AD8232 sketch into Blocks, whatever their layout."""

import math
from collections import deque
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bioafe._text.lines.fields import Field, Roles, Source, Values, unit_of
from bioafe._text.lines.learner import Reading
from bioafe._text.lines.shape import shape_of
from bioafe._text.lines.signals import find_ecg
from bioafe.block import Block
from bioafe.devices._shared.decoding.cut_readings import MisfitFinder
from bioafe.devices._shared.decoding.learning import LearningDecoder
from bioafe.devices._shared.decoding.lines import Channels, Rows
from bioafe.devices.ad8232._converter import Converter
from bioafe.devices.ad8232._leads import ZeroRuns, says_off

_Mask: TypeAlias = NDArray[np.bool_] | None  # None for all False

_SIGNALS = ("code", "voltage_mv", "ecg_mv", "ecg")
_SETBACKS, _SETBACK_SPAN = 3, 100  # so many in so few samples are no resets
_HIGHEST_PIN_MV, _JUMP_MV = 5500, 500


class ReadingsDecoder(LearningDecoder):
    def __init__(
        self, rate_hz: float | None, converter: Converter, time_unit: str | None, line: str | None
    ) -> None:
        super().__init__(rate_hz, line)
        self._converter, self._time_unit = converter, time_unit
        self._roles, self._signal = Roles({"code": Source(0)}), "code"
        self._is_unsigned = True  # so the scanner has refused all but whole numbers from 0
        self._misfits, self._zeros = MisfitFinder(), ZeroRuns()
        self._last_time = -math.inf
        self._rows_off: float = 0  # how many of the next rows are known to have the leads off
        self._was_zero = False
        self._may_be_timed, self._setbacks = True, deque[int](maxlen=_SETBACKS)

    def _interpret(self, fields: list[Field], is_final: bool) -> Roles | None:
        options = {
            "is_given": bool(self._given),
            "is_final": is_final,
            "may_be_timed": self._may_be_timed,
        }
        roles = find_ecg(fields, time_unit=self._time_unit, **options)
        if roles and "code" in roles.sources:
            codes = np.sort(fields[roles.sources["code"].place].values)
            self._widen(codes[-min(3, (len(codes) + 1) // 2)])
        return roles or (Roles() if self._given else None)

    def _is_stock_reading(self, line: bytes) -> bool:
        text = line.strip(b" \t\r")
        return text.isdigit() and len(text) < 9 and 0 < int(text) <= self._converter.top

    def _keeps_first(self, reading: Reading) -> bool:
        """Not of SparkFun's layout, or with a time before it: those never had it."""
        is_plain = len(reading.roles.sources) == reading.layout.starts[-1]
        return not is_plain and super()._keeps_first(reading)

    def _adopt(self, reading: Reading) -> None:
        super()._adopt(reading)
        self._roles, self._is_unsigned = reading.roles, reading.layout.pattern == b"%u"
        self._signal = next((name for name in _SIGNALS if name in self._roles.sources), "")
        self._misfits.forget()

    def _widen(self, reading: float) -> None:
        if self._converter.widen(reading):
            earlier = ". Any samples already delivered were scaled for fewer bits"
            earlier *= bool(self._counts["samples"])
            self._tell("warning", f"assumed that {self._converter.assumed[0]}{earlier}")

    def _bring_up_to_date(self, block: Block) -> None:
        """One that was made before the converter was widened."""
        if "code" in block and block.meta["bits"] != self._converter.settings["bits"]:
            block._arrays |= self._converter.from_codes(block["code"])
            block.meta |= self._meta()

    def _correct_clock(self, factor: float | None, blocks: list[Block]) -> bool:
        """Its ticks are so many times shorter than assumed, or with None it only counts lines.
        Returns whether it was a mere assumption, which has been put right in these blocks too."""
        roles, clock = self._roles, self._roles.sources["time_s"]
        if not roles.is_time_assumed or (factor is None and roles.is_time_named):
            return False
        name = f"field_{clock.place + 1}"
        if factor is None:
            del roles.sources["time_s"]
            roles.others, roles.time_unit = {name: clock.place} | roles.others, None
        else:
            roles.sources["time_s"] = Source(clock.place, clock.scale / factor)
            roles.time_unit, self._last_time = (
                unit_of(clock.scale / factor),
                self._last_time / factor,
            )
        for block in (block for block in blocks if "time_s" in block):
            printed = block["time_s"] / clock.scale
            del block._arrays["time_s"]
            others = {other: block._arrays.pop(other, printed.round()) for other in roles.others}
            times = {"time_s": printed * clock.scale / factor} if factor else {}
            block._arrays, block.meta = times | block._arrays | others, self._meta()
        return True

    def _records(self, rows: Rows) -> None:
        if not self._signal:
            self._deliver(rows, self._extras, self._about())
            return
        if "time_s" in self._roles.sources and not self._keeps_time(rows):
            return
        place, scale = self._roles.sources[self._signal]
        if self._signal == "code":
            self._fit_converter(rows, place)
        x, is_off = rows.values[:, place], None
        jump = {"code": self._converter.top / 10, "voltage_mv": _JUMP_MV / scale}.get(self._signal)
        if jump:
            is_off, undecided = self._zeros.find(x, jump, more=rows.may_continue)
            rows.hold_last(undecided)
        is_off = self._with_other_signs(is_off, rows.values, place)
        if rows.next_line and not (rows.held or x[-1]) and says_off(shape_of(rows.next_line)):
            is_off = _either(is_off, np.arange(len(x)) == len(x) - 1)
        bad = self._find_bad(rows, place, is_off)
        if not len(x := x[: len(rows.values)]):
            return
        self._zeros.remember(x, jump or 0)
        self._was_zero = x[-1] in (0, -1) and self._rows_off < len(x)
        self._rows_off = max(self._rows_off - len(x), 0)
        if is_off is not None:
            bad = None if bad is None else bad & ~is_off[: len(x)]
            x[is_off[: len(x)]] = np.nan
        self._deliver(rows, self._channels, self._meta(), bad, None)

    def _keeps_time(self, rows: Rows) -> bool:
        """A nameless number that keeps going back was no time, so the layout is learned again."""
        if self._roles.is_time_named or not self._reading:
            return True
        clock = self._roles.sources["time_s"]
        times = rows.values[:, clock.place] * clock.scale
        is_often = len(self._setbacks) == _SETBACKS
        if (
            is_often
            and self._index - self._setbacks[0] < _SETBACK_SPAN
            and times[0] < self._last_time
        ):
            self._reject(rows.lines[0], lost=1)
            self._follow(None)
            self._may_be_timed, self._is_settled, rows.is_first_refused = False, False, True
            return False
        if len(later := np.flatnonzero(times[1:] < times[:-1])):  # which begins the next call
            rows.hold_last(len(times) - int(later[0]) - 1)
            rows.may_continue = False
        return True

    def _fit_converter(self, rows: Rows, place: int) -> None:
        """Widens it for the first rows. Later ones that need that are left for the next call."""
        codes = rows.values[:, place]
        while (found := self._converter.find_wider(codes, more=rows.may_continue)) == (0, True):
            self._widen(codes[:3].min())
        if found[0] < len(codes):
            rows.hold_last(len(codes) - found[0])
            rows.may_continue = not found[1]

    def _find_bad(self, rows: Rows, place: int, is_off: _Mask) -> _Mask:
        tops = {place: self._converter.top} if self._signal == "code" else {}
        clock = self._roles.sources.get("time_s")
        bad = self._misfits.find(rows, tops | ({clock.place: math.inf} if clock else {}), is_off)
        if self._is_unsigned:
            return bad
        x, scale = rows.values[:, place], self._roles.sources[self._signal].scale
        lowest = -1e30 if self._signal.startswith("ecg") else 0
        highest = _HIGHEST_PIN_MV / scale if self._signal == "voltage_mv" else 1e30
        is_odd = ~((x >= lowest) & (x <= highest))
        if clock:
            is_odd |= ~np.isfinite(rows.values[:, clock.place])
        return _either(bad, is_odd)

    def _with_other_signs(self, is_off: _Mask, values: Values, place: int) -> _Mask:
        """Of leads off: a flag, a reading of -1, and what the lines' words have said."""
        x = values[:, place]
        for flag, is_inverse in self._roles.flags:
            is_off = _either(is_off, values[:, flag] == 0 if is_inverse else values[:, flag] > 0)
        if not (self._is_unsigned or self._signal.startswith("ecg")):
            is_off = _either(is_off, x == -1)
        if self._rows_off:
            is_off = _either(is_off, np.arange(len(x)) < self._rows_off)
        return is_off

    def _channels(self, values: Values) -> Channels:
        sources = self._roles.sources
        clock = sources.get("time_s")
        channels = {"time_s": values[:, clock.place] * clock.scale} if clock else {}
        source = sources[self._signal]
        if self._signal == "code":
            channels |= self._converter.from_codes(values[:, source.place])
        elif self._signal == "voltage_mv":
            channels |= self._converter.from_pin(source.take(values))
        else:
            x = source.take(values).astype(np.float32)
            channels |= {self._signal: x, "leads_off": np.isnan(x)}
        return channels | self._extras(values) if self._roles.others else channels

    def _extras(self, values: Values) -> Channels:
        return self._roles.rest(values) if not self._reading else super()._extras(values)

    def _meta(self) -> dict[str, Any]:
        meta = self._converter.settings | (self._about() if self._reading else {})
        if self._converter.assumed:
            meta["assumed"] = meta.get("assumed", []) + self._converter.assumed
        return meta | ({"time_unit": self._roles.time_unit} if self._roles.time_unit else {})

    def _add_off_rows(self, count: int) -> None:
        """For samples that were printed without a number."""
        self._misfits.forget()
        self._zeros.forget()
        self._was_zero = False
        if count and self._signal:
            line, height, self._height = self._line, self._height, 0
            width = 1 + max(*self._roles.places, *self._roles.others.values(), 0)
            self._add_block(self._channels(np.full((count, width), np.nan)), self._meta())
            self._line, self._height = line, height

    def _add_block(self, channels: Channels, meta: dict[str, Any]) -> None:
        """A clock that goes back shows a reset."""
        done = 0
        if "time_s" in channels and len(times := channels["time_s"]) and not np.isnan(times[0]):
            if times[0] < self._last_time or (times[1:] < times[:-1]).any():
                for place in np.flatnonzero(np.diff(times, prepend=self._last_time) < 0).tolist():
                    if place > done:
                        super()._add_block({k: v[done:place] for k, v in channels.items()}, meta)
                    self._say("reset", b"the time went back to %g s" % times[place])
                    self._lose(0, "reset")
                    self._setbacks.append(self._index)
                    done = place
            self._last_time = times[-1]
        super()._add_block({k: v[done:] for k, v in channels.items()} if done else channels, meta)


def _either(first: _Mask, second: NDArray[np.bool_]) -> _Mask:
    if not second.any():
        return first
    return second if first is None else first | second
