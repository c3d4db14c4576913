"""The stimulator's divider, shunt, gains and compliance for a waveform and a load (Esser 2011)."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bioafe.design import _stimulator_board as board
from bioafe.design import _values
from bioafe.design._result import DesignError, Margin, Result, at_least, at_most, require
from bioafe.design._series import standard_value, values_between
from bioafe.design._stimulator_peaks import Steps, peaks
from bioafe.design._values import Load, Value, show

__all__ = ["StimulatorDesign", "size"]

_TOP_OHM = 3.9e6
_APART = 10  # the divider is this many times the load, and the load this many times the shunt
_MEASURED_AT_HZ = 10e3
_SKIN_FACTOR = 20  # pulsed skin reads 8 to 20 times its value at 10 kHz
_BITS = 12
_LARGEST_FIELD = 65_535


@dataclass(frozen=True, kw_only=True)
class StimulatorDesign(Result):
    """`divider`, `shunt_ohm` and `impedance_factor` are what `Stimulator.setup` takes.

    `pulsed_ohm` is the load's peak voltage over its peak current.
    """

    peak_ua: float
    dc_ua: float
    pulsed_ohm: float
    source_peak_mv: float
    largest_peak_ua: float
    min_divider: float
    top_ohm: float
    bottom_ohm: float
    divider_ratio: float
    divider: int
    impedance_factor: int
    voltage_gain: int
    voltage_range_mv: float
    max_shunt_ohm: float
    shunt_ohm: int
    current_gain: int
    current_range_ua: float
    min_dac_bits: float


def size(
    waveform: Steps,
    load: Load | None = None,
    *,
    skin_ohm: Value | None = None,
    top_ohm: Value | None = None,
    bottom_ohm: Value | None = None,
    shunt_ohm: Value | None = None,
    resolution_ua: Value = 10,
    series: str = "E96",
) -> StimulatorDesign:
    """Parts and settings for a `Waveform` into a `load` circuit, or into skin.

    `skin_ohm` is the skin's impedance at 10 kHz, and pulses are taken to meet 20 times that. A part
    that is given is kept, and judged.
    """
    if load is not None and skin_ohm is None:
        network = _values.circuit("load", load)
        measured_ohm = abs(_values.impedance("load", network, _MEASURED_AT_HZ))
    elif skin_ohm is not None and load is None:
        measured_ohm = _values.positive("skin_ohm", skin_ohm)
        network = _values.circuit("skin_ohm", _SKIN_FACTOR * measured_ohm)
    else:
        raise ValueError("give either load as a circuit or skin_ohm")
    pulse = peaks(waveform, network)
    require(at_most("peak_ua", pulse.peak_ua, board.MAX_UA), "the source gives no more")
    pulsed_ohm = 1000 * pulse.load_mv / pulse.output_ua
    require(at_least("load_ohm", min(pulsed_ohm, measured_ohm), _APART), "no shunt is that small")

    # The source's whole range stays in view, so that a fault cannot hide beyond the channel's.
    max_shunt = min(1000 * board.ADC_SWING_MV / board.MAX_UA, pulsed_ohm / _APART)
    shunt = _shunt(shunt_ohm, pulse.peak_ua, max_shunt, series)
    current_gain, current_range_ua = _current_channel(pulse.peak_ua, shunt)

    source_mv = pulse.load_mv + pulse.output_ua * shunt / 1000
    largest_ua = min(math.floor(pulse.peak_ua * board.COMPLIANCE_MV / source_mv), board.MAX_UA)
    compliance = require(
        at_most("source_peak_mv", source_mv, board.COMPLIANCE_MV),
        f"that is the source's compliance, so keep the peak to {show('ua', largest_ua)}, shorten "
        "the pulse or improve the contact",
    )

    min_divider = board.COMPLIANCE_MV / board.ADC_SWING_MV
    top = max(_TOP_OHM, standard_value(_APART * pulsed_ohm, series, "up"))
    top = _values.given_or("top_ohm", top_ohm, top)
    bottom = standard_value(top / (min_divider - 1), series, "down")
    bottom = _values.given_or("bottom_ohm", bottom_ohm, bottom)
    ratio = 1 + top / bottom
    divider = round(ratio)
    remedy = "the firmware takes no other"
    require(at_least("divider", divider, board.MIN_DIVIDER), remedy)
    require(at_most("divider", divider, _LARGEST_FIELD), remedy)
    sensed_mv = pulse.sensed_mv + board.PGA_OFFSET_MV * ratio
    factor, voltage_gain = _voltage_channel(
        sensed_mv / ratio, pulse.peak_ua * measured_ohm / 1000 / divider
    )
    voltage_range_mv = board.ADC_SWING_MV * ratio / voltage_gain

    bits = math.log2(2 * board.MAX_UA / _values.positive("resolution_ua", resolution_ua))
    notes = []
    if pulse.sensed_ua + 1000 * board.PGA_OFFSET_MV / shunt > current_range_ua:
        notes.append("the filters' overshoot can clip the current channel at the pulse's edges")
    if abs(divider / ratio - 1) > 0.002:
        notes.append(f"a whole divider scales voltages by {100 * (divider / ratio - 1):+.1f} %")
    margins: tuple[Margin, ...] = (
        at_most("peak_ua", pulse.peak_ua, min(board.USABLE_RANGE * current_range_ua, board.MAX_UA)),
        at_most("dc_ua", abs(pulse.dc_ua), board.MAX_DC_UA),
        compliance,
        at_most("shunt_ohm", shunt, max_shunt),
        require(at_most("min_dac_bits", bits, _BITS), "ask for a coarser resolution"),
        at_least("divider_total_ohm", top + bottom, _APART * pulsed_ohm),
        at_most("sensed_peak_mv", sensed_mv, voltage_range_mv),
    )
    return StimulatorDesign(
        peak_ua=pulse.peak_ua,
        dc_ua=abs(pulse.dc_ua),
        pulsed_ohm=pulsed_ohm,
        source_peak_mv=source_mv,
        largest_peak_ua=largest_ua,
        min_divider=min_divider,
        top_ohm=top,
        bottom_ohm=bottom,
        divider_ratio=ratio,
        divider=divider,
        impedance_factor=factor,
        voltage_gain=voltage_gain,
        voltage_range_mv=voltage_range_mv,
        max_shunt_ohm=max_shunt,
        shunt_ohm=shunt,
        current_gain=current_gain,
        current_range_ua=current_range_ua,
        min_dac_bits=bits,
        margins=margins,
        notes=tuple(notes),
    )


def _current_channel(peak_ua: float, shunt_ohm: int) -> tuple[int, float]:
    gain = board.pga_gain(peak_ua * shunt_ohm / 1000)
    return gain, 1000 * board.ADC_SWING_MV / shunt_ohm / gain


def _shunt(given_ohm: Value | None, peak_ua: float, max_ohm: float, series: str) -> int:
    """The board's 100 Ω, or the next whole value down that suits the load and leaves headroom."""
    if given_ohm is not None:
        shunt = _values.within("shunt_ohm", given_ohm, 1, board.MAX_SHUNT_OHM)
        if not shunt.is_integer():
            raise ValueError(f"shunt_ohm is {shunt:g}; the firmware takes whole ohms")
        return int(shunt)
    standard = values_between(1, min(board.SHUNT_OHM, max(max_ohm, 1)), series)
    return next(
        int(shunt)
        for shunt in reversed(standard)
        if shunt.is_integer()
        and peak_ua <= board.USABLE_RANGE * _current_channel(peak_ua, int(shunt))[1]
    )


def _voltage_channel(pin_mv: float, mv_per_factor: float) -> tuple[int, int]:
    """The impedance factor that makes the firmware choose the best gain, and that gain."""
    best = board.pga_gain(pin_mv * 1.01) or 1  # the firmware's thresholds are rounded up to 1 %
    exact = pin_mv / mv_per_factor
    near = range(max(math.floor(exact / 2), 1), min(math.ceil(exact * 2), _LARGEST_FIELD) + 1)
    gains = {factor: board.pga_gain(factor * mv_per_factor) for factor in near}
    usable = [factor for factor, gain in gains.items() if 0 < gain <= best]
    if not usable:
        raise DesignError(
            f"no impedance factor from 1 to {_LARGEST_FIELD} gives the voltage channel a gain "
            "that fits this load; lower the peak or raise the divider"
        )
    factor = min(usable, key=lambda f: (-gains[f], abs(f - exact)))
    return factor, gains[factor]
