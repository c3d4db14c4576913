"""The one-call DFT, which builds no tables until batches have earned them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from bioafe import _checks, _core
from bioafe.dsp._plan import WINDOWS, DftPlan, Window, checked_frequencies, is_single

_MAX_ENTRIES = 128
_MAX_COEFFICIENTS = 1 << 21  # points times frequencies, at about 25 bytes each
_BATCH_ROWS, _BATCH_SAMPLES = 16, 1 << 18  # on less, tables gain nothing
_MOST_FREQS = 64
# Tables cost about as much as they save on so many rows. The calls are for a sweep, which may do
# each frequency a few times over and never return to it.
_EARNING_ROWS, _EARNING_CALLS = 1024, 8


@dataclass
class _Entry:
    coefficients: int
    rows: int = 0
    calls: int = 0
    plan: DftPlan | None = None


class _PlanCache:
    """The most recent batches' settings and any plans for them, bounded in number and memory."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, _Entry] = {}
        self._lock = threading.RLock()

    def earn(
        self, key: Hashable, coefficients: int, rows: int, make: Callable[[], DftPlan]
    ) -> DftPlan | None:
        with self._lock:
            entry = self._entries[key] = self._entries.pop(key, _Entry(coefficients))
            if len(self._entries) > _MAX_ENTRIES:
                del self._entries[next(iter(self._entries))]
            if not entry.plan and entry.rows >= _EARNING_ROWS and entry.calls >= _EARNING_CALLS:
                entry.plan, room = make(), _MAX_COEFFICIENTS
                for other in reversed(self._entries.values()):
                    room -= other.coefficients if other.plan else 0
                    if room < 0 and other.plan:
                        other.plan, other.rows, other.calls = None, 0, 0
            entry.rows, entry.calls = entry.rows + rows, entry.calls + 1
            return entry.plan


_cache = _PlanCache()


def dft(
    x: ArrayLike,
    freq_hz: ArrayLike,
    rate_hz: float,
    *,
    window: Window = "hann",
    dtype: DTypeLike = np.complex128,
    threads: int = 1,
) -> Any:
    """The phasor of x at any frequency, on a bin or not: A cos(2 pi f t + phi) gives A exp(j phi).

        X = 2 / sum(w) * sum(w[k] * x[k] * exp(-2j * pi * freq_hz * k / rate_hz))

    x has shape (..., n), and freq_hz is a scalar or 1-D. The result has shape
    x.shape[:-1] + shape(freq_hz). The window is "hann" (periodic) or "rect". `dtype=np.complex64`
    allows single precision. A large batch's rows are shared among `threads`.
    """
    result = _core.dft_if_plain(x, freq_hz, rate_hz, window, dtype, threads)
    return _checked_dft(x, freq_hz, rate_hz, window, dtype, threads) if result is None else result


def _checked_dft(
    x: ArrayLike, freq_hz: ArrayLike, rate_hz: float, window: Window, dtype: DTypeLike, threads: int
) -> Any:
    samples = _core.as_signal(x, "x")
    n = samples.shape[-1]
    _checks.whole("n, the number of samples,", n, _core.MIN_POINTS, _core.MAX_POINTS)
    rate_hz = _checks.positive("rate_hz", rate_hz)
    is_hann, single = _checks.one_of("window", window, WINDOWS) == "hann", is_single(dtype)
    freqs, rows = checked_frequencies(freq_hz, rate_hz), samples.size // n
    threads = 1 if threads == 1 else threads  # also 1.0
    coefficients = (n + -n % 32) * freqs.size
    is_batch = rows >= _BATCH_ROWS and samples.size >= _BATCH_SAMPLES
    if is_batch and freqs.size <= _MOST_FREQS and coefficients <= _MAX_COEFFICIENTS:
        key = n, freqs.ndim, freqs.tobytes(), rate_hz, is_hann, single
        plan = _cache.earn(
            key, coefficients, rows, lambda: DftPlan(n, freqs, rate_hz, window=window, dtype=dtype)
        )
        if plan:
            return plan(samples, threads=threads)
    return _core.dft_once(samples, freqs, rate_hz, is_hann, single, threads)
