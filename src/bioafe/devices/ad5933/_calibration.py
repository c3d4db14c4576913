"""From the AD5933's DFT registers to ohms."""

from __future__ import annotations

import os
import warnings
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks
from bioafe.circuit import Circuit
from bioafe.devices.ad5933 import _calibration_file
from bioafe.devices.ad5933._hardware import COUNTS_PER_CODE, RANGES, SUPPLY_V, Clock
from bioafe.devices.ad5933._leakage import remove_leakage
from bioafe.devices.ad5933._standards import Standards
from bioafe.errors import Error, FormatError

_Standard: TypeAlias = ArrayLike | str | Circuit

_SPAN_TOLERANCE = 1e-3  # frequency codes round
_SAME_HZ = 1e-5  # relative; leakage changes too fast with frequency to be interpolated
_HEADROOM_CODES = 1800  # 0.2 V short of each rail


class CalibrationError(Error, ValueError):
    """A calibration does not apply to this measurement."""


class CalibrationWarning(UserWarning):
    """A result is probably less accurate than it looks."""


class Calibration:
    """Gain and phase at each frequency. Make one with `from_sweep` or `load`."""

    def __init__(self, standards: Standards) -> None:
        self._standards = standards
        self._signals = [self._signal(standards.freq_hz, dft) for dft in standards.dft]
        readings = [self._reading(signal) for signal in self._signals]
        ohms = standards.ohm
        # Impedance is a straight line in the reading. One standard fixes it with the known offset.
        with np.errstate(all="ignore"):
            if len(readings) == 2:
                self._slope = (ohms[1] - ohms[0]) / (readings[1] - readings[0])
            else:
                self._slope = (ohms[0] + standards.output_ohm) / readings[0]
            self._offset = ohms[0] - self._slope * readings[0]
        if len(bad := standards.freq_hz[~np.isfinite(self._offset) | (self._slope == 0)]):
            raise ValueError(
                f"at {bad[0]:g} Hz a standard gives no signal, or both the same; check the wiring"
            )

    @classmethod
    def from_sweep(
        cls,
        freq_hz: ArrayLike,
        dft: ArrayLike,
        standard_ohm: _Standard,
        *,
        four_electrode: bool = False,
        output_ohm: float = 0,
        second: tuple[ArrayLike, _Standard] | None = None,
        zero_dft: ArrayLike | None = None,
        output_range: int | None = None,
        pga: int | None = None,
        clock_hz: float | None = None,
        part: str = "ad5933",
    ) -> Self:
        """Calibrate on a sweep of a known impedance or Circuit, averaging repeated frequencies.

        With `four_electrode`, the reading is proportional to the impedance, not inversely so.
        `output_ohm` is in series with the load, as on a bare chip. `second` is (dft, standard_ohm)
        of another standard, which finds that resistance by itself. `zero_dft`, the same sweep with
        no signal, corrects low-frequency leakage and needs `clock_hz`. The chip's settings are kept
        so that others can be refused.
        """
        freq = np.atleast_1d(_frequencies(freq_hz))
        unique, places, counts = np.unique(freq, return_inverse=True, return_counts=True)

        def averaged(name: str, values: Any) -> NDArray[np.complex128]:
            total = np.zeros(len(unique), complex)
            np.add.at(total, places, _like(name, values, freq))
            return np.asarray(total / counts)

        def ohms(standard: _Standard) -> NDArray[np.complex128]:
            given = Circuit.parse(standard) if isinstance(standard, str) else standard
            values = given(freq) if isinstance(given, Circuit) else given
            return averaged("standard_ohm", np.broadcast_to(values, freq.shape))

        sweeps = [(dft, standard_ohm), *([second] if second else [])]
        calibration = cls(
            Standards(
                freq_hz=unique,
                dft=np.array([averaged("dft", values) for values, _ in sweeps]),
                ohm=np.array([ohms(standard) for _, standard in sweeps]),
                zero_dft=None if zero_dft is None else averaged("zero_dft", zero_dft),
                four_electrode=four_electrode,
                output_ohm=output_ohm,
                output_range=output_range,
                pga=pga,
                clock_hz=clock_hz,
                part=part,
            )
        )
        calibration._warn_of_clipping(np.array(calibration._signals))
        return calibration

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `save` wrote. A damaged one, or a newer version, raises FormatError."""
        try:
            return cls(_calibration_file.read(path))
        except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            raise FormatError(f"{os.fspath(path)} is no sound calibration file: {cause}") from None

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write versioned JSON. An existing file is replaced only with `force`."""
        _calibration_file.write(path, self._standards, force=force)

    @property
    def freq_hz(self) -> NDArray[np.float64]:
        """The frequencies at which the standards were measured, in rising order."""
        return self._standards.freq_hz.copy()

    def apply(
        self,
        freq_hz: ArrayLike,
        dft: ArrayLike,
        *,
        output_range: int | None = None,
        pga: int | None = None,
        clock_hz: float | None = None,
    ) -> Any:
        """Complex ohms, interpolating between the calibrated frequencies. No current gives inf.

        A frequency outside their span, or a setting that differs, raises CalibrationError.
        """
        freq = _frequencies(freq_hz)
        self._check(freq, output_range=output_range, pga=pga, clock_hz=clock_hz)
        words = _like("dft", dft, freq)
        z_ohm = self._ohms(freq, words)
        self._warn_of_clipping(self._signal(freq, words))
        self._warn_of_distance(z_ohm)
        return z_ohm[()]

    def _ohms(self, freq: NDArray[np.float64], dft: NDArray[Any]) -> NDArray[Any]:
        signal, known = self._signal(freq, dft), self._standards.freq_hz
        # The data sheet interpolates the gain factor, which with two electrodes is 1 / slope.
        power = 1 if self._standards.four_electrode else -1
        size = np.interp(freq, known, abs(self._slope) ** power) ** power
        slope = size * np.exp(1j * np.interp(freq, known, np.unwrap(np.angle(self._slope))))
        reading = self._reading(signal)
        with np.errstate(invalid="ignore"):
            z_ohm = slope * reading + np.interp(freq, known, self._offset)
        return np.where(np.isfinite(reading), z_ohm, np.inf)

    def __repr__(self) -> str:
        known = self._standards
        low, high = known.freq_hz[[0, -1]]
        span = f"{len(known.freq_hz)} frequencies from {low:g} to " if low < high else ""
        ohms = " and ".join(f"{abs(standard[0]):g}" for standard in known.ohm)
        electrodes = "four" if known.four_electrode else "two"
        return f"<Calibration at {span}{high:g} Hz: {electrodes} electrodes, on {ohms} Ω>"

    def _check(self, freq_hz: NDArray[np.float64], **settings: Any) -> None:
        for name, value in settings.items():
            calibrated = getattr(self._standards, name)
            if None not in (value, calibrated) and value != calibrated:
                raise CalibrationError(
                    f"{name} is {value}, but the calibration was made at {calibrated}; "
                    "use that, or calibrate again"
                )
        low, high = self._standards.freq_hz[[0, -1]]
        is_inside = (freq_hz >= low * (1 - _SPAN_TOLERANCE)) & (
            freq_hz <= high * (1 + _SPAN_TOLERANCE)
        )
        if len(outside := freq_hz[~is_inside]):
            raise CalibrationError(
                f"{outside[0]:g} Hz is outside the calibration's {low:g} to {high:g} Hz; "
                "calibrate over a wider span"
            )
        self._zero(freq_hz)

    def _zero(self, freq_hz: NDArray[np.float64]) -> Any:
        known, zero = self._standards.freq_hz, self._standards.zero_dft
        if zero is None:
            return 0
        nearest = np.interp(freq_hz, known, np.arange(len(known))).round().astype(int)
        if len(between := freq_hz[abs(known[nearest] - freq_hz) > 0.05 + _SAME_HZ * freq_hz]):
            raise CalibrationError(
                f"the leakage correction holds only at its own frequencies, and {between[0]:g} Hz "
                "is none of them; sweep as when calibrating"
            )
        return zero[nearest]

    def _signal(self, freq_hz: NDArray[np.float64], dft: NDArray[np.complex128]) -> Any:
        """The DFT without its leakage, if that is known."""
        standards = self._standards
        if standards.zero_dft is None or standards.clock_hz is None:
            return dft
        rate_hz = Clock(standards.part, standards.clock_hz).sample_rate_hz
        return remove_leakage(freq_hz, dft, self._zero(freq_hz), rate_hz)

    def _reading(self, signal: NDArray[np.complex128]) -> Any:
        """What impedance is linear in. The conjugate undoes the chip's sign of phase."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.conj(signal if self._standards.four_electrode else 1 / signal)

    def _warn_of_clipping(self, dft: NDArray[np.complex128]) -> None:
        """The chip has no flag for it. On a bare one, the excitation's bias takes headroom too."""
        swing = float(abs(dft).max()) / COUNTS_PER_CODE
        if self._standards.output_ohm and self._standards.output_range:
            output = RANGES[self._standards.output_range]
            swing *= 1 + (SUPPLY_V / 2 - output.bias_v) / output.peak_v
        if swing > _HEADROOM_CODES:
            advice = "lower RFB, pga or the output range, and calibrate again"
            warnings.warn(
                f"the ADC is probably clipping; {advice}", CalibrationWarning, stacklevel=3
            )

    def _warn_of_distance(self, z_ohm: NDArray[np.complex128]) -> None:
        times = 20 if self._standards.four_electrode else 10
        low, high = abs(self._standards.ohm).min(), abs(self._standards.ohm).max()
        if np.any((abs(z_ohm) < low / times) | (abs(z_ohm) > high * times)):
            nearest = f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
            message = f"the load is over {times} times from the {nearest} Ω that was calibrated on"
            warnings.warn(f"{message}; use a nearer standard", CalibrationWarning, stacklevel=3)


def _frequencies(freq_hz: ArrayLike) -> NDArray[np.float64]:
    freq = np.asarray(freq_hz, float)
    if freq.ndim > 1 or not freq.size:
        raise ValueError(f"freq_hz has shape {freq.shape}; it must be a scalar or 1-D, not empty")
    for value in freq[~(np.isfinite(freq) & (freq > 0))][:1]:
        _checks.positive("freq_hz", value)
    return freq


def _like(name: str, values: Any, freq_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
    array = np.asarray(values, complex)
    if array.size != freq_hz.size or array.ndim > 1:
        raise ValueError(f"{name} has shape {array.shape}; freq_hz has {freq_hz.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds {array[~np.isfinite(array)][0]}; it must be finite")
    return array.reshape(freq_hz.shape)
