"""The AD5933's resistors, range and clock (AN-1252, UG-364), and Seoane's four electrodes."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bioafe import _checks
from bioafe.design import _front_end, _values
from bioafe.design._ad5933_output import RANGES, SUPPLY_MV, Output, output
from bioafe.design._front_end import Tolerances, target_ua
from bioafe.design._limits import GUIDANCE, lowest_freq_hz
from bioafe.design._result import DesignError, Margin, Result, at_least, at_most, require
from bioafe.design._series import standard_value
from bioafe.design._values import Value, show

__all__ = ["FourElectrodeDesign", "TwoElectrodeDesign", "four_electrode", "two_electrode"]

_SUPPLY_RANGE_MV = 2700, 5500
_RAIL_GAP_MV = 200
_HIGHEST_HZ = 100e3
_RATED_OHM = 1e3, 10e6
_BUFFERED_OHM = 100
_DRIVE_OHM = 1900 / 5.8  # Seoane: range 1 gives 1.9 V and at most 5.8 mA, both peak to peak
_LOAD_RATIOS, _REBIASED_LOAD_RATIO = {1: 40, 2: 15, 3: 5, 4: 2}, 45
_INTERNAL_CLOCK_HZ = 16.776e6
# UG-364's clock for each band, in Hz. The internal clock stands in for its 16 MHz.
_CLOCKS = (
    (5e3, 100e3, _INTERNAL_CLOCK_HZ),
    (1e3, 5e3, 4e6),
    (300, 5e3, 2e6),
    (200, 300, 1e6),
    (100, 200, 250e3),
    (30, 100, 100e3),
    (20, 30, 50e3),
    (10, 20, 25e3),
)
_CLOCKS_PER_CYCLE = 40  # 2.5 samples, short of the Nyquist frequency where the phase is lost


def _swing_mv(supply_mv: float) -> float:
    return supply_mv / 2 - _RAIL_GAP_MV


@dataclass(frozen=True, kw_only=True)
class TwoElectrodeDesign(Result):
    """The currents (AC is rms) and the ADC's peak, its DC included, are at the smallest load."""

    output_range: int
    pga: int
    peak_mv: float
    current_ua: float
    dc_ua: float
    load_ratio: float
    max_rfb_ohm: float
    rfb_ohm: float
    adc_peak_mv: float
    rcal_ohm: float
    clock_hz: float
    external_clock: bool


def two_electrode(
    min_load_ohm: Value,
    max_load_ohm: Value,
    start_hz: Value = 5e3,
    stop_hz: Value | None = None,
    *,
    rebiased: bool = False,
    max_peak_mv: Value | None = None,
    max_current_ua: Value | None = None,
    output_range: int | None = None,
    pga: int = 1,
    supply_mv: Value = SUPPLY_MV,
    rfb_ohm: Value | None = None,
    series: str = "E24",
) -> TwoElectrodeDesign:
    """RFB, the calibration resistor, range and clock for loads that are not people.

    `rebiased` is a buffer that moves the output to half the supply and hides its resistance. The
    range is the largest that keeps the load within `max_peak_mv` and `max_current_ua`.
    """
    lowest = _values.positive("min_load_ohm", min_load_ohm)
    highest = _values.within("max_load_ohm", max_load_ohm, lowest)
    supply = _values.within("supply_mv", supply_mv, *_SUPPLY_RANGE_MV)
    _checks.one_of("pga", pga, (1, 5))
    clock_hz, band, notes = _clock(start_hz, stop_hz)

    def drive(number: int) -> Output:
        bare = output(number, supply)
        return Output(bare.peak_mv, 0, 0) if rebiased else bare

    def rms_ua(source: Output) -> float:
        return 1000 * source.peak_mv / math.sqrt(2) / (lowest + source.output_ohm)

    def stresses(source: Output) -> list[Margin]:
        caps = (
            ("peak_mv", source.peak_mv, max_peak_mv),
            ("current_ua", rms_ua(source), max_current_ua),
        )
        return [
            at_most(name, value, _values.positive(f"max_{name}", cap))
            for name, value, cap in caps
            if cap is not None
        ]

    if output_range is None:
        output_range = next((n for n in RANGES if all(m.ok for m in stresses(drive(n)))), 4)
        for margin in stresses(drive(output_range)):
            require(margin, "range 4 is the chip's weakest, so attenuate its output")
    source = drive(output_range)
    spans = _load_margins(lowest, highest, output_range, rebiased)
    if not rebiased:
        notes.append("a bare AD5933 drives DC through its load: never wire it to a person")
        if lowest < _RATED_OHM[0]:
            notes.append("below 1 kΩ the data sheet asks for a buffer")

    min_z = lowest + source.output_ohm
    mv_per_ohm = (source.peak_mv + source.offset_mv) * pga / min_z
    max_rfb = _swing_mv(supply) / mv_per_ohm
    rfb = _values.given_or("rfb_ohm", rfb_ohm, standard_value(max_rfb, series, "down"))
    # AN-1252's third of the sum is below the smallest load in a narrow range, and would clip.
    rcal = max(standard_value((lowest + highest) / 3, series), standard_value(lowest, series, "up"))
    swing = at_most("adc_peak_mv", mv_per_ohm * rfb, _swing_mv(supply))
    return TwoElectrodeDesign(
        output_range=output_range,
        pga=pga,
        peak_mv=source.peak_mv,
        current_ua=rms_ua(source),
        dc_ua=1000 * source.offset_mv / min_z,
        load_ratio=highest / lowest,
        max_rfb_ohm=max_rfb,
        rfb_ohm=rfb,
        adc_peak_mv=swing.value,
        rcal_ohm=rcal,
        clock_hz=clock_hz,
        external_clock=clock_hz != _INTERNAL_CLOCK_HZ,
        margins=(*stresses(source), swing, *spans, band),
        notes=tuple(notes),
    )


def _load_margins(lowest: float, highest: float, number: int, rebiased: bool) -> list[Margin]:
    ratio = _REBIASED_LOAD_RATIO if rebiased else _LOAD_RATIOS[number]
    floor_ohm = _BUFFERED_OHM if rebiased else _DRIVE_OHM - output(1).output_ohm
    return [
        require(
            at_least("min_load_ohm", lowest, floor_ohm),
            "add a known resistor in series, or use four electrodes",
        ),
        require(at_most("max_load_ohm", highest, _RATED_OHM[1]), "the chip is rated no higher"),
        require(
            at_most("load_ratio", highest / lowest, ratio),
            f"one RFB spans no more on range {number}, so split the loads between several",
        ),
    ]


def _clock(start_hz: Value, stop_hz: Value | None) -> tuple[float, Margin, list[str]]:
    start = _values.within("start_hz", start_hz, _CLOCKS[-1][0], _HIGHEST_HZ)
    stop = start if stop_hz is None else _values.within("stop_hz", stop_hz, start, _HIGHEST_HZ)
    top_hz, clock_hz = next((top, clock) for bottom, top, clock in _CLOCKS if start >= bottom)
    band = require(
        at_most("highest_freq_hz", stop, min(clock_hz / _CLOCKS_PER_CYCLE, _HIGHEST_HZ)),
        f"{show('hz', start)} needs a clock of {show('hz', clock_hz)}, so split the sweep",
    )
    notes = []
    if clock_hz != _INTERNAL_CLOCK_HZ:
        notes.append("the chip's filters do not follow a slow clock, so add a low-pass")
    if stop > top_hz:
        notes.append(f"the vendor uses this clock only up to {show('hz', top_hz)}")
    return clock_hz, band, notes


@dataclass(frozen=True, kw_only=True)
class FourElectrodeDesign(Result):
    """`current_ua` is rms. `worst_lowest_freq_hz` is the lowest setting, with tolerances."""

    current_ua: float
    gm1_usiemens: float
    lowest_freq_hz: float
    worst_lowest_freq_hz: float
    gm2_usiemens: float
    rref_ohm: float
    largest_load_ohm: float


def four_electrode(
    start_hz: Value | None = None,
    *,
    current_ua: Value | None = None,
    max_load_ohm: Value | None = None,
    applied_part: str = "CF",
    limit_fraction: Value = 0.8,
    gm2_usiemens: Value = 1000,
    rref_ohm: Value | None = None,
    output_range: int = 1,
    pga: int = 1,
    supply_mv: Value = SUPPLY_MV,
    series: str = "E24",
    tolerances: Tolerances = _front_end.USUAL,
) -> FourElectrodeDesign:
    """Seoane's front end: gm1 turns the output into a current, and gm2 feeds the voltage to RREF.

    Give the sweep's `start_hz` to get a current, the current to get its lowest frequency, or both.
    RREF is sized for `max_load_ohm`, and without that for a gain of one.
    """
    supply = _values.within("supply_mv", supply_mv, *_SUPPLY_RANGE_MV)
    fraction = _values.positive("limit_fraction", limit_fraction, 1)
    gm2 = _values.positive("gm2_usiemens", gm2_usiemens)
    start = None if start_hz is None else _values.within("start_hz", start_hz, 10, _HIGHEST_HZ)
    if current_ua is not None:
        current = _values.positive("current_ua", current_ua)
    elif start is not None:
        current = target_ua(start, applied_part, fraction, tolerances)
    else:
        raise ValueError("give start_hz, current_ua or both")

    # A resistor sets gm1, so its tolerance is the current's too.
    worst_ua = current * (1 + tolerances.amplitude_pct / 100) / (1 - tolerances.resistor_pct / 100)
    worst_hz = lowest_freq_hz(worst_ua, applied_part) / (1 - tolerances.freq_pct / 100)
    if worst_hz > _HIGHEST_HZ:
        raise DesignError(
            f"{show('ua', current)} is permitted only from {show('hz', worst_hz)} with its "
            f"tolerances, and the chip ends at {show('hz', _HIGHEST_HZ)}; lower the current"
        )
    margins = [] if start is None else [at_least("start_freq_hz", start, worst_hz)]

    peak_a = current * math.sqrt(2) / 1e6
    max_product = _swing_mv(supply) * 1e3 / (peak_a * gm2 * _checks.one_of("pga", pga, (1, 5)))
    wanted = None if max_load_ohm is None else _values.positive("max_load_ohm", max_load_ohm)
    choice = standard_value(max_product / wanted if wanted else 1e6 / gm2, series, "down")
    rref = _values.given_or("rref_ohm", rref_ohm, choice)
    if wanted:
        margins.append(at_least("largest_load_ohm", max_product / rref, wanted))
    return FourElectrodeDesign(
        current_ua=current,
        gm1_usiemens=1e9 * peak_a / output(output_range, supply).peak_mv,
        lowest_freq_hz=lowest_freq_hz(current, applied_part),
        worst_lowest_freq_hz=worst_hz,
        gm2_usiemens=gm2,
        rref_ohm=rref,
        largest_load_ohm=max_product / rref,
        margins=tuple(margins),
        notes=("a high-pass must keep the output's bias from the current source", GUIDANCE),
    )
