"""The stimulator's fixed numbers, and the arithmetic of its front end."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks

FRAME_SAMPLES = 200
FRAME_BYTES = 801
MAX_UA = 3000
MAX_POINTS = 124  # what the 500-byte receive buffer holds
MIN_HOLD_US = 25
MAX_HOLD_US = 65_535
COMPLIANCE_MV = 100_000
ADC_SWING_MV = 1650
PGA_OFFSET_MV = 1.5

# The largest peak at the ADC pin, in mV, for which the firmware chooses each gain.
_GAINS = ((26, 64), (52, 32), (103, 16), (206, 8), (412, 4), (825, 2), (1650, 1))


def low_pass(freq_hz: ArrayLike) -> NDArray[np.complex128]:
    """The filter at the output and at each input: second order, 10 kHz, Q of 0.707."""
    s = 1j * np.asarray(freq_hz, float) / 10_000
    return np.asarray(1 / (1 + s / 0.707 + s * s))


def pga_gain(peak_mv: float) -> int:
    return next((gain for limit, gain in _GAINS if peak_mv <= limit), 0)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The fields of the setup command, with their values at power-up."""

    divider: int = 60
    shunt_ohm: int = 100
    sample_period_us: int = 20
    impedance_factor: int = 8

    @classmethod
    def checked(cls, **fields: float) -> "Setup":
        ranges = {
            "divider": (60, 65_535),
            "shunt_ohm": (1, 550),
            "sample_period_us": (10, 65_535),
            "impedance_factor": (1, 65_535),
        }
        return cls(**{name: _checks.whole(name, v, *ranges[name]) for name, v in fields.items()})

    @property
    def rate_hz(self) -> float:
        return 1e6 / self.sample_period_us

    @property
    def frame_s(self) -> float:
        return FRAME_SAMPLES / self.rate_hz

    def expected_mv(self, peak_ua: float, impedance_ohm: float) -> float:
        return peak_ua * impedance_ohm * self.impedance_factor / 1000

    def skin_factor(self, peak_ua: float, impedance_ohm: float) -> int:
        """Pulsed skin reads 8 to 20 times its 10 kHz value: the most that fits the range."""
        room_mv = min(self.voltage_range_mv(1), COMPLIANCE_MV)
        return min(max(int(room_mv * 1000 / max(peak_ua * impedance_ohm, 1)), 8), 20)

    def voltage_gain(self, peak_ua: float, impedance_ohm: float) -> int:
        return pga_gain(self.expected_mv(peak_ua, impedance_ohm) / self.divider)

    def current_gain(self, peak_ua: float) -> int:
        return pga_gain(peak_ua * self.shunt_ohm / 1000)

    def voltage_range_mv(self, gain: int) -> float:
        return ADC_SWING_MV * self.divider / gain if gain else 0

    def current_range_ua(self, gain: int) -> float:
        return ADC_SWING_MV * 1000 / self.shunt_ohm / gain if gain else 0
