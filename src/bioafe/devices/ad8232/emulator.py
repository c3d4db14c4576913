"""An AD8232 board on an Arduino that runs SparkFun's sketch. Start it with `bioafe.emulate`."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from bioafe import _checks
from bioafe.devices._emulation import PrintingModel, Settings, ecg_mv

__all__: list[str] = []

_SUPPLY_MV, _GAIN = 3300, 1100
_LOOP_S = 0.0011  # delay(1) and analogRead


@dataclasses.dataclass(frozen=True)
class _Settings(Settings):
    bpm: float = 72
    amplitude_mv: float = 1
    leads_off: bool = False
    timed: bool = False  # print millis() and a comma first
    baud: int = 9600
    bits: int = 10
    vref_mv: float = 5000

    def __post_init__(self) -> None:
        _checks.finite("amplitude_mv", self.amplitude_mv)
        _checks.whole("bits", self.bits, 6, 24)
        for name in ("bpm", "baud", "vref_mv"):
            _checks.positive(name, getattr(self, name))


class _Model(PrintingModel[_Settings]):
    def __init__(self, **settings: Any) -> None:
        super().__init__(_Settings().changed(settings))

    @property
    def _baud(self) -> int:
        return self._settings.baud

    def _firmware(self) -> Iterator[str | float]:
        while True:
            board, time_s = self._settings, self._uptime_s
            input_mv = board.amplitude_mv * ecg_mv(time_s, board.bpm) + self._rng.normal(0, 0.003)
            output_mv = np.clip(_SUPPLY_MV / 2 + _GAIN * input_mv, 0, _SUPPLY_MV)
            levels = 1 << int(board.bits)
            code = min(round(float(output_mv) / board.vref_mv * levels), levels - 1)
            stamp = f"{int(time_s * 1000)}," if board.timed else ""
            yield f"{stamp}{'!' if board.leads_off else code}\r\n"
            yield _LOOP_S
