"""What may be sent, and what its measurements may look like."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioafe._warn import warn
from bioafe.design._stimulator_board import (
    COMPLIANCE_MV,
    MAX_DC_UA,
    PGA_OFFSET_MV,
    USABLE_RANGE,
    low_pass,
)
from bioafe.devices.stimulator._hardware import MAX_UA, Setup
from bioafe.devices.stimulator._waveform import Waveform
from bioafe.devices.stimulator.protocol import Gains
from bioafe.errors import SafetyError, SafetyWarning

_TOLERANCE = 1.25  # the filters overshoot a reversal by an eighth of the peak
_EDGE_US = 80  # how long the filters take over a step


def check_max_ua(max_ua: float) -> float:
    if not 0 < max_ua <= MAX_UA:
        raise SafetyError(f"max_ua is {max_ua}; it must be above 0 and at most {MAX_UA}")
    return max_ua


def check_waveform(waveform: Waveform, max_ua: float, allow_dc: bool) -> None:
    if not isinstance(waveform, Waveform):
        raise TypeError(f"waveform is {waveform!r}; it must be a Waveform")
    if waveform.peak_ua > max_ua:
        raise SafetyError(f"the peak is {waveform.peak_ua} µA; max_ua is {max_ua:g}")
    if abs(waveform.dc_ua) > MAX_DC_UA and not allow_dc:
        raise SafetyError(
            f"the waveform has a net DC of {waveform.dc_ua:.6g} µA, and the limit is "
            f"{MAX_DC_UA} µA; balance its charge, or allow DC explicitly"
        )


def warn_of_voltage(setup: Setup, waveform: Waveform, impedance_ohm: float) -> None:
    expected_mv = setup.expected_mv(waveform.peak_ua, impedance_ohm)
    problems = []
    if expected_mv > COMPLIANCE_MV:
        problems.append(f"the source's compliance ends at {COMPLIANCE_MV // 1000} V")
    if setup.voltage_gain(waveform.peak_ua, impedance_ohm) == 0:
        problems.append("the voltage channel will get a PGA gain of 0 and read nothing")
    if problems:
        warn(
            f"{waveform.peak_ua} µA into {setup.impedance_factor} x {impedance_ohm:g} Ω predicts "
            f"{expected_mv / 1000:.4g} V: {', and '.join(problems)}; lower the current or improve "
            "the electrode contact",
            SafetyWarning,
        )


def check_gains(setup: Setup, waveform: Waveform, gains: Gains, assumed: str | None) -> None:
    """The current gain follows from the peak, so it shows how the device read the waveform.

    `assumed` is the layout, if the device did not confirm it.
    """
    if gains.current == 0:
        raise SafetyError(
            "the device gave the current channel a PGA gain of 0, so current cannot be watched; "
            "check byte_order, layout and shunt_ohm"
        )
    # The thresholds are published rounded, so a peak beside one may fall either way.
    expected = [setup.current_gain(waveform.peak_ua * scale) for scale in (1, 0.98, 1.02)]
    if gains.current not in expected:
        warn(
            f"the device chose a current gain of {gains.current}, where {waveform.peak_ua} µA "
            f"calls for {expected[0]}, so it may have misread the waveform; check byte_order and "
            "layout with a resistor before connecting a person",
            SafetyWarning,
        )
    elif assumed:
        warn(
            f"the device's gains for a waveform of no current fit neither layout, so {assumed!r} "
            "is assumed and it may have misread the waveform; check layout with a resistor before "
            "connecting a person",
            SafetyWarning,
        )
    if gains.current in expected and fills_range(setup, waveform, gains.current):
        warn(
            f"{waveform.peak_ua} µA fills the current channel's range, so too much current may go "
            "unseen; choose a peak a few percent higher or lower, or a smaller shunt",
            SafetyWarning,
        )


def fills_range(setup: Setup, waveform: Waveform, gain: int) -> bool:
    return waveform.peak_ua > USABLE_RANGE * setup.current_range_ua(gain)


@dataclass(frozen=True)
class Limits:
    """The fields of bioafe_stim_limits in bioafe.h."""

    window: int
    max_ua: float
    rail_ua: float
    rail_mv: float
    max_pinned: int
    min_peak_ua: float
    compliance_mv: float
    max_mean_ua: float


def _time_at_rail_us(setup: Setup, waveform: Waveform, rail_ua: float, offset_ua: float) -> float:
    """How long a faithful source can keep the current channel clipped in one period.

    The firmware may leave no headroom, and then too much current shows only as more clipping.
    """
    # Long holds are cut short once the filters have settled, and their last µs counts for the rest.
    holds = np.minimum(waveform.hold_us, 5 * _EDGE_US)
    weights = np.ones(holds.sum())
    weights[np.cumsum(holds) - 1] += waveform.hold_us - holds
    spectrum = np.fft.rfft(np.repeat(waveform.amplitude_ua, holds))
    filters = low_pass(np.fft.rfftfreq(len(weights), 1e-6)) ** 2
    sensed = np.fft.irfft(spectrum * filters, len(weights))

    near_rail_ua = rail_ua * (1 - 3 / 2048) - 2  # noise, and the steps of the DAC and the wire

    def total_us(favoured: NDArray[np.float64]) -> float:
        """The offset and a few percent of gain favour one polarity; either can be the one."""
        pinned = np.maximum(favoured * 1.03 + offset_ua, -favoured - offset_ua) >= near_rail_ua
        spells = np.count_nonzero(pinned & ~np.roll(pinned, 1))
        return float(weights[pinned].sum() + spells * max(20, setup.sample_period_us))

    return max(total_us(sensed), total_us(-sensed))


def watch_limits(setup: Setup, waveform: Waveform, gains: Gains) -> Limits:
    periods = math.ceil(20_000 / waveform.period_us)
    offset_ua = PGA_OFFSET_MV * 1000 / setup.shunt_ohm
    margin_ua = 2 * offset_ua + 20
    rail_ua = setup.current_range_ua(gains.current)
    pinned_us = _time_at_rail_us(setup, waveform, rail_ua, offset_ua)

    # A stuck output or a misread waveform can stay within the peak. Sampling can stretch each step.
    magnitudes = abs(waveform.amplitude_ua)
    stretched = abs(magnitudes - np.roll(magnitudes, 1)).sum() * setup.sample_period_us
    mean_ua = float(magnitudes @ waveform.hold_us + stretched) / waveform.period_us

    # Missing current shows only in a pulse that outlasts the filters and the sample period.
    strong = waveform.hold_us[magnitudes >= waveform.peak_ua / 2]
    is_visible = strong.max() >= max(_EDGE_US, 2 * setup.sample_period_us) or len(strong) >= 10
    return Limits(
        window=math.ceil(periods * waveform.period_us / setup.sample_period_us),
        max_ua=waveform.peak_ua * _TOLERANCE + margin_ua,
        rail_ua=rail_ua,
        rail_mv=setup.voltage_range_mv(gains.voltage),
        max_pinned=math.ceil(periods * pinned_us / setup.sample_period_us) + 1,
        min_peak_ua=0.6 * waveform.peak_ua - offset_ua if is_visible else 0,
        compliance_mv=0.9 * COMPLIANCE_MV,
        max_mean_ua=3 * mean_ua + margin_ua + waveform.peak_ua / 5,
    )
