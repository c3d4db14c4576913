"""How long to wait for a board that prints by itself, and when its stream's time is up."""

import math

from bioafe.block import Block

_LONGEST_START_S = 120  # however much progress is printed
_UNHEARD_S = 20
_CYCLES = 40  # two DFTs of up to 16 cycles each, and settling
_RESET_PAUSE_S, _LONGEST_RESET_S = 0.4, 3.0
_OPENING_S, _BETWEEN_LINES_S, _STALE_BYTES = 1.0, 0.03, 4096


class Patience:
    """A board that is making progress is not silent.

    `slow_s` is how long its firmware may work without a word as it starts or sweeps; 0 keeps
    strictly to `timeout_s`.
    """

    def __init__(self, timeout_s: float, slow_s: float) -> None:
        self._timeout_s, self._slow_s = timeout_s, slow_s
        self._lowest_hz, self._highest_hz = math.inf, 0.0
        self._is_starting = self._has_data = False
        self.begin(0)

    def begin(self, now: float) -> None:
        self._data_at = self._progress_at = now

    def note_start(self) -> None:
        self._is_starting = True

    def note_block(self, block: Block) -> None:
        self._is_starting &= not len(block)
        self._has_data = True
        if self._slow_s and "freq_hz" in block and len(block):
            self._lowest_hz = min(self._lowest_hz, block["freq_hz"].min())
            self._highest_hz = max(self._highest_hz, block["freq_hz"].max())

    def note_progress(self, now: float) -> None:
        self._progress_at = min(now, self._data_at + _LONGEST_START_S)

    @property
    def allowed_s(self) -> float:
        if not self._slow_s:
            return self._timeout_s
        if not (self._is_starting or self._has_data):  # its banner may have come before we listened
            return max(self._timeout_s, min(self._slow_s, _UNHEARD_S))
        is_slow = self._is_starting or self._lowest_hz < self._highest_hz
        return max(self._timeout_s, self._slow_s * is_slow, _CYCLES / self._lowest_hz)

    def has_run_out(self, now: float) -> bool:
        return now - self._progress_at > self.allowed_s


class Duration:
    """It counts from the first data. Opening a port resets an Arduino, so with `may_reset` a little
    data before a pause in the first second is stale, and it counts from the data after that."""

    def __init__(self, duration_s: float, *, may_reset: bool) -> None:
        self._duration_s, self._may_reset = duration_s, may_reset
        self._deadline = self._first_at = self._heard_at = math.inf
        self._size, self._has_samples = 0, False

    @property
    def has_begun(self) -> bool:
        return self._deadline < math.inf or (self._duration_s == math.inf and self._size > 0)

    def note(self, now: float, size: int, *, has_samples: bool, pause_s: float = 0) -> None:
        """So many bytes have come, after a wait of `pause_s`."""
        if size and self._is_opening and pause_s > _RESET_PAUSE_S:
            self._deadline, self._may_reset, self._has_samples = math.inf, False, False
        if size:
            self._first_at, self._heard_at = min(self._first_at, now), now
            self._size += size
        if has_samples:
            self._deadline = min(self._deadline, now + self._duration_s)
            self._has_samples = True

    @property
    def is_flowing(self) -> bool:
        """Whether samples have come that cannot be stale."""
        is_one_burst = self._heard_at - self._first_at < 3 * _BETWEEN_LINES_S
        return self._has_samples and not (self._is_opening and is_one_burst)

    @property
    def _is_opening(self) -> bool:
        is_early = self._heard_at - self._first_at < _OPENING_S
        return self._may_reset and is_early and self._size <= _STALE_BYTES

    def is_up(self, now: float) -> bool:
        return now >= self._deadline

    def is_over(self, now: float) -> bool:
        """Stale lines come all at once, and only more bytes show that these were not."""
        is_in_doubt = self._is_opening and self._heard_at < self._deadline - _BETWEEN_LINES_S
        return self.is_up(now) and not (is_in_doubt and now - self._heard_at < _LONGEST_RESET_S)
