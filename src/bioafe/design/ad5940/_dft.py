"""The ADC's filters and the DFT's length for a frequency, chosen as the vendor's library does."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from bioafe.design import _values
from bioafe.design._result import Result, at_least, require
from bioafe.design._values import Value

MAX_HZ = 200e3

_SINC2_OSRS = (22, 44, 89, 178, 267, 533, 640, 667, 800, 889, 1067, 1333)
_LENGTHS = (1024, 2048, 4096, 8192, 16384)
_FEWEST_CYCLES = 2  # below this, the Hann window lets DC into the result
_HZ_PER_WORD = 16e6 / (1 << 30)


class _Filters(NamedTuple):
    adc_rate_hz: float
    sinc3_osr: int
    sinc2_osr: int | None
    points: int

    @property
    def rate_hz(self) -> float:
        return self.adc_rate_hz / self.sinc3_osr / (self.sinc2_osr or 1)

    def cycles(self, freq_hz: float) -> float:
        return self.points * freq_hz / self.rate_hz


_FAST, _SLOW = _Filters(1.6e6, 2, None, 8192), _Filters(1.6e6, 4, 640, 8192)
_LONGEST = _Filters(800e3, 5, _SINC2_OSRS[-1], _LENGTHS[-1])


@dataclass(frozen=True, kw_only=True)
class DftSettings(Result):
    """`sinc2_osr` is None where sinc3 feeds the DFT. `freq_word` is for a 16 MHz clock."""

    adc_rate_hz: float
    sinc3_osr: int
    sinc2_osr: int | None
    dft_points: int
    dft_rate_hz: float
    duration_s: float
    samples_per_cycle: float
    cycles: float
    freq_word: int
    generated_hz: float


def dft_settings(freq_hz: Value) -> DftSettings:
    """The settings of the BIOZ-2Wire example, or the longest DFT where those are too short."""
    freq = _values.positive("freq_hz", freq_hz, MAX_HZ)
    filters, notes = _vendors_choice(freq), []
    if filters.cycles(freq) < _FEWEST_CYCLES:
        notes.append(f"the stock firmware's DFT would hold only {filters.cycles(freq):.2g} cycles")
        filters = _LONGEST
    cycles = at_least("cycles", filters.cycles(freq), _FEWEST_CYCLES)
    require(cycles, "the chip has no longer DFT, so raise the frequency")
    word = round(freq / _HZ_PER_WORD)
    return DftSettings(
        adc_rate_hz=filters.adc_rate_hz,
        sinc3_osr=filters.sinc3_osr,
        sinc2_osr=filters.sinc2_osr,
        dft_points=filters.points,
        dft_rate_hz=filters.rate_hz,
        duration_s=filters.points / filters.rate_hz,
        samples_per_cycle=filters.rate_hz / freq,
        cycles=cycles.value,
        freq_word=word,
        generated_hz=word * _HZ_PER_WORD,
        margins=(at_least("samples_per_cycle", filters.rate_hz / freq, 2), cycles),
        notes=tuple(notes),
    )


def _vendors_choice(freq_hz: float) -> _Filters:
    if freq_hz >= 20e3:
        return _FAST
    if freq_hz < 0.51:
        return _SLOW
    options = (_Filters(800e3, 4, osr, n) for osr in (None, *_SINC2_OSRS) for n in _LENGTHS)
    return next(f for f in options if f.rate_hz >= 10 * freq_hz and f.cycles(freq_hz) >= 8)
