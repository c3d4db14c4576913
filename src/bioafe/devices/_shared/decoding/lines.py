"""What the decoders of text protocols share: lines in, Blocks and Messages out. No I/O."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks
from bioafe.block import Block, Gap, Stats, _adopt

_SHOWN_BYTES, _OPENING_BYTES = 200, 4096
_RETURNS = re.compile(rb"(?<![^\n])(?:[ -~\t]{1,200}\r){4}(?=[ -~])")
NOT_FINITE = re.compile(rb"(?<![a-z])(nan|inf|ovf)", re.IGNORECASE)


@dataclass(frozen=True)
class Message:
    """A line that gave no sample. `text` is its start, with unprintable bytes escaped.

    `kind` is "info" (a banner or status), "reset", "reply", "warning", "error" (from the firmware),
    "fragment" (cut off by the start or end of the stream), "damaged", "invalid" (nan or inf) or
    "unread" (a measurement whose meaning is open).
    """

    kind: str
    text: str


Event: TypeAlias = Block | Message
Channels: TypeAlias = dict[str, NDArray[Any]]


class Rows:
    """Consecutive records of `height` lines each. `may_continue` is False if another kind of line
    follows."""

    def __init__(
        self, values: NDArray[np.float64], text: memoryview, may_continue: bool, height: int = 1
    ) -> None:
        self.values, self._text, self.may_continue = values, text, may_continue
        self.height, self.held = height, 0
        self.next_line = b""  # if that is known, and of another kind
        self.is_first_refused = self.is_last_delivered = False

    @cached_property
    def lines(self) -> list[bytes]:
        """Each record's text."""
        if not self.height:  # one line holds them all
            return [self._text.tobytes()] * len(self.values)
        lines, step = self._text.tobytes().split(b"\n"), self.height
        if step == 1:
            return lines
        return [b" ".join(lines[at : at + step]) for at in range(0, len(lines), step)]

    def hold_last(self, count: int = 1) -> None:
        """Have the last records shown again, together with what follows them."""
        self.values, self.held = self.values[: len(self.values) - count], self.held + count


class LineDecoder:
    """Splits bytes into lines, and accounts for each. A subclass gives `_take_run`."""

    _MAX_LINE_BYTES = 4096

    def __init__(self, rate_hz: float | None) -> None:
        self._rate_hz = None if rate_hz is None else _checks.positive("rate_hz", rate_hz)
        self._events: list[Event] = []
        self._token = [None]  # gone while a call is running
        self._pending = b""
        self._was_return: bool | None = None  # the last byte, if CR ends lines
        self._excess = 0  # bytes of an over-long line that were not kept
        self._is_joining = True  # the next line may have lost its front
        self._is_cut_off = False  # so may the one after the line being handled
        self._head = b""  # the front of a line that something else interrupted
        self._line_bytes = 0  # of the latest data line
        self._gaps: tuple[Gap, ...] = ()
        self._index = 0
        self._counts = dict.fromkeys(vars(Stats()), 0)
        self._line = 1  # the number of the line being handled
        self._height = 1  # how many lines a sample takes
        # For a file's reader: each event, its line, and that height.
        self._log: list[tuple[Event, int, int]] | None = None

    @property
    def stats(self) -> Stats:
        """Totals so far."""
        return Stats(**self._counts)

    def __repr__(self) -> str:
        device, stats = (
            type(self).__module__.removeprefix("bioafe.devices.").split(".")[0],
            self.stats,
        )
        return f"<{device} Decoder: {stats.samples} samples, {stats.lost_samples} lost>"

    def feed(self, data: bytes | bytearray | memoryview) -> list[Event]:
        """What these bytes complete. Joined up, the output is the same however they are split."""
        return self._alone(self._feed, data)

    def skip(self, lost_bytes: int) -> list[Event]:
        """Say that the host dropped this many bytes here. Returns what was held before them."""
        return self._alone(self._skip, _checks.whole("lost_bytes", lost_bytes, 1))

    def flush(self) -> list[Event]:
        """End the stream. A loss at its very end comes as an empty block with a gap."""
        return self._alone(self._flush)

    def _alone(self, step: Callable[..., None], *arguments: object) -> list[Event]:
        try:
            self._token.pop()  # atomic, and unlike a lock it can be copied and pickled
        except IndexError:
            raise RuntimeError(
                "this decoder is in use by another thread; give each its own"
            ) from None
        try:
            step(*arguments)
            events, self._events = self._events, []
            return events
        finally:
            self._token.append(None)

    def _feed(self, data: bytes | bytearray | memoryview) -> None:
        self._counts["received_bytes"] += memoryview(data).nbytes
        text = self._with_line_feeds(data)
        if self._excess:
            text = self._pass_long_line(text)
        if not self._excess:
            text = self._cut(text)
        end = text.rfind(b"\n") + 1
        self._pending = text[self._decode(text, end, is_final=False) :]
        if not self._excess and len(text) - end > self._MAX_LINE_BYTES:
            self._decode(self._pending, self._pending.rfind(b"\n") + 1, is_final=True)
            self._pending = text[end : end + _SHOWN_BYTES]
            self._excess = len(text) - end - _SHOWN_BYTES

    def _with_line_feeds(self, data: bytes | bytearray | memoryview) -> bytes:
        """After what is pending. A firmware shows at its start that it ends lines with CR alone."""
        kept, text = b"", b"".join([self._pending, data] if self._pending else [data])
        opening = _OPENING_BYTES - self._counts["received_bytes"] + len(text)
        if self._was_return is not None:
            kept, text = self._pending, bytes(data)
        elif opening > 0 and (found := _RETURNS.search(text, 0, opening)):
            kept, text = text[: found.start()], text[found.start() :]
        else:
            return text
        rest = text.removeprefix(b"\n") if self._was_return else text
        self._was_return = text.endswith(b"\r") if text else self._was_return
        return kept + rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n")

    def _skip(self, lost_bytes: int) -> None:
        self._counts["overflow_bytes"] += lost_bytes
        cut_bytes = self._end_stream(may_be_whole=False)
        self._lose(-(-(cut_bytes + lost_bytes) // (self._line_bytes or lost_bytes)), "overflow")

    def _flush(self) -> None:
        self._end_stream(may_be_whole=True)
        if self._gaps and self._counts["samples"]:
            channels, meta = self._latest
            self._add_block({name: array[:0] for name, array in channels.items()}, meta)

    # ---- For subclasses ----

    def _lose_track(self) -> None:
        """Forget whatever a damaged or missing line may have changed."""

    def _cut(self, text: bytes) -> bytes:
        """Put in the line ends that a firmware leaves out."""
        return text

    def _settle(self, *, may_learn: bool = True) -> None:
        """Handle any lines that were held back."""

    def _say(self, kind: str, line: bytes) -> None:
        self._tell(kind, shown(line))

    def _tell(self, kind: str, text: str) -> None:
        self._emit(Message(kind, text))
        self._counts["messages"] += 1

    def _reset(self, line: bytes) -> None:
        self._say("reset", line)
        self._head = b""
        self._lose_track()
        self._lose(0, "reset")

    def _reject(self, line: bytes, kind: str | None = None, lost: int | None = None) -> None:
        """Count and show a bad line. Without `lost`, its length tells how many lines it was."""
        size, self._excess = len(line) + 1 + self._excess, 0
        if self._is_joining and kind != "invalid":
            kind, lost = "fragment", 0
        kind = kind or ("invalid" if NOT_FINITE.search(line[:_SHOWN_BYTES]) else "damaged")
        self._say(kind, line)
        self._counts["bad_lines"] += 1
        self._counts["skipped_bytes"] += size
        if lost is None:
            lost = max(1, round(size / (self._line_bytes or size))) if kind == "damaged" else 1
        if lost:
            self._lose(lost, "invalid" if kind == "invalid" else "damage")
        if kind != "invalid":
            self._lose_track()

    def _lose(self, count: int, cause: str) -> None:
        if not self._counts["samples"] and cause != "overflow":  # the stream has not begun
            return
        if self._gaps:  # adjacent losses are one gap, so that endless noise cannot fill memory
            [gap] = self._gaps
            self._gaps = (Gap(gap.index, gap.lost + count, cause if not count else gap.cause),)
        else:
            self._gaps = (Gap(self._index, count, cause),)
            self._counts["gaps"] += 1
        self._index += count
        self._counts["lost_samples"] += count

    def _deliver(
        self,
        rows: Rows,
        convert: Callable[[NDArray[np.float64]], Channels],
        meta: dict[str, Any],
        bad: NDArray[np.bool_] | None = None,
        kind: str | None = "damaged",
    ) -> None:
        """Convert and deliver the rows, but reject those that are `bad`."""
        done, first = 0, self._line
        for place in [] if bad is None else np.flatnonzero(bad).tolist():
            if place > done:
                self._add_block(convert(rows.values[done:place]), meta)
                self._line_bytes = len(rows.lines[place - 1]) + 1
            self._is_joining &= place == 0
            self._line = first + place * rows.height
            self._reject(rows.lines[place], kind, None if rows.height == 1 else 1)
            done, self._line = place + 1, first + (place + 1) * rows.height
        if len(rows.values) > done:
            self._add_block(convert(rows.values[done:]), meta)
            rows.is_last_delivered = True

    def _add_block(self, channels: Channels, meta: dict[str, Any]) -> None:
        block = _adopt(channels, self._rate_hz, self._index, self._gaps, dict(meta))
        self._emit(block)
        self._line += len(block) * self._height
        self._latest, self._gaps = (channels, meta), ()
        self._index += len(block)
        self._counts["samples"] += len(block)

    # ---- Splitting ----

    def _emit(self, event: Event) -> None:
        self._events.append(event)
        if self._log is not None:
            self._log.append((event, self._line, self._height))

    def _pass_long_line(self, text: bytes) -> bytes:
        front, (passed, ending, rest) = text[:_SHOWN_BYTES], text[_SHOWN_BYTES:].partition(b"\n")
        self._excess += len(passed)
        if not ending:
            return front
        self._reject_long_line(front)
        return rest

    def _reject_long_line(self, line: bytes) -> None:
        excess, self._excess = self._excess, 0
        self._settle(may_learn=False)
        self._excess = excess
        self._reject(line)
        self._is_joining, self._head = False, b""
        self._line += 1

    def _decode(self, text: bytes, end: int, *, is_final: bool) -> int:
        """Handle the lines of text[:end]. Returns where it stopped."""
        at = 0
        while at < end:
            line_end = text.index(b"\n", at) + 1
            if line_end - at > self._MAX_LINE_BYTES + 1:
                self._reject_long_line(text[at : line_end - 1])
                at = line_end
                continue
            if self._head and self._is_tail(text[at:line_end]):
                line, self._head = self._head + text[at:line_end], b""
                self._decode(line, len(line), is_final=True)
                at = line_end
                continue
            stop = self._take_run(text, at, end, line_end, is_final)
            if stop == at:
                break
            at, self._is_joining, self._is_cut_off = stop, self._is_cut_off, False
        return at

    def _is_tail(self, line: bytes) -> bool:
        """Whether this line continues `_head`."""
        return True

    def _take_run(self, text: bytes, at: int, end: int, line_end: int, is_final: bool) -> int:
        """Handle the lines from `at` on that are of one kind. Returns where it stopped."""
        raise NotImplementedError

    def _hand_over(
        self, handler: Callable[[Any, Rows], None], rows: Rows, text: bytes, at: int, stop: int
    ) -> int:
        """For rows that lie between these places. Returns the end of those that were used."""
        first, self._height = self._line, rows.height
        handler(self, rows)
        self._height = 1
        self._line = first + rows.height * (1 if rows.is_first_refused else len(rows.values))
        if rows.is_first_refused:
            return _after(text, at, rows.height)
        stop = _before(text, at, stop, rows.held * rows.height)
        if rows.is_last_delivered:
            self._line_bytes = stop - _before(text, at, stop, rows.height)
        return stop

    def _end_stream(self, *, may_be_whole: bool) -> int:
        """Returns the size of the unfinished line."""
        end = self._pending.rfind(b"\n") + 1
        self._decode(self._pending, end, is_final=True)
        rest, self._pending = self._head + self._pending[end:], b""
        self._head, size = b"", len(rest) + self._excess
        rest = rest if rest.strip(b"\0") else b""  # the padding of the last line
        excess, self._excess = self._excess, 0
        # A line that ends in a digit may have had more of them.
        if may_be_whole and rest.strip() and not excess and not rest[-1:].isdigit():
            self._decode(rest + b"\n", len(rest) + 1, is_final=True)
            rest = b""
        self._settle()
        if rest.strip():
            self._is_joining, self._excess = True, excess
            self._reject(rest)
        self._is_joining = True
        self._lose_track()
        return size


def shown(line: bytes) -> str:
    return repr(line[:_SHOWN_BYTES].strip(b" \r\t"))[2:-1]


def _after(text: bytes, at: int, lines: int) -> int:
    for _ in range(lines):
        at = text.index(b"\n", at) + 1
    return at


def _before(text: bytes, start: int, at: int, lines: int) -> int:
    for _ in range(lines):
        at = max(text.rfind(b"\n", start, at - 1) + 1, start)
    return at
