"""An ADuCM350 board whose reset button is pressed again and again. See `bioafe.emulate`."""

import cmath
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

from bioafe import _checks
from bioafe.circuit import Circuit
from bioafe.devices._shared.emulation import PrintingModel, PrintingSettings, digitised_phasor

__all__: list[str] = []

_RATE_HZ, _POINTS, _CODES_PER_MV = 160_000, 2048, 18.204
_RCAL_OHM, _RTIA_OHM, _INAMP_GAIN, _LIMIT_OHM = 1000, 33_000, 1.494, 33_000
_PLAIN_RTIA_OHM = 7500
_ROWS = {"4-wire": ["4-WIRE"], "2-wire": ["AFE3 - AFE4", "AFE4 - AFE5", "AFE3 - AFE5"]}


@dataclasses.dataclass(frozen=True)
class _Settings(PrintingSettings):
    firmware: str = "4-wire"
    load: str = "(20k + 220pF) | 100k"
    freq_hz: float = 25_000
    connected: bool = True
    repeat: bool = True  # False measures once per reset, as the board does
    baud: int = 115_200

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.one_of("firmware", self.firmware, (*_ROWS, "bio-isolated", "magnitudes"))
        _checks.whole("freq_hz", self.freq_hz, 400, 75_000)
        Circuit.parse(self.load)


def _fixed(value: float) -> str:
    return f"{round(min(value, 2**27 - 1 / 16) * 16) / 16:13.4f}"


class _Model(PrintingModel[_Settings]):
    def __init__(self, **settings: Any) -> None:
        super().__init__(_Settings(), settings)

    def _firmware(self) -> Iterator[str | float]:
        while True:
            board = self._settings
            yield 0.528 if board.firmware == "bio-isolated" else 0.1
            z_ohm = complex(Circuit.parse(board.load)(board.freq_hz)) if board.connected else 1e15
            if board.firmware == "magnitudes":
                rcal, *loads = self._currents([z_ohm] * 28)
                values = (self._result(rcal, load, _RCAL_OHM)[0] for load in loads)
                yield "    magnitudes :" + "".join(f"{_fixed(ohm)} ," for ohm in values) + " \r\n"
                continue
            yield from self._print(board.firmware, z_ohm)
            if not board.repeat:
                return

    def _words(self, millivolts: complex) -> complex:
        """With the imaginary sign reversed, as on the chip. Their scale is not documented."""
        turns = self._settings.freq_hz / _RATE_HZ
        phasor = digitised_phasor(
            millivolts * _CODES_PER_MV * 1j**0.4, turns, _POINTS, 16, self._rng
        )
        return complex(*(min(max(round(x), -32768), 32767) for x in (phasor.real, -phasor.imag)))

    def _currents(self, loads_ohm: list[complex]) -> list[complex]:
        """Through RCAL and each load, at an excitation that suits the smallest of them."""
        excitation_mv = min(600, 700 * min(map(abs, [_RCAL_OHM, *loads_ohm])) / _PLAIN_RTIA_OHM)
        tia_mv = -1.5 * excitation_mv * _PLAIN_RTIA_OHM
        return [self._words(tia_mv / (z_ohm or 1)) for z_ohm in [_RCAL_OHM, *loads_ohm]]

    @staticmethod
    def _result(above: complex, below: complex, scale_ohm: float) -> tuple[float, float]:
        if max(abs(below.real), abs(below.imag)) < 10:
            return 0, 0
        return scale_ohm * abs(above / below), math.degrees(cmath.phase(below) - cmath.phase(above))

    def _print(self, firmware: str, z_ohm: complex) -> Iterator[str]:
        if firmware == "bio-isolated":
            current_ma = 599 / (z_ohm + _LIMIT_OHM)
            current = self._words(1.5 * _RTIA_OHM * current_ma)
            voltage = self._words(_INAMP_GAIN * z_ohm * current_ma)
            rows = {"CURRENT": current, "VOLTAGE": voltage}
            magnitude, phase_deg = self._result(
                voltage, current, int(_RTIA_OHM * 1.5 / _INAMP_GAIN)
            )
            results = {"Impedance": (magnitude, -phase_deg)}
        else:
            labels = _ROWS[firmware]
            rows = dict(zip(["RCAL", *labels], self._currents([z_ohm] * len(labels)), strict=True))
            results = {
                label: self._result(rows["RCAL"], rows[label], _RCAL_OHM) for label in labels
            }
        yield "DFT results (real, imaginary):\r\n"
        for label, words in rows.items():
            yield f"    {label:<12}= ({words.real:6.0f}, {words.imag:6.0f})\r\n"
        yield "Final results (magnitude, phase):\r\n"
        for label, (magnitude, phase_deg) in results.items():
            yield f"    {label} = ({_fixed(magnitude)}, {_fixed(phase_deg)})\r\n"
