"""The ADuCM350's isolated 4-wire front end, with an AD8226, after AN-1302."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

from bioafe.design import _front_end, _values
from bioafe.design._front_end import FrontEnd, Tolerances, reactance_ohm, target_ua, worst_current
from bioafe.design._limits import GUIDANCE, current_limit_ua
from bioafe.design._result import Result, at_least, at_most, require
from bioafe.design._series import standard_value
from bioafe.design._values import Load, Value

__all__ = ["FourWireDesign", "four_wire"]

_LOWEST_HZ, _HIGHEST_HZ = 78.125, 80e3  # one bin of the DFT, and half its sample rate
_MAX_PEAK_MV = 600
_ADC_PEAK_MV = 750
_CURRENT_CHANNEL_GAIN = 1.5
_AD8226_OHM = 49.4e3
_AD8226_GAIN_HZ = 10 * 50e3  # AN-1302 gives one point, a gain of 10 at 50 kHz
_AD8226_MAX_GAIN = 1000


@dataclass(frozen=True, kw_only=True)
class FourWireDesign(Result):
    """`rlimit_current_ua` is rms through RLIMIT alone. RG is None where it is to be left out.

    `scale_ohm` is the firmware's constant, which turns the ratio of its two DFTs into ohms.
    """

    limit_ua: float
    min_rlimit_ohm: float
    rlimit_ohm: float
    rlimit_current_ua: float
    worst_current_ua: float
    min_impedance_ohm: float
    peak_current_ua: float
    max_rtia_ohm: float
    rtia_ohm: float
    tia_peak_mv: float
    inamp_input_mv: float
    max_gain: float
    min_rg_ohm: float | None
    rg_ohm: float | None
    gain: float
    inamp_output_mv: float
    scale_ohm: int


def four_wire(
    freq_hz: Value,
    *,
    load: Load | None = None,
    min_load_ohm: Value | None = None,
    max_load_ohm: Value | None = None,
    access_ohm: Value = 0,
    ciso_f: Value = 47e-9,
    peak_mv: Value = _MAX_PEAK_MV,
    applied_part: str = "CF",
    limit_fraction: Value = 0.5,
    max_peak_ua: Value | None = None,
    tia_safety_factor: Value = 1.2,
    gain_safety_factor: Value = 1.1,
    rlimit_ohm: Value | None = None,
    rtia_ohm: Value | None = None,
    rg_ohm: Value | None = None,
    series: str = "E24",
    tolerances: Tolerances = _front_end.USUAL,
) -> FourWireDesign:
    """RLIMIT, RTIA and RG for a `load` circuit, for a range of resistances, or for both.

    `access_ohm` and `ciso_f` are in each of the two current leads. A part that is given is kept.
    """
    freq = _values.within("freq_hz", freq_hz, _LOWEST_HZ, _HIGHEST_HZ)
    peak = _values.positive("peak_mv", peak_mv, _MAX_PEAK_MV)
    loads = _loads(freq, load, min_load_ohm, max_load_ohm)
    ciso = _values.positive("ciso_f", ciso_f)
    fraction = _values.positive("limit_fraction", limit_fraction, 1)
    tia_factor = _values.within("tia_safety_factor", tia_safety_factor, 1)
    gain_factor = _values.within("gain_safety_factor", gain_safety_factor, 1)

    limit_ua, rms_uv = current_limit_ua(freq, applied_part), 1000 * peak / math.sqrt(2)
    cap_ua = _values.given_or("max_peak_ua", max_peak_ua, math.inf) / math.sqrt(2)
    min_rlimit = rms_uv / min(target_ua(freq, applied_part, fraction, tolerances), cap_ua)
    rlimit = _values.given_or("rlimit_ohm", rlimit_ohm, standard_value(min_rlimit, series, "up"))
    capacitors = {"ciso1_f": ciso, "ciso2_f": ciso}
    board = FrontEnd(
        freq_hz=freq, peak_mv=peak, rlimit_ohm=rlimit, **capacitors, tolerances=tolerances
    )
    worst = worst_current(board, applied_part)

    access = _values.within("access_ohm", access_ohm)
    leads = complex(rlimit + 2 * access, -2 * reactance_ohm(ciso, freq))
    min_z = min(abs(leads + z) for z in loads)
    peak_ua = 1000 * peak / min_z
    max_rtia = _ADC_PEAK_MV * min_z / peak / tia_factor
    rtia = _values.given_or("rtia_ohm", rtia_ohm, standard_value(max_rtia, series, "down"))

    # The note's estimate can be under the true voltage, or over the source's, so it is bounded.
    estimate_mv = min(peak_ua / tia_factor * max(map(abs, loads)) / 1000, peak)
    input_mv = max(estimate_mv, *(peak * abs(z / (leads + z)) for z in loads))
    bandwidth_gain = min(_AD8226_GAIN_HZ / freq, _AD8226_MAX_GAIN)
    max_gain = min(_ADC_PEAK_MV / gain_factor / input_mv, bandwidth_gain)
    require(at_least("max_gain", max_gain, 1), "the AD8226 cannot attenuate; lower the amplitude")
    min_rg = _AD8226_OHM / (max_gain - 1) if max_gain > 1 else None
    rg = standard_value(min_rg, series, "up") if min_rg else None
    if rg_ohm is not None:
        rg = _values.positive("rg_ohm", rg_ohm)
    gain = 1 + _AD8226_OHM / rg if rg else 1.0

    return FourWireDesign(
        limit_ua=limit_ua,
        min_rlimit_ohm=min_rlimit,
        rlimit_ohm=rlimit,
        rlimit_current_ua=rms_uv / rlimit,
        worst_current_ua=worst.value,
        min_impedance_ohm=min_z,
        peak_current_ua=peak_ua,
        max_rtia_ohm=max_rtia,
        rtia_ohm=rtia,
        tia_peak_mv=peak * rtia / min_z,
        inamp_input_mv=input_mv,
        max_gain=max_gain,
        min_rg_ohm=min_rg,
        rg_ohm=rg,
        gain=gain,
        inamp_output_mv=gain * input_mv,
        scale_ohm=math.trunc(rtia * _CURRENT_CHANNEL_GAIN / gain),
        margins=(
            at_most("rlimit_current_ua", rms_uv / rlimit, min(fraction * limit_ua, cap_ua)),
            worst,
            at_most("tia_peak_mv", peak * rtia / min_z, _ADC_PEAK_MV / tia_factor),
            at_most("gain", gain, bandwidth_gain),
            at_most("inamp_output_mv", gain * input_mv, _ADC_PEAK_MV / gain_factor),
        ),
        notes=(GUIDANCE,),
    )


def _loads(
    freq_hz: float, load: Load | None, min_ohm: Value | None, max_ohm: Value | None
) -> list[complex]:
    if load is None and (min_ohm is None or max_ohm is None):
        raise ValueError("give load as a circuit, or both min_load_ohm and max_load_ohm")
    loads = [] if load is None else [_values.impedance("load", load, freq_hz)]
    lowest = 0 if min_ohm is None else _values.within("min_load_ohm", min_ohm)
    if min_ohm is not None:
        loads.append(lowest)
    if max_ohm is not None:
        loads.append(_values.within("max_load_ohm", max_ohm, lowest))
    if all(cmath.isclose(z, 0, abs_tol=1e-9) for z in loads):
        raise ValueError("the load is a short circuit, which leaves no voltage to amplify")
    return loads
