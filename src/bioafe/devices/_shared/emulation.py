"""What the emulators share: settings, a firmware that prints at its baud rate, an ADC, a body."""

import dataclasses
import itertools
import math
import time
from collections.abc import Iterator
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks
from bioafe.dsp import dft


@dataclasses.dataclass(frozen=True)
class Settings:
    """Subclasses add fields, and check them in `__post_init__`."""

    def changed(self, changes: dict[str, Any]) -> Self:
        for name in changes:
            _checks.one_of("the setting", name, [field.name for field in dataclasses.fields(self)])
        return dataclasses.replace(self, **changes)


@dataclasses.dataclass(frozen=True)
class PrintingSettings(Settings):
    baud: int = 9600
    boot_s: float = 0  # above 0, opening the port resets the board, which is silent for so long

    def __post_init__(self) -> None:
        _checks.positive("baud", self.baud)
        if _checks.finite("boot_s", self.boot_s) < 0:
            raise ValueError(f"boot_s is {self.boot_s}; it must be at least 0")


S = TypeVar("S", bound=PrintingSettings)
_STALE_LINES = 12


class PrintingModel(Generic[S]):
    """A `bioafe.transport._host.Model` that runs `_firmware` from each reset on."""

    def __init__(self, defaults: S, changes: dict[str, Any]) -> None:
        self._settings, self._is_strict = defaults, False
        self.configure(**changes)
        self._rng = np.random.default_rng(0)
        self.reset()

    def _firmware(self) -> Iterator[str | float]:
        """Yields text to print, and seconds to wait. Waiting and printing overlap."""
        raise NotImplementedError

    @property
    def _baud(self) -> int:
        return self._settings.baud

    @property
    def strict_baud(self) -> int | None:
        """Only a rate that was asked for, so that any program can read a plain emulator."""
        return self._baud if self._is_strict else None

    @property
    def resets_on_open(self) -> bool:
        return self._settings.boot_s > 0

    def opened(self) -> list[bytes]:
        """Lines that were on their way, the last cut short by the reset that opening causes."""
        printed = (step.encode() for step in self._program if isinstance(step, str))
        *stale, last = [*itertools.islice(printed, _STALE_LINES)] or [b""]
        self.reset()
        return [*stale, last[: len(last) // 2]]

    def reset(self) -> None:
        self._run(self._firmware(), self._settings.boot_s)

    def _run(self, program: Iterator[str | float], delay_s: float = 0) -> None:
        self._program = program
        self._began = self._awake_at = self._line_free_at = time.monotonic() + delay_s

    @property
    def _uptime_s(self) -> float:
        return max(self._awake_at, self._line_free_at) - self._began

    def configure(self, **settings: Any) -> None:
        self._settings = self._settings.changed(settings)
        self._is_strict |= "baud" in settings

    def receive(self, data: bytes, now: float) -> list[bytes]:
        return []

    def record(self) -> dict[str, Any]:
        return {}

    def next_due(self) -> float | None:
        return None if math.isinf(self._awake_at) else self._began + self._uptime_s

    def produce(self, now: float) -> list[bytes]:
        packets = []
        while (due := self._began + self._uptime_s) <= now:
            step = next(self._program, math.inf)
            if isinstance(step, str):
                packets.append(step.encode())
                self._line_free_at = due + len(step) * 10 / self._baud
            else:
                self._awake_at += step
        return packets


def digitised_phasor(
    phasor: complex, turns: float, n: int, bits: int, rng: np.random.Generator, level: float = 0
) -> complex:
    """The DFT of a sine of this amplitude in codes, `turns` cycles per sample, after a noisy ADC
    whose mid-scale stays in the samples."""
    wave = (phasor * np.exp(2j * np.pi * turns * np.arange(n))).real + (1 << bits - 1) + level
    codes = rng.normal(wave, 0.7).round().clip(0, (1 << bits) - 1).astype(np.int32)
    return complex(dft(codes, turns, 1))


def ecg_mv(time_s: ArrayLike, bpm: float) -> NDArray[np.float64]:
    """P, Q, R, S and T as bell curves, with an R wave of 1 mV."""
    waves = [(0.15, -0.17, 0.025), (-0.1, -0.03, 0.008), (1, 0, 0.01), (-0.25, 0.03, 0.009)]
    waves.append((0.3, 0.25, 0.045))
    from_r_s = np.asarray(time_s, float) % (60 / bpm) - 20 / bpm
    bells = [mv * np.exp(-0.5 * ((from_r_s - at) / width) ** 2) for mv, at, width in waves]
    return np.asarray(np.sum(bells, axis=0))


def eda_usiemens(time_s: float) -> float:
    """A level of 8 µS, with a response of about 0.8 µS every 12 s."""
    since_s = (time_s - 3) % 12
    return 8 + 1.7 * (math.exp(-since_s / 3) - math.exp(-since_s / 0.75))
