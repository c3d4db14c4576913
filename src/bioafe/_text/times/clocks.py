"""Times of day and dates, as loggers and terminal programs write them."""

import datetime
import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bioafe._text.encoding import Text
from bioafe._text.times.wraps import Unwrapper, at_midnight

_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_MONTH = r"[^\W\d]{3,9}\.?"
_WORDED_DATE = rf"(?:{_MONTH},? )?(?:\d\d?[-. ]+{_MONTH}|{_MONTH} +\d\d?,?)(?:[- ]\d{{2,4}})?"
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?")
_CLOCK = re.compile(
    rf"[\['\"]*(?:({_DATE}|{_WORDED_DATE})[ T,]+)?(?:(\d+):|(?=\d+:\d\d[.,]))"
    r"(\d+):(\d\d(?:[.,]\d+)?) ?([AP]M)?(?: \d{4}| UTC| [-+]\d{4})?[\]'\"]*",
    re.IGNORECASE,
)
_TIME = rf"(?:{_DATE} )?(\d\d:\d\d:\d\d)(\.\d{{1,6}})?"
# The Arduino monitor and PlatformIO end a stamp with an arrow, and Tera Term brackets it.
_MARKED_STAMP = re.compile(rf"^(?:{_TIME} -?>|\[{_TIME}\])".encode(), re.MULTILINE)
_BARE_STAMP = re.compile(rf"^{_TIME}(?=[\t ])".encode(), re.MULTILINE)
_PLACE_S = (36_000, 3600, 0, 600, 60, 0, 10, 1, 0, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)


class Clock:
    """Seconds from the first time that it was given, from one piece of a file to the next."""

    def __init__(self, *, is_dated: bool = False, has_hours: bool = True) -> None:
        self._has_hours = has_hours
        self._is_dated, self._days, self._zero_s = is_dated, Unwrapper(at_midnight), np.nan

    def read(self, cells: list[str]) -> NDArray[np.float64]:
        """NaN for any that is damaged."""
        if not self._has_hours:  # then 1:00 is a minute
            cells = [re.sub(r"^(\W*\d+:\d\d)(?![\d:.,])", r"\1.0", cell) for cell in cells]
        seconds = map(_iso_seconds if self._is_dated else _clock_seconds, cells)
        return self.follow(np.fromiter(seconds, float, len(cells)))

    def follow(self, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
        seconds = seconds if self._is_dated else self._days(seconds)
        if np.isnan(self._zero_s) and len(seconds):
            self._zero_s = seconds[np.isfinite(seconds).argmax()]
        return np.asarray(np.round(seconds - self._zero_s, 6))


def find_clock(usual: list[str]) -> Clock | None:
    """If these cells are times. But for ISO's, no date counts: 03/05 may be in March or in May."""
    if any(map(_ISO.fullmatch, usual)):
        return Clock(is_dated=True)
    found = next(filter(None, map(_CLOCK.fullmatch, usual)), None)
    return found and Clock(has_hours=bool(found[2]))


def _iso_seconds(cell: str, epoch: datetime.datetime = datetime.datetime(2020, 1, 1)) -> float:
    try:
        time = datetime.datetime.fromisoformat(cell)
    except ValueError:
        return np.nan
    return (time - (epoch.replace(tzinfo=datetime.UTC) if time.tzinfo else epoch)).total_seconds()


def _clock_seconds(cell: str) -> float:
    if not (match := _CLOCK.fullmatch(cell)):
        return np.nan
    _, hours, minutes, seconds, half = match.groups("")
    hour = int(hours or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hours or 0)
    return 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", "."))


def strip_stamps(text: Text, clock: Clock, *, is_log: bool) -> Text:
    """The text without a terminal's "13:39:14.306 ->", and with those as its `stamps`.

    In a table, a bare time is a column. In an instrument's log it is a stamp too.
    """
    head = text.data[:4096]
    if not (match := _MARKED_STAMP.search(head) or (_BARE_STAMP.search(head) if is_log else None)):
        return text
    stamp, group = match[0], 1 if match[1] else 3
    first = match.start(group) - match.start()
    worths = dict(enumerate(_PLACE_S[: 8 + len(match[group + 1] or b"")], first))
    data = np.frombuffer(text.data + bytes(len(stamp)), np.uint8)
    starts = np.r_[0, np.flatnonzero(data == ord("\n"))[:-1] + 1]
    fronts = np.lib.stride_tricks.sliding_window_view(data, len(stamp))[starts].T.copy()
    is_stamped, seconds = np.ones(len(starts), bool), np.zeros(len(starts))
    for place, (front, expected) in enumerate(zip(fronts, stamp, strict=True)):
        is_digit = chr(expected).isdigit()
        front -= ord("0") if is_digit else expected  # below that, this wraps
        is_stamped &= front <= 9 * is_digit
        if worths.get(place):
            seconds += front * float(worths[place])
    seconds[~is_stamped] = np.nan
    is_kept = np.ones(len(data), bool)
    windows = np.lib.stride_tricks.sliding_window_view(is_kept, len(stamp), writeable=True)
    windows[starts[is_stamped]] = False
    return replace(text, data=data[is_kept][: -len(stamp)].tobytes(), stamps=clock.follow(seconds))
