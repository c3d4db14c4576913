"""What the emulators share: settings, a firmware that prints at its baud rate, an ADC, a body."""

import dataclasses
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


S = TypeVar("S", bound=Settings)


class PrintingModel(Generic[S]):
    """A `bioafe.transport._host.Model` that runs `_firmware` from each reset on."""

    def __init__(self, settings: S) -> None:
        self._settings = settings
        self._rng = np.random.default_rng(0)
        self.reset()

    def _firmware(self) -> Iterator[str | float]:
        """Yields text to print, and seconds to wait. Waiting and printing overlap."""
        raise NotImplementedError

    @property
    def _baud(self) -> int:
        raise NotImplementedError

    def reset(self) -> None:
        self._run(self._firmware())

    def _run(self, program: Iterator[str | float]) -> None:
        self._program = program
        self._began = self._awake_at = self._line_free_at = time.monotonic()

    @property
    def _uptime_s(self) -> float:
        return max(self._awake_at, self._line_free_at) - self._began

    def configure(self, **settings: Any) -> None:
        self._settings = self._settings.changed(settings)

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
