"""Finds a board's baud rate by listening at the usual ones in turn. No I/O."""

import math
import re
from collections import Counter
from collections.abc import Callable

USUAL_BAUDS: tuple[int, ...] = (
    115_200,
    9600,
    57_600,
    230_400,
    38_400,
    19_200,
    250_000,
    460_800,
    500_000,
)
USUAL_BAUDS += (921_600, 1_000_000, 2_000_000, 74_880, 4800)

_JUDGED_BYTES, _FEWEST_BYTES = 256, 12
_FIRST_DOUBT_S = 0.3  # an ESP's boot loader talks briefly at a rate of its own
_SHORTEST_WAIT_S = 1.0
_ORDINARY = re.compile(r'[\n\r]|[a-z]{3} [a-z]{2}|\d[,; ]+-?[\d.]+[,; ]+-?\d|!{9}|\.{5}|": ?\d')
_ODD = re.compile(r"[^\t\n\r\x1b -~\xa0-\ufffc\U00010000-\U0010ffff]")


def is_garbled(data: bytes) -> bool:
    """Whether these bytes are no text, as when they were sent at another rate."""
    lines = (re.sub(rb"[-\d]+", b"0", line) for line in data.split(b"\n")[1:-1])
    if any(count > 1 and b"0\r" in line + b"\r" for line, count in Counter(lines).items()):
        return False  # whatever their encoding or padding
    text = data.decode(errors="replace")
    is_endless = len(data) >= _JUDGED_BYTES / 2 and not _ORDINARY.search(text)
    # A rate that is nearly right turns digits into letters.
    is_babble = len(set(text.split())) > 8 and not re.search(r"[\d ]", text)
    return is_endless or is_babble or 5 * len(_ODD.findall(text)) > len(text)


class BaudSearch:
    def __init__(self, first: int) -> None:
        self._bauds = (first, *(baud for baud in USUAL_BAUDS if baud != first))
        self.tries = 0  # how often it has moved on
        self._longest_wait_s = 0.0
        self._begin(0)

    def _begin(self, now: float) -> None:
        self._heard = b""
        self._heard_at, self._read_at = now, math.inf
        self._garbled_at: float | None = None

    @property
    def baud(self) -> int:
        return self._bauds[self.tries % len(self._bauds)]

    @property
    def has_tried_all(self) -> bool:
        return self.tries >= len(self._bauds)

    @property
    def fits(self) -> bool:
        return self._heard.count(b"\n") > 1 and not is_garbled(self._heard[-64:])

    def hear(self, data: bytes, now: float) -> bool:
        """Returns whether it is time to `move_on`."""
        if not data:  # some adapters drop what they cannot frame
            wait_s = _SHORTEST_WAIT_S + 2 * self._longest_wait_s
            is_unheard = len(self._heard) < _FEWEST_BYTES and now - self._heard_at > wait_s
            return bool(self.tries % len(self._bauds)) and is_unheard
        if self._heard:
            self._longest_wait_s = max(self._longest_wait_s, now - self._heard_at)
        self._heard, self._heard_at = (self._heard + data[-_JUDGED_BYTES:])[-_JUDGED_BYTES:], now
        # What was on its way as the rate changed is garbled, so the latest bytes count too.
        latest = self._heard[-max(len(data), _FEWEST_BYTES) :]
        is_bad = is_garbled(self._heard) and (
            (is_garbled(latest) and is_garbled(data[-_JUDGED_BYTES:])) or b"\n" not in self._heard
        )
        if len(self._heard) < _FEWEST_BYTES or not is_bad:
            self._garbled_at = None
            return False
        is_first, self._garbled_at = self._garbled_at is None, self._garbled_at or now
        return not is_first and (bool(self.tries) or now - self._garbled_at >= _FIRST_DOUBT_S)

    def confirm(self, now: float) -> bool:
        """Samples have come. Returns whether for long enough: a buffer may have held the first."""
        self._read_at = min(self._read_at, now)
        self._heard, self._heard_at, self._garbled_at = b"\n" * _FEWEST_BYTES, now, None
        return now - self._read_at > _SHORTEST_WAIT_S

    def move_on(self, now: float, set_baud: Callable[[int], bool]) -> None:
        """To the next rate that the port accepts."""
        for _ in self._bauds:
            self.tries += 1
            if set_baud(self.baud):
                break
        self._begin(now)
