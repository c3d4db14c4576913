"""One period of stimulation current."""

from __future__ import annotations

import math
import os
import re
import unicodedata
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks
from bioafe.devices.stimulator import _shapes
from bioafe.devices.stimulator._hardware import MAX_HOLD_US, MAX_POINTS, MAX_UA, MIN_HOLD_US
from bioafe.errors import FormatError, SafetyError

if TYPE_CHECKING:
    from bioafe._text.tables import Table

_LONGEST_US = MAX_POINTS * MAX_HOLD_US


class Waveform:
    """Steps of current that the stimulator repeats. It cannot be changed once made.

    Values are rounded to whole µA and µs, and holds beyond 65,535 µs are split. More than 3 mA or a
    value that is not finite raises SafetyError; points that do not fit the device raise ValueError.
    """

    __slots__ = ("_points",)

    def __init__(self, amplitude_ua: ArrayLike, hold_us: ArrayLike) -> None:
        amplitudes, holds = _finite("amplitude_ua", amplitude_ua), _finite("hold_us", hold_us)
        if amplitudes.ndim != 1 or not amplitudes.size or holds.shape not in (amplitudes.shape, ()):
            raise ValueError(
                f"amplitude_ua has shape {amplitudes.shape} and hold_us {holds.shape}; "
                "they must be equally long lists, or hold_us one number"
            )
        _check_peak(abs(amplitudes).max())
        holds = np.broadcast_to(holds.round(), amplitudes.shape)
        if holds.min() < MIN_HOLD_US:
            raise ValueError(f"hold_us holds {holds.min():g}; the shortest is {MIN_HOLD_US} µs")
        parts = np.ceil(holds / MAX_HOLD_US)
        if parts.sum() > MAX_POINTS:
            raise ValueError(
                f"the waveform needs {parts.sum():g} points of up to {MAX_HOLD_US} µs; "
                f"the device holds {MAX_POINTS}"
            )
        self._points: tuple[tuple[int, int], ...] = tuple(
            (round(amplitude), part_us)
            for amplitude, hold, count in zip(amplitudes, holds, parts, strict=True)
            for part_us in _shapes.spread(int(hold), int(count))
        )

    @classmethod
    def square(cls, peak_ua: float, freq_hz: float, width_us: float) -> Self:
        """-peak for the width, +peak for the width, then rest."""
        width = _duration("width_us", width_us)
        return cls._of(_shapes.square(_peak(peak_ua), _period(freq_hz), width))

    @classmethod
    def qt(cls, peak_ua: float, freq_hz: float, hold_us: float = 500, ramp_us: float = 500) -> Self:
        """Quasi-trapezoidal: -peak for the hold, a ramp to zero, +100 µA until the charge has
        returned, then rest."""
        hold, ramp = _duration("hold_us", hold_us), _duration("ramp_us", ramp_us)
        return cls._of(_shapes.quasi_trapezoid(_peak(peak_ua), _period(freq_hz), hold, ramp))

    @classmethod
    def sine(cls, peak_ua: float, freq_hz: float) -> Self:
        """A sine in up to 122 steps, negative half first."""
        return cls._of(_shapes.sine(_peak(peak_ua), _period(freq_hz)))

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str]) -> Self:
        """Read columns `amplitude_ua` and `hold_us`. Without a header they are the only two."""
        from bioafe._text.tables import read_table  # slow to load, and emulators need none

        table = read_table(path)
        if table.has_header:
            amplitude = _column(table, "amplitude|current", {"ua": 1, "ma": 1e3}, "amplitude_ua")
            return cls(amplitude, _column(table, "hold|duration", {"us": 1, "ms": 1e3}, "hold_us"))
        if len(table.names) != 2:
            raise FormatError(
                f"{table.source} has {len(table.names)} columns and no header; "
                "name two of them amplitude_ua and hold_us"
            )
        return cls(table.numbers(0), table.numbers(1))

    @classmethod
    def _of(cls, points: _shapes.Points) -> Self:
        return cls([amplitude for amplitude, _ in points], [hold for _, hold in points])

    @property
    def amplitude_ua(self) -> NDArray[np.int64]:
        """The signed current of each point, as a new array."""
        return np.array([amplitude for amplitude, _ in self._points], np.int64)

    @property
    def hold_us(self) -> NDArray[np.int64]:
        """How long each point lasts, as a new array. Long holds have been split."""
        return np.array([hold for _, hold in self._points], np.int64)

    @property
    def period_us(self) -> int:
        """The sum of the holds, any rest included."""
        return sum(hold for _, hold in self._points)

    @property
    def freq_hz(self) -> float:
        """Periods per second as played, with the period rounded to whole µs."""
        return 1e6 / self.period_us

    @property
    def peak_ua(self) -> int:
        """The largest magnitude of current, of either sign."""
        return max(abs(amplitude) for amplitude, _ in self._points)

    @property
    def negative_charge_nc(self) -> float:
        """The charge of the negative phase in one period, as a negative number."""
        return sum(min(amplitude, 0) * hold for amplitude, hold in self._points) / 1000

    @property
    def net_charge_nc(self) -> float:
        """The charge left over by one period."""
        return sum(amplitude * hold for amplitude, hold in self._points) / 1000

    @property
    def dc_ua(self) -> float:
        """The mean current."""
        return sum(amplitude * hold for amplitude, hold in self._points) / self.period_us

    def __len__(self) -> int:
        return len(self._points)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Waveform) and self._points == other._points

    def __hash__(self) -> int:
        return hash(self._points)

    def __repr__(self) -> str:
        return (
            f"<Waveform of {len(self)} points: peak {self.peak_ua} µA, {self.freq_hz:g} Hz, "
            f"net charge {self.net_charge_nc:g} nC>"
        )


def _finite(name: str, values: Any) -> NDArray[np.float64]:
    given = np.asarray(values)
    if given.dtype.kind not in "iuf" or np.ma.is_masked(values):
        raise TypeError(f"{name} is {values!r}; it must hold real numbers")
    array = given.astype(np.float64)
    if not np.isfinite(array).all():
        raise SafetyError(f"{name} holds {array[~np.isfinite(array)][0]}; it must be finite")
    return array


def _check_peak(peak_ua: float) -> None:
    if peak_ua > MAX_UA:
        raise SafetyError(f"the peak is {peak_ua:.10g} µA; the limit is {MAX_UA} µA")


def _peak(peak_ua: float) -> int:
    _check_peak(abs(_finite("peak_ua", peak_ua)).max())
    return _checks.whole("peak_ua", round(peak_ua), 1)


def _duration(name: str, value_us: float) -> int:
    _finite(name, value_us)
    return _checks.whole(name, round(value_us), MIN_HOLD_US, _LONGEST_US)


def _period(freq_hz: float) -> int:
    _finite("freq_hz", freq_hz)
    period_us = 1e6 / _checks.positive("freq_hz", freq_hz)
    if period_us > _LONGEST_US:
        raise ValueError(f"freq_hz is {freq_hz}; {MAX_POINTS} points last {_LONGEST_US} µs at most")
    return math.floor(period_us + 0.5)


def _column(table: Table, words: str, units: dict[str, float], usual: str) -> NDArray[np.float64]:
    """The column called word_unit or "Word (unit)". A unit is never assumed."""
    pattern = re.compile(rf"(?:{words})[\W_]*({'|'.join(units)})\W*")
    names = (unicodedata.normalize("NFKC", n).lower().replace("μ", "u") for n in table.names)
    found = [(i, match[1]) for i, name in enumerate(names) if (match := pattern.fullmatch(name))]
    if len(found) != 1:
        raise FormatError(f"{table.source} needs one column called {usual}; it has {table.listing}")
    return table.numbers(found[0][0]) * units[found[0][1]]
