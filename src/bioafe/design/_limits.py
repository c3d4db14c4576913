"""Patient auxiliary current, as secondary sources give IEC 60601-1. It is not for stimulation."""

from __future__ import annotations

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from bioafe import _checks
from bioafe.design import _values
from bioafe.design._result import at_most, require
from bioafe.design._values import Value

DC_BELOW_HZ = 0.1
KNEE_HZ = 1000.0
CEILING_UA = 10_000.0
GUIDANCE = "this is guidance, and no proof of IEC 60601-1 compliance"

_DC_UA = 10
_AC_UA = {"B": 100, "BF": 100, "CF": 10}
_SINGLE_FAULT_FACTOR = 5


def part_type(applied_part: str) -> str:
    return _checks.one_of("applied_part", str(applied_part).upper(), _AC_UA)


@overload
def current_limit_ua(
    freq_hz: Value, applied_part: str = ..., *, single_fault: bool = ...
) -> float: ...
@overload
def current_limit_ua(
    freq_hz: ArrayLike, applied_part: str = ..., *, single_fault: bool = ...
) -> Any: ...
def current_limit_ua(
    freq_hz: ArrayLike, applied_part: str = "CF", *, single_fault: bool = False
) -> Any:
    """The most rms current through a person, for type B, BF or CF, shaped like freq_hz.

    Below 0.1 Hz it is the DC limit. It is flat from there to 1 kHz, then rises in proportion to
    frequency until 10 mA. `single_fault` gives the limit with one safeguard broken.
    """
    base_ua = _AC_UA[part_type(applied_part)]
    given = np.asarray(freq_hz, object)
    freq = np.reshape([_values.within("freq_hz", each) for each in given.flat], given.shape)
    limit = np.where(freq < DC_BELOW_HZ, _DC_UA, base_ua * np.maximum(freq, KNEE_HZ) / KNEE_HZ)
    limit = np.minimum(limit * (_SINGLE_FAULT_FACTOR if single_fault else 1), CEILING_UA)
    return limit if limit.ndim else float(limit)


def lowest_freq_hz(current_ua: Value, applied_part: str = "CF") -> float:
    """The frequency from which a sine of this rms current is permitted; never below 0.1 Hz."""
    current, base_ua = _values.positive("current_ua", current_ua), _AC_UA[part_type(applied_part)]
    require(at_most("current_ua", current, CEILING_UA), "no frequency permits more")
    return KNEE_HZ * current / base_ua if current > base_ua else DC_BELOW_HZ
