"""The stages between the electrodes and the output, each made of its resistors and capacitors."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bioafe.design import _values

Complex: TypeAlias = NDArray[np.complex128]

INAMP_GAIN = 100
INAMP_HZ = 2000
SMALLEST_GOOD_F = 100e-12


def corner_hz(r_ohm: float, c_f: float) -> float:
    return 1 / (2 * math.pi * r_ohm * c_f)


@dataclass(frozen=True)
class _Stage:
    def __post_init__(self) -> None:
        _values.read_fields(self, may_be_zero=("rcomp_ohm", "rf_ohm"))


@dataclass(frozen=True)
class HighPass(_Stage):
    """The amplifier's own high-pass: R from IAOUT to HPSENSE, and C from there to HPDRIVE."""

    r_ohm: float
    c_f: float

    @property
    def fc_hz(self) -> float:
        """A hundred times the corner of R and C, since the amplifier's gain is in the loop."""
        return INAMP_GAIN * corner_hz(self.r_ohm, self.c_f)

    def _inverse_feedback(self, s: Complex) -> Complex:
        return s * self.r_ohm * self.c_f


@dataclass(frozen=True)
class TwoPoleHighPass(_Stage):
    """R1 and R2 in place of R, with Rcomp and C2 in series from their junction to REFOUT."""

    r1_ohm: float
    r2_ohm: float
    c1_f: float
    c2_f: float
    rcomp_ohm: float

    @property
    def fc_hz(self) -> float:
        """The data sheet's corner, 10 / (2 pi sqrt(R1 C1 R2 C2)), which leaves out Rcomp."""
        first, second = corner_hz(self.r1_ohm, self.c1_f), corner_hz(self.r2_ohm, self.c2_f)
        return math.sqrt(INAMP_GAIN * first * second)

    def _inverse_feedback(self, s: Complex) -> Complex:
        shunt = s * self.c2_f / (1 + s * self.c2_f * self.rcomp_ohm)
        return s * self.c1_f * (self.r1_ohm + self.r2_ohm + self.r1_ohm * self.r2_ohm * shunt)


@dataclass(frozen=True)
class Coupling(_Stage):
    """AC coupling after the amplifier: C in series, then R to REFOUT."""

    r_ohm: float
    c_f: float

    @property
    def fc_hz(self) -> float:
        """The high-pass corner, 1 / (2 pi R C), with no load on the stage."""
        return corner_hz(self.r_ohm, self.c_f)


@dataclass(frozen=True)
class SallenKey(_Stage):
    """Ra then Rb in series to OPAMP+, Cf from their junction to OUT, and Cg from OPAMP+ to REFOUT.

    Rf is from OUT to OPAMP-, and Rg from there to REFOUT. Without them the gain is 1.
    """

    ra_ohm: float
    rb_ohm: float
    cf_f: float
    cg_f: float
    rf_ohm: float = 0
    rg_ohm: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.rg_ohm is None) != (self.rf_ohm == 0):
            raise ValueError("give both rf_ohm and rg_ohm, or neither for a gain of 1")

    @property
    def gain(self) -> float:
        """At DC: 1 + Rf / Rg."""
        return 1 + self.rf_ohm / (self.rg_ohm or math.inf)

    @property
    def f0_hz(self) -> float:
        """The natural frequency, which is the -3 dB point only at a Q of 0.707."""
        return math.sqrt(corner_hz(self.ra_ohm, self.cf_f) * corner_hz(self.rb_ohm, self.cg_f))

    @property
    def q(self) -> float:
        """Infinite if the stage oscillates."""
        return 1 / (2 * math.pi * self.f0_hz * self._damping_s) if self.is_stable else math.inf

    @property
    def is_stable(self) -> bool:
        """False if these exact parts oscillate. `analyze` also tries their tolerances."""
        return self._damping_s > 0

    @property
    def _damping_s(self) -> float:
        return (self.ra_ohm + self.rb_ohm) * self.cg_f + self.ra_ohm * self.cf_f * (1 - self.gain)

    def _response(self, s: Complex, source_ohm: Complex | float) -> Complex:
        first = self.ra_ohm + source_ohm
        damping = (first + self.rb_ohm) * self.cg_f + first * self.cf_f * (1 - self.gain)
        return self.gain / (1 + s * damping + s * s * first * self.rb_ohm * self.cf_f * self.cg_f)


@dataclass(frozen=True)
class LowPass(_Stage):
    """A second-order low-pass whose parts are not known. It does not load the stage before it."""

    gain: float
    f0_hz: float
    q: float

    def _response(self, s: Complex, source_ohm: Complex | float) -> Complex:
        relative = s / (2 * math.pi * self.f0_hz)
        return self.gain / (1 + relative / self.q + relative * relative)


@dataclass(frozen=True)
class RfiFilter(_Stage):
    """R in series with each input, a capacitor from each to ground, and one between the two."""

    r_ohm: float
    common_f: float
    differential_f: float

    @property
    def common_mode_hz(self) -> float:
        """The low-pass corner for what both inputs share: R with the capacitor to ground."""
        return corner_hz(self.r_ohm, self.common_f)

    @property
    def differential_hz(self) -> float:
        """The low-pass corner for the signal between the inputs, set by all three capacitors."""
        return corner_hz(self.r_ohm, 2 * self.differential_f + self.common_f)
