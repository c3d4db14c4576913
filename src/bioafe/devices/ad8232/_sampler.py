"""The checked and numbered lines of examples/arduino/ad8232_sampler."""

import itertools
import re
from typing import Any

import numpy as np

from bioafe.devices._shared.checksum import crc16
from bioafe.devices._shared.decoding.lines import Event
from bioafe.devices.ad8232._converter import Converter
from bioafe.devices.ad8232._readings import ReadingsDecoder

COUNTER_END = 10_000_000
_LONGEST_WRAP = 1000  # a longer step back through 0 is as likely to be a reset
_MOST_WAITING = 5000  # samples, for an announcement
_CHECKED = re.compile(rb"\$([^$*\n]{5,200})\*([0-9A-F]{4})")
_SAMPLE = re.compile(rb" *(\d{1,10}), *(\d{1,8}), *(\d)(,.*|)")
_ANNOUNCEMENT = re.compile(
    rb"AD8232,rate_hz=([1-9]\d{0,5}(?:\.\d+)?),bits=([6-9]|1\d|2[0-4]),"
    rb"vref_mv=([1-9]\d{0,4}(?:\.\d+)?)(?:,.*)?"
)
_REMARK = re.compile(rb"[ -#%-)+-~\t]*[A-Za-z]{2}[ -#%-)+-~\t]*\r?")  # words, and neither $ nor *
_DOUBTFUL = 0.1  # by which a setting may refine what the sketch announces


def checked(text: str) -> str:
    return f"${text}*{crc16(text.encode()):04X}\n"


class SamplerDecoder(ReadingsDecoder):
    """After one sound line, no other kind gives a sample, and only the counter measures a loss."""

    def __init__(
        self, rate_hz: float | None, converter: Converter, time_unit: str | None, line: str | None
    ) -> None:
        super().__init__(rate_hz, converter, time_unit, line)
        self._given_rate_hz = self._rate_hz
        self._is_counted = self._has_just_announced = False
        self._announcement = b""
        self._expected: int | None = None
        self._suspected, self._cause = 0, "damage"  # of losses that no counter has measured yet
        self._run: list[tuple[Any, ...]] = []  # samples in a row, as yet in no block
        self._waiting: list[tuple[list[tuple[Any, ...]], int, str]] | None = []  # None: no more
        self._waiting_rows = self._run_line = 0

    @property
    def _header(self) -> str | None:
        return self._announcement.decode("latin-1") or super()._header

    def _recall(self, header: str) -> None:
        if found := _ANNOUNCEMENT.fullmatch(header.encode("latin-1", "replace")):
            self._is_counted = True
            self._announce(found)
        else:
            super()._recall(header)

    def _take_run(self, text: bytes, at: int, end: int, line_end: int, is_final: bool) -> int:
        if not self._is_counted:
            if self._given or self._is_replaying or not _is_samplers(text, at, line_end):
                return super()._take_run(text, at, end, line_end, is_final)
            self._settle(may_learn=False)
            self._follow(None)
            self._lose(0, "reset")  # if another sketch ran before
            self._is_counted = self._is_settled = True
            self._unread = None
        while at < end and (line_end := text.index(b"\n", at)) - at <= self._MAX_LINE_BYTES:
            self._take_checked(text[at:line_end])
            at, self._is_joining = line_end + 1, False
            self._line += 1
        self._end_run()
        return at

    def _take_checked(self, line: bytes) -> None:
        """A line end that was lost leaves two sound lines in one."""
        done = 0
        for found in _CHECKED.finditer(line):
            if crc16(found[1]) != int(found[2], 16):
                continue
            self._take_other(line[done : found.start()])
            done = found.end()
            if sample := _SAMPLE.fullmatch(found[1]):
                self._take_sample(sample)
            elif announcement := _ANNOUNCEMENT.fullmatch(found[1]):
                self._announce(announcement)
            else:
                self._end_run()
                self._say("info", found[1])
        self._take_other(line[done:])

    def _take_other(self, text: bytes) -> None:
        if not text.strip():
            return
        self._end_run()
        if _REMARK.fullmatch(text) and not self._is_joining:
            self._say("info", text)
        else:
            self._reject(text, "damaged", int(b"," in text and b"=" not in text))

    def _take_sample(self, sample: re.Match[bytes]) -> None:
        counter, more = int(sample[1]), sample[4].split(b",")[1:]
        row = (int(sample[2]), int(sample[3]), *map(_number, more))
        if counter != self._expected or (self._run and len(row) != len(self._run[0])):
            self._end_run()
            self._note_step(counter)
        if not self._run:
            self._run_line = self._line
        self._run.append(row)
        self._has_just_announced = False
        self._expected, self._suspected, self._cause = counter + 1, 0, "damage"
        if self._waiting is not None:
            self._waiting_rows += 1
            if self._waiting_rows >= _MOST_WAITING:
                self._stop_waiting()

    def _note_step(self, counter: int) -> None:
        if self._expected is None:
            if self._cause == "overflow":
                self._add_loss(self._suspected, self._cause)
            return
        lost = counter - self._expected
        if 0 <= lost + COUNTER_END <= _LONGEST_WRAP:
            lost += COUNTER_END
        if lost < 0:
            self._tell("reset", f"the counter went back from {self._expected - 1} to {counter}")
            self._add_loss(0, "reset")
            if self._announcement and not self._has_just_announced and self._waiting is None:
                self._waiting, self._waiting_rows = [], 0  # it may be another sketch now
        elif lost:
            self._add_loss(lost, self._cause)

    def _add_loss(self, count: int, cause: str) -> None:
        if self._waiting is None:
            super()._lose(count, cause)
        else:
            self._waiting.append(([], count, cause))

    def _lose(self, count: int, cause: str) -> None:
        if not self._is_counted:
            super()._lose(count, cause)
            return
        self._suspected += count
        self._cause = cause if cause == "overflow" else self._cause

    def _end_run(self) -> None:
        rows, self._run = self._run, []
        if rows and self._waiting is not None:
            self._waiting.append((rows, 0, ""))
        elif rows:
            self._deliver_run(rows)

    def _deliver_run(self, rows: list[tuple[Any, ...]]) -> None:
        table, line = np.array(rows, float), self._line
        codes = np.where(table[:, 1] > 0, np.nan, table[:, 0])
        more = {f"field_{i + 2}": table[:, i].copy() for i in range(2, table.shape[1])}
        is_over = codes > self._converter.top
        edges = [0, *(np.flatnonzero(np.diff(is_over)) + 1).tolist(), len(codes)]
        for first, end in itertools.pairwise(edges):
            self._line = self._run_line + first
            if is_over[first]:
                self._refuse(codes[first:end])
                continue
            channels = self._converter.from_codes(codes[first:end])
            self._add_block(channels | {k: v[first:end] for k, v in more.items()}, self._meta())
        self._line = line

    def _refuse(self, codes: Any) -> None:
        bits = self._converter.settings["bits"]
        for code in codes:
            self._tell("error", f"a reading of {code:.0f} has over {bits} bits; correct BITS")
        super()._lose(len(codes), "invalid")

    def _announce(self, found: re.Match[bytes]) -> None:
        self._has_just_announced = True
        if found[0] == self._announcement:
            if self._waiting is not None:
                self._stop_waiting()
            return
        self._end_run()
        self._announcement = found[0]
        said = {"rate_hz": float(found[1]), "bits": int(found[2]), "vref_mv": float(found[3])}
        self._converter.adopt(int(found[2]), said["vref_mv"])
        self._rate_hz = self._given_rate_hz or said["rate_hz"]
        used = self._converter.settings | {"rate_hz": self._rate_hz}
        for name, value in said.items():
            if abs(used[name] / value - 1) > (0 if name == "bits" else _DOUBTFUL):
                text = f"{name} is taken as {used[name]:g}, as given, but the sketch says {value:g}"
                self._tell("warning", text)
        self._stop_waiting()

    def _stop_waiting(self) -> None:
        self._end_run()
        waiting, self._waiting = self._waiting or [], None
        if waiting and not self._announcement:
            self._tell("warning", "the sketch has not announced its rate, bits and reference")
            self._widen(max((row[0] for rows, _, _ in waiting for row in rows), default=0))
        for rows, lost, cause in waiting:
            self._deliver_run(rows) if rows else super()._lose(lost, cause)

    def _conclude(self) -> list[Event]:
        return self._alone(self._stop_waiting) if self._is_counted else super()._conclude()

    def _break(self, pause_s: float) -> list[Event]:
        return [] if self._is_counted else super()._break(pause_s)

    def _flush(self) -> None:
        if self._is_counted:
            self._end_stream(may_be_whole=True)
            self._stop_waiting()
            if self._suspected:
                super()._lose(self._suspected, self._cause)
            self._expected, self._suspected = None, 0
        super()._flush()


def _number(text: bytes) -> float:
    """A field that a user added costs the ECG nothing, whatever it holds."""
    try:
        return float(text)
    except ValueError:
        return np.nan


def _is_samplers(text: bytes, at: int, end: int) -> bool:
    return any(
        crc16(found[1]) == int(found[2], 16)
        and (_SAMPLE.fullmatch(found[1]) or _ANNOUNCEMENT.fullmatch(found[1]))
        for found in _CHECKED.finditer(text, at, end)
    )
