"""Skin conductance made ready for measuring: thinned, smoothed, and with its artefacts marked.

Each step looks a bounded time back and ahead. A stream can therefore work on its recent past
alone, and still agree with an analysis of the whole recording.
"""

import math
import warnings
from abc import abstractmethod
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from bioafe.analysis._feeding import Consumer, Reals, runs

T = TypeVar("T")

LEAST_USIEMENS = 0.01  # 100 MΩ: no contact
MOST_USIEMENS = 200
SETTLE_S = 3.0  # later samples change nothing in a Trace that lies further back than this

_RATES_HZ = (1.9, 10_000)
_WORKING_HZ = 20
_SMOOTHING_S = 0.16  # a Gaussian's sigma: 3 dB down at 0.8 Hz
_JUMP_S = 0.25
_BRIDGE_S = 0.5
_BEFORE_S, _AFTER_S = 0.5, 2.5  # marked around an artefact: contact is slow to return
_NOISE_S = 15
_JUDGE_UNITS_S = 5


class Trace:
    """`raw` has its holes filled. `slope[k]` leads from `smooth[k]` to `smooth[k + 1]`."""

    def __init__(self, values: Reals, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.lag = self.samples(_JUMP_S)
        is_sound = values >= LEAST_USIEMENS
        places = np.flatnonzero(is_sound)
        self.raw, self._sound = values, np.where(is_sound, values, np.nan)
        if len(places) < len(values):
            known = (places, values[places]) if len(places) else ([0], [0.0])
            self.raw = np.interp(np.arange(len(values)), *known)
        self.artefact = self._find_artefacts(values)
        kernel = gaussian(_SMOOTHING_S * rate_hz)
        self.smooth = smoothed(self.raw, kernel)
        self.slope = np.diff(self.smooth)
        self.slope_gain = float(np.linalg.norm(np.diff(kernel, prepend=0, append=0)))

    def samples(self, seconds: float) -> int:
        return max(round(seconds * self.rate_hz), 1)

    def noise(self, end: int) -> float:
        """The rms of white noise before `end`. Third differences leave out the signal."""
        recent = self._sound[max(end - self.samples(_NOISE_S), 0) : end + self.samples(1)]
        changes = np.diff(recent[~np.isnan(recent)], 3)
        return (
            float(np.median(abs(changes))) / (0.6745 * math.sqrt(20)) if len(changes) else math.inf
        )

    def _find_artefacts(self, values: Reals) -> NDArray[np.bool_]:
        is_bad = values < LEAST_USIEMENS
        for first, end in runs(np.isnan(values)):
            is_bad[first:end] = end - first > _BRIDGE_S * self.rate_hz
        for first in self._find_jumps():
            is_bad[first : first + self.lag + 1] = True
        artefact = is_bad.copy()
        for first, end in runs(is_bad):
            artefact[max(first - self.samples(_BEFORE_S), 0) : end + self.samples(_AFTER_S)] = True
        return artefact

    def _find_jumps(self) -> list[int]:
        """Sweat takes a second to rise and longer to dry, but a contact changes at once."""
        x, lag = self.raw, self.lag
        change, level = x[lag:] - x[:-lag], np.maximum(x[lag:], x[:-lag])
        jumps = []
        for k in np.flatnonzero(abs(change) > np.maximum(0.05 * level, 0.05)).tolist():
            around = x[max(k - 2 * lag, 0) : k + 3 * lag + 1]
            share = change[k] / (around.max() - around.min())
            is_sudden = share > 0.9 or share < -0.6 or change[k] < -0.3 * level[k]
            if is_sudden and abs(change[k]) > 8 * self.noise(k):
                jumps.append(k)
        return jumps


class TraceConsumer(Consumer[T]):
    """Keeps the recent past at about 20 Hz, as means of `_step` samples each."""

    _CHANNELS = ("eda_usiemens",)
    _HISTORY_S: ClassVar[float]

    def __init__(self, rate_hz: float, channel: str | None) -> None:
        super().__init__(rate_hz, channel)
        if not _RATES_HZ[0] <= self.rate_hz <= _RATES_HZ[1]:
            raise ValueError(f"rate_hz is {rate_hz:g}; skin conductance needs 2 Hz to 10 kHz")
        self._step = max(int(self.rate_hz / _WORKING_HZ), 1)
        self._working_hz = self.rate_hz / self._step
        self._start()

    def _start(self) -> None:
        self._has_warned = False
        self._begin(0)

    def _begin(self, index: int) -> None:
        self._origin = index  # the stream index at which this unbroken run began
        self._means = np.empty(0)
        self._dropped = 0  # means of this run that are no longer kept
        self._spare = np.empty(0)
        self._done = 0  # what lies before this mean of the run has been reported

    def _take(self, values: Reals) -> T:
        values = np.concatenate([self._spare, values])
        whole = len(values) // self._step * self._step
        self._spare = values[whole:].copy()
        if not whole:
            return self._join([])
        self._means = np.concatenate([self._means, _means(values[:whole].reshape(-1, self._step))])
        if len(self._means) >= _JUDGE_UNITS_S * self._working_hz:
            self._check_units()
        result = self._report(Trace(self._means, self._working_hz), is_final=False)
        old = max(len(self._means) - round(self._HISTORY_S * self._working_hz), 0)
        self._means, self._dropped = self._means[old:].copy(), self._dropped + old
        return result

    def _lose(self, lost: int) -> T:
        if 0 < lost <= _BRIDGE_S * self.rate_hz and len(self._means) + len(self._spare):
            return self._take(np.full(lost, np.nan))
        if len(self._spare):
            self._means = np.concatenate([self._means, _means(self._spare[None])])
        result = self._join([])
        if len(self._means):
            self._check_units()
            result = self._report(Trace(self._means, self._working_hz), is_final=True)
        self._begin(self._position + lost)
        return result

    def _index_of(self, k: NDArray[np.float64] | NDArray[np.int64]) -> Reals:
        """The stream index at the middle of each `_means[k]`."""
        return np.asarray(self._origin + (self._dropped + k + 0.5) * self._step - 0.5)

    def _check_units(self) -> None:
        if self._has_warned or not len(known := self._means[~np.isnan(self._means)]):
            return
        typical, low = np.median(known), np.count_nonzero(known < -LEAST_USIEMENS) / len(known)
        if typical > MOST_USIEMENS:
            advice = "amplitudes are in the same unknown unit; if these are ohms, convert them"
        elif low > 0.1:
            advice = "conductance is never negative, so give it unfiltered and unstandardised"
        elif typical < LEAST_USIEMENS:
            advice = "either the electrodes are off, or these are siemens: multiply by 1e6"
        else:
            return
        self._has_warned = True
        message = f"values around {typical:.6g} cannot be skin conductance in µS: {advice}"
        warnings.warn(message, RuntimeWarning, stacklevel=1)

    @abstractmethod
    def _report(self, trace: Trace, *, is_final: bool) -> T:
        """What has settled in `trace` since `_done`, which is moved on."""


def _means(rows: Reals) -> Reals:
    """Of each row's finite samples. A single dropout stands for its whole row, so that it shows."""
    is_known = abs(rows) < 1e100
    lowest = np.where(is_known, rows, np.inf).min(1)
    with np.errstate(invalid="ignore"):
        means = np.where(is_known, rows, 0).sum(1) / is_known.sum(1)
    is_dropout = (lowest < LEAST_USIEMENS) & (means > 10 * LEAST_USIEMENS)
    return np.asarray(np.where(is_dropout, lowest, means))


def gaussian(sigma: float) -> Reals:
    half = math.ceil(3 * sigma)
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) / sigma) ** 2)
    return np.asarray(kernel / kernel.sum())


def smoothed(x: Reals, kernel: Reals) -> Reals:
    half = len(kernel) // 2
    return np.convolve(
        np.concatenate([np.full(half, x[0]), x, np.full(half, x[-1])]), kernel, "valid"
    )


def opened(x: Reals, width: int, *, beyond: float) -> Reals:
    """x without its peaks that are narrower than `width`. Outside x lies the value `beyond`."""
    margin = np.full(width - 1, beyond)
    return -least_of(-least_of(np.concatenate([margin, x, margin]), width), width)


def least_of(x: Reals, width: int) -> Reals:
    """The minimum of every `width` neighbours, by doubling."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        x, covered = np.minimum(x[:-shift], x[shift:]), covered + shift
    return x
