"""An AD8232 board on an Arduino with SparkFun's sketch or ours. Start it with `bioafe.emulate`."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks
from bioafe.design.ad8232._chain import PRESETS
from bioafe.devices._shared.emulation import PrintingModel, PrintingSettings, ecg_mv
from bioafe.devices.ad8232._sampler import COUNTER_END, checked

__all__: list[str] = []

_SUPPLY_MV, _FLAT_GAIN = 3300, 1100
_LOOP_S = 0.0011  # delay(1) and analogRead
_SAMPLER_HZ, _SAMPLER_BAUD = 500, 115_200
_STEP_S, _MAX_POINTS = 0.0005, 1 << 18


@dataclasses.dataclass(frozen=True)
class _Settings(PrintingSettings):
    firmware: str = "sparkfun"  # or "sampler"; takes effect at a reset
    bpm: float = 72
    amplitude_mv: float = 1
    leads_off: bool = False
    timed: bool = False  # print millis() and a comma first
    bits: int = 10
    vref_mv: float = 5000
    board: str = "sparkfun"  # a preset of bioafe.design.ad8232.Chain, or "flat" for no filter

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.one_of("firmware", self.firmware, ("sparkfun", "sampler"))
        _checks.finite("amplitude_mv", self.amplitude_mv)
        _checks.one_of("board", self.board, (*PRESETS, "flat"))
        _checks.whole("bits", self.bits, 6, 24)
        for name in ("bpm", "vref_mv"):
            _checks.positive(name, getattr(self, name))


@functools.lru_cache(maxsize=8)
def _beat(board: str, bpm: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Times over one beat, and the output in mV for an R wave of 1 mV once the filters settle."""
    points = int(np.clip(60 / bpm / _STEP_S, 64, _MAX_POINTS))
    time_s = np.linspace(0, 60 / bpm, points + 1, dtype=np.float64)
    harmonics = np.fft.rfft(ecg_mv(time_s[:-1], bpm))
    gain = _FLAT_GAIN if board == "flat" else PRESETS[board](np.arange(len(harmonics)) * bpm / 60)
    output_mv = np.fft.irfft(harmonics * gain, points)
    return time_s, np.append(output_mv, output_mv[0])


class _Model(PrintingModel[_Settings]):
    def __init__(self, **settings: Any) -> None:
        super().__init__(_Settings(), settings)

    @property
    def _baud(self) -> int:
        is_usual = self._settings.firmware == "sampler" and not self._is_strict
        return _SAMPLER_BAUD if is_usual else self._settings.baud

    def _firmware(self) -> Iterator[str | float]:
        return self._sampler() if self._settings.firmware == "sampler" else self._sparkfun()

    def _sparkfun(self) -> Iterator[str | float]:
        while True:
            board, time_s = self._settings, self._uptime_s
            code, stamp = self._code(time_s), f"{int(time_s * 1000)}," if board.timed else ""
            yield f"{stamp}{'!' if board.leads_off else code}\r\n"
            yield _LOOP_S

    def _sampler(self) -> Iterator[str | float]:
        for n in itertools.count():
            board, code = self._settings, self._code(n / _SAMPLER_HZ)
            if n % _SAMPLER_HZ == 0:
                adc = f"bits={board.bits},vref_mv={board.vref_mv:g}"
                yield checked(f"AD8232,rate_hz={_SAMPLER_HZ},{adc}")
            yield checked(f"{n % COUNTER_END},{code},{3 * board.leads_off}")
            yield 1 / _SAMPLER_HZ

    def _code(self, time_s: float) -> int:
        board = self._settings
        beat_mv = np.interp(time_s % (60 / board.bpm), *_beat(board.board, board.bpm))
        gain = _FLAT_GAIN if board.board == "flat" else PRESETS[board.board].nominal_gain
        signal_mv = board.amplitude_mv * beat_mv + gain * self._rng.normal(0, 0.003)
        output_mv = np.clip(_SUPPLY_MV / 2 + signal_mv, 0, _SUPPLY_MV)
        levels = 1 << int(board.bits)
        return min(round(float(output_mv) / board.vref_mv * levels), levels - 1)
