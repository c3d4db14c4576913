"""A causal band-pass and mains notch, for showing an ECG."""

from __future__ import annotations

from typing import Literal

import numpy as np

from bioafe import _checks, _extras
from bioafe.analysis._ecg.mains import LOWEST_ALIAS_HZ, alias_hz, hum
from bioafe.analysis._feeding import Consumer, Reals, runs

_NOTCH_WIDTH_HZ = 4  # wide enough for a rate that was only measured
_LISTEN_S = 2
_HOLD_S = 0.05  # a shorter gap is ridden out, since a restart would jolt the baseline


class EcgFilter(Consumer[Reals]):
    """`feed` returns a sample for each one fed, the same for any chunking. NaN stays NaN.

    The band's edges are Butterworth, of order 2 below and 4 above; None leaves one out, as does a
    `high_hz` near the Nyquist frequency. With `mains_hz="auto"` the notch is put in once hum is
    found, after 2 s at the soonest. Needs the analysis extra.
    """

    _CHANNELS = ("ecg_mv", "code")

    def __init__(
        self,
        rate_hz: float,
        *,
        low_hz: float | None = 0.5,
        high_hz: float | None = 40,
        mains_hz: float | Literal["auto"] | None = "auto",
        channel: str | None = None,
    ) -> None:
        super().__init__(rate_hz, channel)
        self._signal = _extras.require("scipy.signal", extra="analysis")
        top_hz = 0.45 * self.rate_hz
        if high_hz is not None:
            top_hz = min(_checks.positive("high_hz", high_hz), top_hz)
        self._band = [np.array([[1.0, 0, 0, 1, 0, 0]])]
        if low_hz is not None:
            if _checks.positive("low_hz", low_hz) >= top_hz:
                raise ValueError(f"low_hz is {low_hz}; it must be below {top_hz:g}")
            self._band.append(self._signal.butter(2, low_hz, "high", fs=rate_hz, output="sos"))
        if high_hz == top_hz:
            self._band.append(self._signal.butter(4, high_hz, fs=rate_hz, output="sos"))
        self._edges_hz = low_hz or 0, top_hz if high_hz == top_hz else self.rate_hz / 2
        self._is_auto = mains_hz == "auto"
        self._given_hz = None if self._is_auto or mains_hz is None else self._checked(mains_hz)
        self._start()

    @property
    def mains_hz(self) -> float | None:
        """The frequency that is being removed."""
        return self._mains_hz

    def _describe(self) -> str:
        low_hz, high_hz = self._edges_hz
        notch = f"notch at {self._mains_hz:.4g} Hz" if self._mains_hz else "no notch"
        return f"{low_hz:g} to {high_hz:g} Hz, {notch}"

    def _checked(self, mains_hz: object) -> float:
        freq_hz = _checks.positive("mains_hz", mains_hz)
        if (folded_hz := alias_hz(freq_hz, self.rate_hz)) < min(freq_hz, LOWEST_ALIAS_HZ):
            raise ValueError(
                f"sampled at {self.rate_hz:g} Hz, {freq_hz:g} Hz appears at {folded_hz:g} Hz, "
                "where a notch would remove the ECG itself"
            )
        return freq_hz

    def _start(self) -> None:
        self._sections = np.vstack(self._band)
        self._state: Reals | None = None
        self._mains_hz: float | None = None
        self._heard = np.empty(0)
        self._last = 0.0
        self._missing = 0
        if self._given_hz:
            self._add_notch(self._given_hz)

    def _add_notch(self, mains_hz: float) -> None:
        # At the Nyquist frequency itself a notch would have a pole on the unit circle.
        at_hz = min(float(alias_hz(mains_hz, self.rate_hz)), 0.499 * self.rate_hz)
        notch = np.concatenate(self._signal.iirnotch(at_hz, at_hz / _NOTCH_WIDTH_HZ, self.rate_hz))
        self._sections = np.vstack([self._sections, notch])
        self._mains_hz = mains_hz
        if self._state is not None:
            self._state = np.vstack([self._state, [0, 0]])

    def _take(self, values: Reals) -> Reals:
        out, done = np.full(len(values), np.nan), 0
        for first, end in runs(np.isfinite(values)):
            self._missing += first - done
            out[first:end], done = self._listen(values[first:end]), end
        self._missing += len(values) - done
        return out

    def _listen(self, values: Reals) -> Reals:
        """Hum is looked for after set numbers of samples, whatever the chunking."""
        parts, span = [], max(round(_LISTEN_S * self.rate_hz), 1)
        while self._is_auto and self._mains_hz is None and len(values):
            part, values = np.split(values, [span - len(self._heard)])
            parts.append(self._filter(part))
            self._heard = np.concatenate([self._heard, part])
            if len(self._heard) == span:
                if found_hz := hum(self._heard, self.rate_hz)[0]:
                    self._add_notch(found_hz)
                self._heard = np.empty(0)
        return np.concatenate([*parts, self._filter(values) if len(values) else values])

    def _filter(self, values: Reals) -> Reals:
        held = self._missing
        if self._state is None or held > _HOLD_S * self.rate_hz:
            self._state, held = self._signal.sosfilt_zi(self._sections) * values[0], 0
        if held:
            values = np.concatenate([np.linspace(self._last, values[0], held + 2)[1:-1], values])
        out, self._state = self._signal.sosfilt(self._sections, values, zi=self._state)
        self._missing, self._last = 0, values[-1]
        return np.asarray(out[held:])

    def _lose(self, lost: int) -> Reals:
        self._missing += lost
        if not lost:
            self._state = None
        return np.empty(0)

    def _join(self, results: list[Reals]) -> Reals:
        return np.concatenate(results)
