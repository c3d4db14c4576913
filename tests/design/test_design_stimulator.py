"""Sizing the stimulator, against Esser 2011 and step responses worked by hand."""

import math

import pytest

from bioafe.design import DesignError
from bioafe.design.stimulator import size
from bioafe.devices.stimulator import Waveform
from bioafe.devices.stimulator._hardware import Setup

approx = pytest.approx
SQUARE = Waveform.square(900, 200, 750)
OVERSHOOT = 1 + 2 * math.exp(-math.pi)  # of a reversal, through a second-order filter at Q = 0.707


def failed(result):
    return [margin.figure for margin in result.margins if not margin.ok]


def test_essers_figures():
    built = size(SQUARE, "10k", top_ohm="3M9", bottom_ohm="65k")
    assert (built.min_divider, built.divider_ratio, built.divider) == (approx(200 / 3.3), 61, 61)
    assert (built.max_shunt_ohm, built.shunt_ohm, built.ok) == (550, 100, True)
    assert built.min_dac_bits == approx(9.23, abs=0.005)
    assert size(SQUARE, "10k").bottom_ohm == 64_900
    assert size(SQUARE, "10k", series="E24").bottom_ohm == 62_000  # 68k would clip below 100 V


def test_a_resistor_sees_the_overshoot():
    result = size(SQUARE, "10k")
    assert result.source_peak_mv == approx(0.9 * 10_100 * OVERSHOOT, rel=1e-3)
    assert result.pulsed_ohm == approx(10_000)
    assert size(SQUARE, skin_ohm=2350).pulsed_ohm == approx(47_000)


def test_skin_charges_along_its_time_constant():
    result = size(SQUARE, "1.5k + (40k | 9nF)")
    step_mv = 0.9 * (1600 + 40_000 * (1 - math.exp(-750 / 360)))
    assert result.source_peak_mv == approx(step_mv, rel=0.01)


def test_the_first_pulse_into_a_capacitor_is_the_highest():
    # It charges from 0 to 1 mA x 500 µs / 10 nF. The steady state swings only half that each way.
    result = size(Waveform.square(1000, 1000, 500), "100 + 10nF")
    assert result.source_peak_mv == approx(50_000, rel=0.02)


def test_net_dc_builds_up_in_a_slow_load():
    result = size(Waveform([100, 0], [1000, 1000]), "1k + (1M | 10uF)")
    assert result.source_peak_mv == approx(50_000, rel=0.01)
    assert failed(result) == ["dc_ua"]


@pytest.mark.parametrize(
    ("peak_ua", "gain"), [(250, 64), (500, 32), (1000, 16), (2000, 8), (3000, 4)]
)
def test_the_current_gain_follows_the_firmwares_table(peak_ua, gain):
    result = size(Waveform.square(peak_ua, 500, 500), "5k")
    assert (result.shunt_ohm, result.current_gain) == (100, gain)


@pytest.mark.parametrize(("load_ohm", "gain"), [(1e3, 64), (10e3, 8), (40e3, 2), (90e3, 1)])
def test_the_settings_make_the_firmware_choose_a_gain_that_fits(load_ohm, gain):
    result = size(SQUARE, load_ohm)
    setup = Setup(divider=result.divider, impedance_factor=result.impedance_factor)
    assert setup.voltage_gain(900, load_ohm) == result.voltage_gain == gain
    assert result.ok


def test_the_shunt_leaves_headroom_and_suits_the_load():
    brim = Waveform.square(1030, 500, 500)  # 103 mV across 100 Ω, at a gain of 16
    assert failed(size(brim, "5k", shunt_ohm=100)) == ["peak_ua"]
    assert (size(brim, "5k", series="E24").shunt_ohm, size(brim, "5k").ok) == (91, True)
    assert size(SQUARE, 500, series="E12").shunt_ohm == 47


def test_the_divider_stays_ten_times_the_load():
    weak = Waveform.square(100, 500, 500)
    assert size(weak, "600k", series="E12").top_ohm == 6.8e6
    assert failed(size(weak, "600k", top_ohm="3M9")) == ["divider_total_ohm"]


def test_the_advice_at_the_compliance_is_a_peak_that_fits():
    largest_ua = math.floor(100e6 / 84_100 / OVERSHOOT)
    with pytest.raises(DesignError, match=r"at most 100 V; .*keep the peak to 1\.09\d mA"):
        size(Waveform.square(largest_ua + 3, 200, 500), skin_ohm="4k2")
    # The input's filter overshoots once more, so the voltage channel ends before the source does.
    fitting = size(Waveform.square(largest_ua - 1, 200, 500), skin_ohm="4k2")
    assert failed(fitting) == ["sensed_peak_mv"]


@pytest.mark.parametrize(
    ("waveform", "options", "error", "message"),
    [
        (Waveform([5, 0], 500), {"load": "1k + 1uF"}, DesignError, "series capacitor"),
        (SQUARE, {"load": 0}, DesignError, "no shunt is that small"),
        (SQUARE, {"load": "1k", "bottom_ohm": "100k"}, DesignError, "divider is 40"),
        (SQUARE, {"load": "1k", "resolution_ua": 1}, DesignError, "DAC bits"),
        (SQUARE, {"load": "1k", "shunt_ohm": 4.7}, ValueError, "whole ohms"),
        (SQUARE, {}, ValueError, "either load"),
        (Waveform([0], 500), {"load": "1k"}, ValueError, "no current"),
        (1000, {"load": "1k"}, TypeError, "must be a Waveform"),
    ],
)
def test_bad_requests_are_named(waveform, options, error, message):
    with pytest.raises(error, match=message):
        size(waveform, **options)
