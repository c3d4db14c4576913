"""An AD5940 board with one of the vendor's examples. Start it with `bioafe.emulate`."""

import cmath
import dataclasses
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from bioafe import _checks
from bioafe.circuit import Circuit
from bioafe.devices._shared import emulation
from bioafe.devices._shared.emulation import PrintingModel, PrintingSettings, digitised_phasor

__all__: list[str] = []

_FIRMWARES = ["bia", "impedance", "adjustable", "battery", "bioz", "bioz-0.2.1", "hiz"]
_FIRMWARES += ["eda", "ecg", "bioelec"]
_COMMANDS = {
    "eda": ("help", "?", "hello", "edastart", "edastop", "rstbase", "setbase", "getavr"),
    "bioelec": ("help", "?", "hello", "start", "stop", "switch"),
}
_RTIAS_OHM = (200, 1e3, 5e3, 10e3, 20e3, 40e3, 80e3, 160e3)
_CODES_PER_MV = 32768 / 1835
_BOARD = Circuit.parse("1k + 15nF + 470nF + 1k")
_CONTACT = Circuit.parse("150 + (40k | 15nF)")
_BOOT_BASELINE = (24_299.84 - 110_778.71j, 20_000)


@dataclasses.dataclass(frozen=True)
class _Settings(PrintingSettings):
    firmware: str = "bia"  # takes effect at a reset
    load: str | None = None  # by default a body: tissue, or for EDA skin that responds
    bpm: float = 72
    ecg_gain: float = 220
    baud: int = 230_400

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.one_of("firmware", self.firmware, _FIRMWARES)
        _checks.positive("bpm", self.bpm)
        _checks.positive("ecg_gain", self.ecg_gain)
        if self.load is not None:
            Circuit.parse(self.load)


class _Model(PrintingModel[_Settings]):
    def __init__(self, **settings: Any) -> None:
        super().__init__(_Settings(), settings)

    def reset(self) -> None:
        self._name = self._settings.firmware
        self._input, self._numbers = b"", [0, 0]
        self._is_frozen = self._is_paused = False
        self._baseline = _BOOT_BASELINE if self._name == "eda" else (0j, 0)
        self._total, self._count = 0j, 0
        super().reset()

    def record(self) -> dict[str, Any]:
        return {"frozen": self._is_frozen}

    def _firmware(self) -> Iterator[str | float]:
        yield "Hello AD5940-Build Time:12:00:00\n"
        yield from self._application("bia" if self._name == "bioelec" else self._name)

    def _application(self, name: str) -> Iterator[str | float]:
        if name in ("eda", "ecg") or self._name == "bioelec":
            yield "Freq:32000.000000\n"
        yield 0.05
        programs = {"eda": self._eda, "ecg": self._ecg, "battery": self._battery}
        program = programs.get(name, lambda: self._impedance(name))
        for step in program():
            if not (self._is_paused and isinstance(step, str)):
                yield step

    # ---- Measuring ----

    def _load(self, freq_hz: float) -> complex:
        return complex(Circuit.parse(self._settings.load or "450 + (250 | 16nF)")(freq_hz))

    def _measure(self, z_ohm: complex, series_ohm: complex = 0) -> tuple[float, float]:
        """Magnitude, and the unwrapped phase in degrees, from two 18-bit DFT results."""
        current_ma = 600 / (z_ohm + series_ohm) if z_ohm + series_ohm else 1e9
        rtia_ohm = max((r for r in _RTIAS_OHM if abs(current_ma) * r <= 900), default=200)
        millivolts = current_ma * rtia_ohm, 600 - current_ma * series_ohm
        turn = cmath.exp(1j * self._rng.uniform(-math.pi, math.pi))
        current, voltage = (
            complex(
                np.round(
                    4 * digitised_phasor(mv * turn * _CODES_PER_MV, 1 / 8, 2048, 16, self._rng)
                )
            )
            for mv in millivolts
        )
        magnitude = rtia_ohm * abs(voltage) / abs(current) if current else math.inf
        return magnitude, math.degrees(cmath.phase(voltage) - cmath.phase(current))

    def _complex(self, z_ohm: complex) -> complex:
        magnitude, phase_deg = self._measure(z_ohm)
        return cmath.rect(magnitude, math.radians(phase_deg))

    def _impedance(self, name: str) -> Iterator[str | float]:
        freqs_hz, interval_s = {
            "bia": ([50e3], 0.05),
            "hiz": ([50e3], 0.4),
            "impedance": (np.geomspace(100, 100e3, 101).tolist(), 0.082),
            "bioz": (np.linspace(1e3, 200e3, 40).tolist(), 0.2),
            "bioz-0.2.1": ([10e3], 0.05),
            "adjustable": (np.geomspace(1, 100e3, 11).tolist(), 0.082),
        }[name]
        for freq_hz in itertools.cycle(freqs_hz):
            if name == "adjustable":  # two DFTs of at least eight cycles each
                yield 16 / freq_hz
            load, prefix = self._load(freq_hz), f"Freq:{freq_hz:.2f}"
            if name == "hiz":
                parts = map(self._measure, [complex(_CONTACT(freq_hz))] * 4 + [load])
                yield f"{prefix}, " + "".join("{:f},{:f},  ".format(*p) for p in parts) + "\r\n"
            elif name.startswith("bioz"):
                z = self._complex(load + _BOARD(freq_hz))
                word, z = ("Impedance", z.conjugate()) if name == "bioz" else ("Impedande", z)
                yield f"{prefix} {word}:(Real,Image) = ({z.real:f},{z.imag:f})\n"
            else:
                result = self._measure(load, _BOARD(freq_hz) if name == "bia" else 0)
                yield prefix + " RzMag: {:f} Ohm , RzPhase: {:f} \n".format(*result)
            yield interval_s

    def _battery(self) -> Iterator[str | float]:
        freqs_hz = np.geomspace(1, 50e3, 50).tolist()
        yield 8
        for i, freq_hz in enumerate(freqs_hz):
            yield f"i: {i}   Freq: {freq_hz:.2f}  RcalVolt:({1200 + i:f},{-30 - i:f})\n"
            yield 0.1
        cell = Circuit.parse(self._settings.load or "30m + (15m | 1F)")
        for freq_hz in itertools.cycle(freqs_hz):
            z = 1000 * complex(cell(freq_hz)) * self._rng.normal(1, 3e-4)
            yield f"Freq: {freq_hz:f} (real, image) = ,{z.real:f} , {z.imag:f} ,mOhm \n"
            yield 0.1

    def _eda(self) -> Iterator[str | float]:
        while True:
            yield 0.5
            for time_s in (self._uptime_s - 0.25, self._uptime_s):
                skin = (
                    self._load(100) if self._settings.load else 1e6 / emulation.eda_usiemens(time_s)
                )
                # The stand-alone example also reads its board's parts, and removes a baseline.
                board = _BOOT_BASELINE[0] - _BOOT_BASELINE[1] if self._name == "eda" else 0
                z = self._complex(skin + board)
                self._total, self._count = self._total + z, self._count + 1
                z += self._baseline[1] - self._baseline[0]
                mag, deg = abs(z), math.degrees(cmath.phase(z))
                if self._name == "bioelec":
                    yield f"Rtia:100000.00, RzMag: {mag:f} Ohm , RzPhase: {deg:f} degree \n"
                else:
                    parts = f"(Real,Image):({z.real:.2f},{z.imag:.2f})Ohm"
                    yield f"Rtia:120000.00,{parts}---Mag:{mag:.2f}Ohm,Phase:{deg:.2f}`\n"

    def _ecg(self) -> Iterator[str | float]:
        size = 256 if self._name == "bioelec" else 250
        for batch in itertools.count():
            yield size / 250
            time_s = (batch * size + np.arange(size)) / 250
            output_mv = emulation.ecg_mv(time_s, self._settings.bpm) * self._settings.ecg_gain
            codes = self._rng.normal(32768 + output_mv * _CODES_PER_MV, 8).round().clip(0, 65_535)
            for i, code in enumerate(codes):
                yield f"i:{i}, {code:.0f} \n" if self._name == "bioelec" else f"{code:.0f} \n"

    # ---- Commands ----

    def receive(self, data: bytes, now: float) -> list[bytes]:
        if data and self._name not in _COMMANDS:  # these builds have no receive handler
            self._is_frozen = True
            self._run(iter(()))
            return []
        *lines, rest = re.split(rb"[\r\n]", self._input + data)
        self._input = rest[:127]
        commands = [line.decode("latin-1").split() for line in lines]
        return [self._answer(*c) for c in commands if c and c[0] in _COMMANDS[self._name]]

    def _answer(self, word: str, *fields: str) -> bytes:
        for i, field in enumerate(fields[:2]):
            self._numbers[i] = int(field) if field.isdecimal() else 0
        first, second = self._numbers
        mean = self._total / self._count if self._count else complex(math.nan, math.nan)
        result = {"help": 0x87654321, "?": 0x87654321, "hello": 0x12345678}.get(word, 0)
        table = "".join(f"{name:<8} --\ta command\n" for name in _COMMANDS[self._name])
        text = {
            "hello": f"para1:0x{first:08x}, para2:0x{second:08x}\nHello\n",
            "edastart": "Start EDA measurement\n",
            "edastop": "Stop EDA measurement right now!!\n",
            "rstbase": "Reset EDA impedance baseline\n",
            "setbase": "Set EDA impedance baseline with current measured impedance average result\n"
            f"Resistor used to measure baseline is {first}Ohm\n",
            "getavr": "Measured average impedance result is:\n"
            f"(Real,Image)=({mean.real:.2f},{mean.imag:.2f})Ohm\n",
        }.get(word, "")
        if word in ("help", "?"):
            text = f"*****help menu*****\nbelow are supported commands:\n{table}***table end***\n"
        elif word.endswith(("start", "stop")):
            self._is_paused = word.endswith("stop")
        elif word == "rstbase":
            self._baseline, self._total, self._count = (0j, 0), 0j, 0
        elif word == "setbase":
            self._baseline = mean, first
        elif word == "switch" and first > 2:
            text, result = "Wrong application ID.\n", 0xFFFFFFFF
        elif word == "switch":
            mode, self._is_paused = ("eda", "ecg", "bia")[first], False
            text = f"Switch to {mode.upper()} application\n"
            self._run(self._application(mode))
        return f"{text}res:0x{result:08x}\n".encode()
