"""RLIMIT, the isolation capacitors, RTIA and RCAL."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

from bioafe.design import _front_end, _values
from bioafe.design._front_end import FrontEnd, Tolerances, reactance_ohm, target_ua, worst_current
from bioafe.design._limits import GUIDANCE, current_limit_ua
from bioafe.design._result import Margin, Result, at_least, at_most, require
from bioafe.design._series import standard_value
from bioafe.design._values import Value
from bioafe.design.ad5940._dft import MAX_HZ

_HIGH_SPEED_KOHM = (0.2, 1, 5, 10, 20, 40, 80, 160)
_LOW_POWER_KOHM = (
    *(0.2, 1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 30),
    *(32, 40, 48, 64, 85, 96, 100, 120, 128, 160, 196, 256, 512),
)
_TIA_PEAK_MV = 900
_RATED_PEAK_MV, _LARGEST_SETTING_MV, _LOW_POWER_PEAK_MV = 607, 800, 1100
_LOW_POWER_HZ = 200
_USUAL_CISO_F = 470e-9


@dataclass(frozen=True, kw_only=True)
class BiaDesign(Result):
    """`rlimit_current_ua` is rms through RLIMIT alone. The TIA's figures are at the smallest load
    and the highest frequency."""

    limit_ua: float
    min_rlimit_ohm: float
    rlimit_ohm: float
    rlimit_current_ua: float
    worst_current_ua: float
    min_ciso_f: float
    ciso1_f: float
    ciso2_f: float
    ciso_reactance_ohm: float
    min_impedance_ohm: float
    max_rtia_ohm: float
    rtia_ohm: float
    tia_peak_mv: float
    rcal_ohm: float


def bia(
    freq_hz: Value = 50e3,
    stop_hz: Value | None = None,
    *,
    peak_mv: Value = 600,
    min_load_ohm: Value = 200,
    applied_part: str = "CF",
    limit_fraction: Value = 0.8,
    rlimit_ohm: Value | None = None,
    ciso1_f: Value | None = None,
    ciso2_f: Value | None = None,
    rtia_ohm: Value | None = None,
    series: str = "E24",
    tolerances: Tolerances = _front_end.USUAL,
) -> BiaDesign:
    """Parts for the high-speed loop, 2-wire or 4-wire, at `freq_hz` or from there to `stop_hz`.

    A part that is given is kept, and judged.
    """
    freq = _values.within("freq_hz", freq_hz, 1, MAX_HZ)
    stop = freq if stop_hz is None else _values.within("stop_hz", stop_hz, freq, MAX_HZ)
    peak = _values.positive("peak_mv", peak_mv, _LARGEST_SETTING_MV)
    fraction = _values.positive("limit_fraction", limit_fraction, 1)
    limit_ua, rms_uv = current_limit_ua(freq, applied_part), 1000 * peak / math.sqrt(2)

    min_rlimit = rms_uv / target_ua(freq, applied_part, fraction, tolerances)
    rlimit = _values.given_or("rlimit_ohm", rlimit_ohm, standard_value(min_rlimit, series, "up"))
    # Two of these together are a tenth of RLIMIT, and cost half a percent of the current.
    min_ciso = 20 / (2 * math.pi * freq * rlimit)
    ciso = max(_USUAL_CISO_F, standard_value(min_ciso, "E12", "up"))
    ciso1, ciso2 = (
        _values.given_or("ciso1_f", ciso1_f, ciso),
        _values.given_or("ciso2_f", ciso2_f, ciso),
    )
    board = FrontEnd(
        freq_hz=freq,
        stop_hz=stop,
        peak_mv=peak,
        rlimit_ohm=rlimit,
        ciso1_f=ciso1,
        ciso2_f=ciso2,
        tolerances=tolerances,
    )
    worst = worst_current(board, applied_part)

    reactance = reactance_ohm(ciso1, stop) + reactance_ohm(ciso2, stop)
    min_z = math.hypot(rlimit + _values.within("min_load_ohm", min_load_ohm), reactance)
    max_rtia, rtia, swing = _tia(peak, min_z, _HIGH_SPEED_KOHM, rtia_ohm)
    notes = ["RCAL should be a 0.1 % part", GUIDANCE]
    if peak > _RATED_PEAK_MV:
        notes.insert(0, f"the data sheet's output range ends at {_RATED_PEAK_MV} mV")
    return BiaDesign(
        limit_ua=limit_ua,
        min_rlimit_ohm=min_rlimit,
        rlimit_ohm=rlimit,
        rlimit_current_ua=rms_uv / rlimit,
        worst_current_ua=worst.value,
        min_ciso_f=min_ciso,
        ciso1_f=ciso1,
        ciso2_f=ciso2,
        ciso_reactance_ohm=reactance,
        min_impedance_ohm=min_z,
        max_rtia_ohm=max_rtia,
        rtia_ohm=rtia,
        tia_peak_mv=swing.value,
        rcal_ohm=standard_value(rtia, "E96"),
        margins=(at_most("rlimit_current_ua", rms_uv / rlimit, fraction * limit_ua), worst, swing),
        notes=tuple(notes),
    )


@dataclass(frozen=True, kw_only=True)
class EdaDesign(Result):
    """Currents are rms into a short. `max_ciso1_f` is infinite if the other parts suffice."""

    limit_ua: float
    max_ciso1_f: float
    ciso1_f: float
    ciso2_f: float
    rlimit_ohm: float
    current_ua: float
    worst_freq_hz: float
    worst_current_ua: float
    max_rtia_ohm: float
    rtia_ohm: float
    tia_peak_mv: float


def eda(
    freq_hz: Value = 100,
    *,
    peak_mv: Value = 1100,
    min_load_ohm: Value = 0,
    applied_part: str = "CF",
    rlimit_ohm: Value = 1000,
    ciso1_f: Value | None = None,
    ciso2_f: Value = _USUAL_CISO_F,
    rtia_ohm: Value | None = None,
    series: str = "E12",
    tolerances: Tolerances = _front_end.EDA,
) -> EdaDesign:
    """Parts for the low-power loop, where CISO1 limits the current. `min_load_ohm` sizes RTIA."""
    freq = _values.within("freq_hz", freq_hz, 1, _LOW_POWER_HZ)
    peak = _values.positive("peak_mv", peak_mv, _LOW_POWER_PEAK_MV)
    rlimit, ciso2 = _values.within("rlimit_ohm", rlimit_ohm), _values.positive("ciso2_f", ciso2_f)
    limit_ua, off = current_limit_ua(freq, applied_part), tolerances

    top_hz = freq * (1 + off.freq_pct / 100)
    needed_z = 1000 * peak * (1 + off.amplitude_pct / 100) / math.sqrt(2) / limit_ua
    needed_x = math.sqrt(max(needed_z**2 - (rlimit * (1 - off.resistor_pct / 100)) ** 2, 0))
    needed_x -= reactance_ohm(ciso2 * (1 + off.ciso2_pct / 100), top_hz)
    max_ciso1 = math.inf
    if needed_x > 0:
        max_ciso1 = 1 / (2 * math.pi * top_hz * needed_x * (1 + off.ciso1_pct / 100))
    choice = standard_value(min(max_ciso1, _USUAL_CISO_F), series, "down")
    ciso1 = _values.given_or("ciso1_f", ciso1_f, choice)

    board = FrontEnd(
        freq_hz=freq, peak_mv=peak, rlimit_ohm=rlimit, ciso1_f=ciso1, ciso2_f=ciso2, tolerances=off
    )
    checked = _front_end.check(board, applied_part)
    # A capacitor sets this current, so its tolerance is too wide for the TIA to ignore.
    loaded = dataclasses.replace(board, load_ohm=_values.within("min_load_ohm", min_load_ohm))
    min_z = 1000 * peak / math.sqrt(2) / worst_current(loaded, applied_part).value
    max_rtia, rtia, swing = _tia(peak, min_z, _LOW_POWER_KOHM, rtia_ohm)
    return EdaDesign(
        limit_ua=limit_ua,
        max_ciso1_f=max_ciso1,
        ciso1_f=ciso1,
        ciso2_f=ciso2,
        rlimit_ohm=rlimit,
        current_ua=checked.current_ua,
        worst_freq_hz=checked.worst_freq_hz,
        worst_current_ua=checked.worst_current_ua,
        max_rtia_ohm=max_rtia,
        rtia_ohm=rtia,
        tia_peak_mv=swing.value,
        margins=(*(m for m in checked.margins if m.figure.endswith("current_ua")), swing),
        notes=(GUIDANCE,),
    )


def _tia(
    peak_mv: float, min_z_ohm: float, options_kohm: tuple[float, ...], given_ohm: Value | None
) -> tuple[float, float, Margin]:
    """The largest RTIA that would not clip, the option to use, and the swing across that."""
    largest = _TIA_PEAK_MV * min_z_ohm / peak_mv
    options = [1000.0 * kohm for kohm in options_kohm]
    if given_ohm is None:
        remedy = "the chip has no smaller RTIA, so lower the amplitude or raise RLIMIT"
        require(at_least("max_rtia_ohm", largest, options[0]), remedy)
        rtia = max(r for r in options if at_most("rtia_ohm", r, largest).ok)
    elif (rtia := _values.positive("rtia_ohm", given_ohm)) not in options:
        listing = ", ".join(f"{kohm:g}k" for kohm in options_kohm)
        raise ValueError(f"rtia_ohm is {_values.show('ohm', rtia)}; the chip has {listing}")
    return largest, rtia, at_most("tia_peak_mv", peak_mv * rtia / min_z_ohm, _TIA_PEAK_MV)
