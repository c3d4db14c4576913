"""The emulators' electronics: three front ends, the ADC and the chip's DFT."""

import cmath
import dataclasses
import math

import numpy as np

from bioafe import _checks
from bioafe.circuit import Circuit
from bioafe.devices._shared.emulation import Settings, digitised_phasor
from bioafe.devices.ad5933._hardware import COUNTS_PER_CODE, DFT_POINTS, RANGES, SUPPLY_V

_CODES_PER_V = 4096 / SUPPLY_V
_DELAY_S = 0.95e-3 / 360  # a real board's phase rises 0.95 degrees per kHz
_CURRENT_PEAK_A, _SENSE_GAIN = 350e-6 * math.sqrt(2), 2.5
_SOURCE, _AMPLIFIER = Circuit.parse("2M | 5pF"), Circuit.parse("100M | 3pF")


@dataclasses.dataclass(frozen=True)
class Board(Settings):
    load: str | None = "10k"  # None is an open circuit
    front_end: str = "buffered"  # re-biased, with no output resistance; or "bare", "four-electrode"
    rfb_ohm: float = 10_000
    electrodes: tuple[str, ...] = ("0", "0", "0", "0")  # current +, current -, sense +, sense -

    def __post_init__(self) -> None:
        _checks.one_of("front_end", self.front_end, ("buffered", "bare", "four-electrode"))
        _checks.positive("rfb_ohm", self.rfb_ohm)
        if len(self.electrodes) != 4:
            raise ValueError(f"electrodes is {self.electrodes!r}; it must be four circuits")
        for text in (*self.electrodes, self.load or "0"):
            Circuit.parse(text)

    def measure(
        self, freq_hz: float, rate_hz: float, output_range: int, pga: int, rng: np.random.Generator
    ) -> complex:
        """The real and imaginary registers."""
        output = RANGES[output_range]
        if self.front_end == "four-electrode":
            signal_v, level_v = self._sensed_v(freq_hz) * output.peak_v / RANGES[1].peak_v, 0.0
        else:
            is_bare = self.front_end == "bare"
            series_ohm = output.output_ohm if is_bare else 1e-3
            signal_v = -output.peak_v * self.rfb_ohm / (self._two_wire_ohm(freq_hz) + series_ohm)
            bias_v = SUPPLY_V / 2 - output.bias_v if is_bare else 0
            level_v = bias_v * self.rfb_ohm / (self._two_wire_ohm(0).real + series_ohm)
        codes = 1j * signal_v * pga * _CODES_PER_V * cmath.exp(-2j * math.pi * freq_hz * _DELAY_S)
        level = level_v * pga * _CODES_PER_V
        phasor = digitised_phasor(codes, freq_hz / rate_hz, DFT_POINTS, 12, rng, level)
        return complex(np.round(COUNTS_PER_CODE * phasor.conjugate()))  # its DFT has the other sign

    def _ohms(self, freq_hz: float) -> list[complex]:
        values = (Circuit.parse(text)(freq_hz) for text in (self.load or "1e15", *self.electrodes))
        return [complex(z) if np.isfinite(z) else 1e15 for z in values]

    def _two_wire_ohm(self, freq_hz: float) -> complex:
        return sum(self._ohms(freq_hz)[:3])

    def _sensed_v(self, freq_hz: float) -> complex:
        """The source and the amplifier are finite, so unequal electrodes still leave an error."""
        load, drive, sink, plus, minus = self._ohms(freq_hz)
        source, amplifier = complex(_SOURCE(freq_hz)), complex(_AMPLIFIER(freq_hz))
        current = _CURRENT_PEAK_A * source / (source + drive + load + sink)
        difference = (load + sink) / (1 + plus / amplifier) - sink / (1 + minus / amplifier)
        return _SENSE_GAIN * current * difference
