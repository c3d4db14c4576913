"""The whole signal path, its response, and the documented boards."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import ArrayLike

from bioafe import _checks
from bioafe.design._result import at_most, require
from bioafe.design.ad8232._stability import critical_gain
from bioafe.design.ad8232._stages import (
    INAMP_GAIN,
    INAMP_HZ,
    Complex,
    Coupling,
    HighPass,
    LowPass,
    RfiFilter,
    SallenKey,
    TwoPoleHighPass,
)


@dataclass(frozen=True)
class Chain:
    """The stages from the electrodes to OUT. Call it for its complex gain at any frequencies."""

    high_pass: HighPass | TwoPoleHighPass
    low_pass: SallenKey | LowPass | None = None
    coupling: Coupling | None = None
    rfi: RfiFilter | None = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            kinds = _STAGE_KINDS.get(field.name, field.type)
            if not isinstance(stage := getattr(self, field.name), kinds):
                names = " or ".join(kind.__name__ for kind in kinds.__args__).removesuffix("Type")
                raise TypeError(f"{field.name} is {stage!r}; it must be {names}")

    @classmethod
    def preset(cls, name: str) -> Chain:
        """A documented board: chest, hands, monitor, sparkfun or evaluation."""
        return PRESETS[_checks.one_of("the board", name, PRESETS)]

    @property
    def nominal_gain(self) -> float:
        """The product of the stages' gains, which a narrow band never reaches."""
        return INAMP_GAIN * (self.low_pass.gain if self.low_pass else 1.0)

    def __call__(self, freq_hz: ArrayLike, *, ideal: bool = False) -> Any:
        """Output over input, shaped like freq_hz. A chain that oscillates raises DesignError.

        `ideal` multiplies the data sheet's formulas. Otherwise the low-pass loads the coupling, and
        the amplifier has its bandwidth of 2 kHz.
        """
        freq = np.asarray(freq_hz, float)
        if (bad := freq[~(np.isfinite(freq) & (freq >= 0))]).size:
            raise ValueError(f"freq_hz is {bad[0]}; it must be finite and at least 0")
        if isinstance(self.low_pass, SallenKey):
            limit = critical_gain(self.low_pass, None if ideal else self.coupling) * (1 - 1e-9)
            remedy = "the stage oscillates, so lower its gain or Cf, or raise Cg"
            require(at_most("low_pass_gain", self.low_pass.gain, limit), remedy)

        s = np.asarray(2j * math.pi * freq)
        gain = self._amplifier(s, ideal)
        source_ohm: Complex | float = 0
        if self.coupling:
            lag = s * self.coupling.r_ohm * self.coupling.c_f
            gain = gain * lag / (1 + lag)
            source_ohm = 0 if ideal else self.coupling.r_ohm / (1 + lag)
        if self.low_pass:
            gain = gain * self.low_pass._response(s, source_ohm)
        return np.asarray(gain)[()]

    def _amplifier(self, s: Complex, ideal: bool) -> Complex:
        """From the electrodes to IAOUT."""
        forward = INAMP_GAIN if ideal else INAMP_GAIN / (1 + s / (2 * math.pi * INAMP_HZ))
        inverse = self.high_pass._inverse_feedback(s)
        gain = forward * inverse / (inverse + forward)
        return gain / (1 + s / (2 * math.pi * self.rfi.differential_hz)) if self.rfi else gain


_STAGE_KINDS = get_type_hints(Chain)
_7_HZ, _7_HZ_COUPLING = HighPass(10e6, 0.22e-6), Coupling(100e3, 0.22e-6)
_MONITOR = Chain(
    TwoPoleHighPass(10e6, 10e6, 0.33e-6, 0.33e-6, 1.4e6),
    SallenKey(1e6, 1e6, 1.5e-9, 10e-9, 1e6, 100e3),
)
PRESETS = {
    # Figures 62, 64 and 66 of the data sheet, Rev. A.
    "chest": Chain(_7_HZ),
    "hands": Chain(_7_HZ, SallenKey(1e6, 1e6, 3.3e-9, 22e-9, 1e6, 100e3), _7_HZ_COUPLING),
    "monitor": _MONITOR,
    "sparkfun": _MONITOR,
    # Its low-pass parts are not published. Q is assumed: from 1.2 up, the gain at 15 Hz is above
    # 1100, as the board's guide says it is.
    "evaluation": Chain(_7_HZ, LowPass(11, 25, 1.3), _7_HZ_COUPLING),
}
