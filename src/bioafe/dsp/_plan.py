"""A DFT prepared for one length and set of frequencies."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from bioafe import _checks, _core

Window: TypeAlias = Literal["hann", "rect"]
WINDOWS = ("hann", "rect")


def is_single(dtype: DTypeLike) -> bool:
    """Whether `dtype` asks for single precision."""
    if dtype is np.complex128 or dtype is np.complex64:
        return dtype is np.complex64
    try:
        given = None if dtype is None else np.dtype(dtype)
    except TypeError:
        given = None
    if given is None or given not in (np.complex128, np.complex64):
        name = repr(dtype) if given is None else given
        error = TypeError if given is None else ValueError
        raise error(f"dtype is {name}; it must be complex128 or complex64")
    return bool(given == np.complex64)


def checked_frequencies(freq_hz: ArrayLike, rate_hz: float) -> NDArray[np.float64]:
    given = np.asarray(freq_hz)
    if given.dtype.kind not in "iuf":
        raise TypeError(f"freq_hz is {freq_hz!r}; it must be a real number or a list of them")
    if given.ndim > 1 or given.size == 0:
        raise ValueError(f"freq_hz has shape {given.shape}; it must be a scalar or 1-D, not empty")
    freqs = given.astype(np.float64)
    bad = freqs[~((freqs >= 0) & (freqs <= rate_hz / 2))]
    if bad.size:
        raise ValueError(
            f"freq_hz is {bad[0]:.15g}; it must be from 0 to the Nyquist frequency, "
            f"{rate_hz / 2:.15g} Hz"
        )
    freqs.flags.writeable = False
    return freqs


class DftPlan(_core.Transform):
    """`dft` for rows of n samples, with its tables built once: call `plan(x, out=None, threads=1)`.

    A plan never changes, so threads can share it. `dtype=np.complex64` allows single precision.
    """

    __slots__ = ("_dtype", "_freq_hz", "_rate_hz", "_window", "dtype")

    def __init__(
        self,
        n: int,
        freq_hz: ArrayLike,
        rate_hz: float,
        *,
        window: Window = "hann",
        dtype: DTypeLike = np.complex128,
    ) -> None:
        n = _checks.whole("n, the number of samples,", n, _core.MIN_POINTS, _core.MAX_POINTS)
        rate_hz = _checks.positive("rate_hz", rate_hz)
        freqs = checked_frequencies(freq_hz, rate_hz)
        is_hann = _checks.one_of("window", window, WINDOWS) == "hann"
        super().__init__(n, freqs, rate_hz, is_hann, is_single(dtype))
        self._dtype: np.dtype[Any] = np.dtype(dtype)
        self.dtype = self._dtype  # of its results; no property, since subclasses may use the name
        self._freq_hz, self._rate_hz, self._window = freqs, rate_hz, window

    @property
    def freq_hz(self) -> Any:
        """The frequencies that it measures: a float, or a read-only array."""
        return self._freq_hz[()]

    @property
    def rate_hz(self) -> float:
        """The sample rate that its input is taken to have."""
        return self._rate_hz

    @property
    def window(self) -> Window:
        """The weights on each row: "hann" (periodic) or "rect"."""
        return self._window

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.n, self._freq_hz, self._rate_hz, self._window, self._dtype.name)

    def __repr__(self) -> str:
        dtype = ", dtype='complex64'" if self._dtype == np.complex64 else ""
        return (
            f"DftPlan({self.n}, {self._freq_hz.tolist()}, {self.rate_hz}, "
            f"window={self.window!r}{dtype})"
        )


def _rebuild(
    n: int, freq_hz: ArrayLike, rate_hz: float, window: Window, dtype: str = "complex128"
) -> DftPlan:
    return DftPlan(n, freq_hz, rate_hz, window=window, dtype=dtype)
