"""ADC codes to millivolts and microamperes, in one pass.

Every function takes an array or list of any shape and real dtype, and returns float32 of that
shape, in `out` if given. A code that the converter cannot produce raises ValueError, since it means
damaged data or the wrong part; `out` is then partly written. NaN stays NaN.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe._checks import finite, one_of, positive, whole
from bioafe._core import convert_codes

__all__ = [
    "ad5933_mv",
    "ad5933_ua",
    "ad5940_mv",
    "ad5940_ua",
    "ad8232_mv",
    "aducm350_mv",
    "aducm350_ua",
    "linear",
    "stimulator_mv",
    "stimulator_ua",
]

_Values: TypeAlias = NDArray[np.float32]

_STIMULATOR_GAINS = (1, 2, 4, 8, 16, 32, 64)
_STIMULATOR_MV_PER_CODE = 3300 / 4095
_ADUCM350_MV_PER_CODE = 3600 / 65536


def _convert(
    codes: ArrayLike, zero: float, scale: float, offset: float, top: int, out: _Values | None
) -> _Values:
    return convert_codes(codes, zero, scale, offset, 0, top, out)


def linear(
    codes: ArrayLike, scale: float, offset: float = 0.0, *, out: _Values | None = None
) -> _Values:
    """codes * scale + offset, for any converter. Codes are not range-checked."""
    scale, offset = finite("scale", scale), finite("offset", offset)
    # Subtracting the code nearest to zero first keeps small results accurate in float32.
    zero = round(-offset / scale) if abs(offset) < 65536 * abs(scale) else 0
    return convert_codes(codes, zero, scale, offset + zero * scale, -math.inf, math.inf, out)


def stimulator_mv(
    codes: ArrayLike, *, pga: int = 1, divider: float = 60, out: _Values | None = None
) -> _Values:
    """Skin voltage from the stimulator's 12-bit codes."""
    gain = one_of("pga", pga, _STIMULATOR_GAINS) / positive("divider", divider)
    return _convert(codes, 2047.5, _STIMULATOR_MV_PER_CODE / gain, 0, 4095, out)


def stimulator_ua(
    codes: ArrayLike, *, pga: int = 1, shunt_ohm: float = 100, out: _Values | None = None
) -> _Values:
    """Skin current from the stimulator's 12-bit codes."""
    mv_per_ua = one_of("pga", pga, _STIMULATOR_GAINS) * positive("shunt_ohm", shunt_ohm) / 1000
    return _convert(codes, 2047.5, _STIMULATOR_MV_PER_CODE / mv_per_ua, 0, 4095, out)


def _ad5940_mv_per_code(pga: float, vref_mv: float) -> float:
    # 1.835 / 1.82 is the correction that the vendor's library applies to the reference.
    full_scale_mv = positive("vref_mv", vref_mv) * 1.835 / 1.82
    return full_scale_mv / 32768 / one_of("pga", pga, (1, 1.5, 2, 4, 9))


def ad5940_mv(
    codes: ArrayLike,
    *,
    pga: float = 1,
    vref_mv: float = 1820,
    bias_mv: float = 0,
    out: _Values | None = None,
) -> _Values:
    """Voltage across the AD5940's ADC inputs. Against its bias, bias_mv=1110 gives the pin's."""
    scale = _ad5940_mv_per_code(pga, vref_mv)
    return _convert(codes, 32768, scale, finite("bias_mv", bias_mv), 65535, out)


def ad5940_ua(
    codes: ArrayLike,
    *,
    rtia_ohm: float,
    pga: float = 1,
    vref_mv: float = 1820,
    out: _Values | None = None,
) -> _Values:
    """The voltage across RTIA over RTIA. The TIA inverts: negate for the current flowing in."""
    scale = _ad5940_mv_per_code(pga, vref_mv) * 1000 / positive("rtia_ohm", rtia_ohm)
    return _convert(codes, 32768, scale, 0, 65535, out)


def aducm350_mv(codes: ArrayLike, *, bias_mv: float = 0, out: _Values | None = None) -> _Values:
    """Voltage across the ADuCM350's ADC inputs. bias_mv=1100 gives an auxiliary pin's."""
    return _convert(codes, 32768, _ADUCM350_MV_PER_CODE, finite("bias_mv", bias_mv), 65535, out)


def aducm350_ua(codes: ArrayLike, *, rtia_ohm: float, out: _Values | None = None) -> _Values:
    """Current in the ADuCM350's TIA channel, whose gain is 1.5. The polarity is unverified."""
    scale = _ADUCM350_MV_PER_CODE / 1.5 * 1000 / positive("rtia_ohm", rtia_ohm)
    return _convert(codes, 32768, scale, 0, 65535, out)


def _ad5933_mv_per_code(pga: int, supply_mv: float) -> float:
    return positive("supply_mv", supply_mv) / 4096 / one_of("pga", pga, (1, 5))


def ad5933_mv(
    codes: ArrayLike, *, pga: int = 1, supply_mv: float = 3300, out: _Values | None = None
) -> _Values:
    """Voltage across the AD5933's RFB. The chip reports only a DFT, so this serves models of it."""
    return _convert(codes, 2048, _ad5933_mv_per_code(pga, supply_mv), 0, 4095, out)


def ad5933_ua(
    codes: ArrayLike,
    *,
    rfb_ohm: float,
    pga: int = 1,
    supply_mv: float = 3300,
    out: _Values | None = None,
) -> _Values:
    """`ad5933_mv` over RFB."""
    scale = _ad5933_mv_per_code(pga, supply_mv) * 1000 / positive("rfb_ohm", rfb_ohm)
    return _convert(codes, 2048, scale, 0, 4095, out)


def ad8232_mv(
    codes: ArrayLike,
    *,
    bits: int = 10,
    vref_mv: float = 5000,
    supply_mv: float = 3300,
    gain: float = 1100,
    out: _Values | None = None,
) -> _Values:
    """Voltage at the AD8232's electrodes. The defaults are a SparkFun board on an Arduino Uno."""
    levels = 1 << whole("bits", bits, 1, 32)
    mv_per_code = positive("vref_mv", vref_mv) / levels
    rest = positive("supply_mv", supply_mv) / 2 / mv_per_code
    scale = mv_per_code / positive("gain", gain)
    return _convert(codes, round(rest), scale, (round(rest) - rest) * scale, levels - 1, out)
