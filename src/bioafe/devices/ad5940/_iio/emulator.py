"""An AD5940 board with the IIO firmware. Start it with `bioafe.emulate(firmware="iio")`."""

import dataclasses
import math
import re
import struct
from collections import deque
from typing import Any

import numpy as np

from bioafe import _checks
from bioafe.circuit import Circuit
from bioafe.devices._shared.emulation import Settings

_ENOENT, _EINVAL, _ENODEV = -2, -22, -19
_RESULT_S = 2 * 8192 / 400e3  # and as long again for calibrating, after any change
_NOISE_MV = 0.01
_RANGES = {  # the value at a reset, and the highest
    "impedance_mode": (0, 1),
    "magnitude_mode": (0, 1),
    "excitation_frequency": (10_000, 250_000),
    "excitation_amplitude": (300, 800),
    "gpio1_toggle": (0, 1),
}
_REGISTERS = '<debug-attribute name="direct_reg_access" />'
_ELEMENTS = {  # what each holds, and its attributes, for libiio to validate
    "context": ("(device)*", "name description"),
    "device": ("(channel | attribute | debug-attribute)*", "id name"),
    "channel": ("(attribute)*", "id name type"),
    "attribute": ("EMPTY", "name filename"),
    "debug-attribute": ("EMPTY", "name"),
}


@dataclasses.dataclass(frozen=True)
class _Settings(Settings):
    load: str | None = "450 + (250 | 16nF)"  # None is an open circuit
    crosspoint: bool = False  # a CN0565, whose load is open until four switches are closed
    error: int = 0  # the errno with which every measurement fails
    baud: int | None = None

    def __post_init__(self) -> None:
        Circuit.parse(self.load or "0")
        _checks.whole("error", self.error, 0, 4095)
        _checks.positive("baud", self.baud or 1)


class IioModel:
    """A `bioafe.transport._host.Model`."""

    def __init__(self, **settings: Any) -> None:
        self._settings, self._rng = _Settings().changed(settings), np.random.default_rng(0)
        self._excitations: list[list[int]] = []
        self.reset()

    @property
    def strict_baud(self) -> int | None:
        return self._settings.baud

    def configure(self, **settings: Any) -> None:
        self._settings = self._settings.changed(settings)

    def reset(self) -> None:
        self._values = {name: first for name, (first, _) in _RANGES.items()}
        self._input, self._is_changed, self._free_at = b"", False, 0.0
        self._replies: deque[tuple[float, bytes]] = deque()
        self._switches: list[list[int]] = []

    def record(self) -> dict[str, Any]:
        """`excitations` has the hertz and millivolts of each."""
        return {"excitations": self._excitations, "switches": self._switches}

    def next_due(self) -> float | None:
        return self._replies[0][0] if self._replies else None

    def produce(self, now: float) -> list[bytes]:
        due = sum(at <= now for at, _ in self._replies)
        return [self._replies.popleft()[1] for _ in range(due)]

    def receive(self, data: bytes, now: float) -> list[bytes]:
        self._input += data
        while b"\n" in self._input:
            line, end, rest = self._input.lstrip(b"\r\n").partition(b"\n")
            words = line.decode("latin-1").split()
            is_write = words[:1] == ["WRITE"] and words[-1].isdecimal()
            size = int(words.pop()) if is_write else 0
            if not end or len(rest) < size:
                break
            self._input, self._free_at = rest[size:], max(self._free_at, now)
            reply = self._answer(words, rest[:size].decode("latin-1"))
            self._replies.append((self._free_at, f"{reply}\n".encode()))
        return []

    def _answer(self, words: list[str], value: str) -> str | int:
        match words:
            case ["VERSION"]:
                return "1.1.0000000"
            case ["PRINT"]:
                return _sized(self._description())
            case ["TIMEOUT", _] | ["EXIT"]:
                return 0
            case ["READ", "iio:device0", "INPUT", "voltage0", "raw"]:
                return self._measure()
            case ["READ", "iio:device0", name] if name in _RANGES:
                return _sized(str(self._values[name]))
            case ["WRITE", "iio:device0", name] if name in _RANGES:
                return self._set(name, value)
            case ["WRITE", "iio:device1", "DEBUG", "direct_reg_access"] if (
                self._settings.crosspoint
            ):
                return self._switch(value)
            case ["READ" | "WRITE", device, _, *_]:
                return _ENOENT if device in ("iio:device0", "iio:device1") else _ENODEV
        return _EINVAL

    def _description(self) -> str:
        rules = "".join(
            f"<!ELEMENT {name} {holds}><!ATTLIST {name}"
            + "".join(f" {attribute} CDATA #IMPLIED" for attribute in attributes.split())
            + ">"
            for name, (holds, attributes) in _ELEMENTS.items()
        )
        attributes = "".join(f'<attribute name="{name}" />' for name in _RANGES)
        switch = f'<device id="iio:device1" name="adg2128">{_REGISTERS}</device>'
        return (
            f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{rules}]>'
            '<context name="xml" description="bioafe emulator">'
            '<device id="iio:device0" name="ad5940"><channel id="voltage0" name="bia" type="input">'
            f'<attribute name="raw" filename="in_voltage0_raw" /></channel>{attributes}{_REGISTERS}'
            f"</device>{switch * self._settings.crosspoint}</context>"
        )

    def _set(self, name: str, text: str) -> int:
        number = int(digits[0]) if (digits := re.match(r"-?[0-9]+", text)) else 0
        if not 0 <= number <= _RANGES[name][1]:
            return _EINVAL
        if name == "gpio1_toggle":
            self._switches = []
        elif name != "magnitude_mode":
            self._is_changed |= number != self._values[name]
        self._values[name] = number
        return 0

    def _switch(self, text: str) -> int:
        if not (found := re.match(r"0x([0-9A-F]+) 0x([0-9A-F]+)", text, re.IGNORECASE)):
            return _EINVAL
        address, word = (int(digits, 16) for digits in found.groups())
        self._switches = [s for s in self._switches if s != [address, word | 0x8000]]
        self._switches += [[address, word]] * (word >> 15)
        return len(text)

    def _measure(self) -> str | int:
        values, is_changed, self._is_changed = self._values, self._is_changed, False
        freq_hz, amplitude_mv = values["excitation_frequency"], values["excitation_amplitude"]
        self._excitations.append([freq_hz, amplitude_mv])
        self._free_at += _RESULT_S * (1 + is_changed)
        if self._settings.error:
            return -self._settings.error
        rows = {word >> 8 & 7 for _, word in self._switches}
        is_connected = rows >= {0, 1, 2, 3} or not self._settings.crosspoint
        z_ohm = complex(math.nan, math.nan)  # the firmware divides by a current of 0
        if self._settings.load and is_connected and amplitude_mv and freq_hz:
            noise = complex(*self._rng.normal(0, _NOISE_MV / amplitude_mv, 2))
            z_ohm = complex(Circuit.parse(self._settings.load)(freq_hz)) * (1 + noise)
        if values["impedance_mode"]:
            result, words = z_ohm, _bits(z_ohm.real, z_ohm.imag)
        else:  # the voltage's DFT, with 2 kΩ in series
            result = 0j if math.isnan(z_ohm.real) else 70 * amplitude_mv * z_ohm / (z_ohm + 2000)
            words = (round(result.real), round(-result.imag))
        text = str(_bits(abs(result))[0]) if values["magnitude_mode"] else "{} {} ".format(*words)
        return _sized(text)


def _sized(text: str) -> str:
    return f"{len(text)}\n{text}"


def _bits(*numbers: float) -> tuple[int, ...]:
    return struct.unpack(f"{len(numbers)}i", struct.pack(f"{len(numbers)}f", *numbers))
