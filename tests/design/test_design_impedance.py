"""The worked examples of AN-1557, AN-1302, AN-1252 and Seoane, recomputed from their inputs."""

import cmath
import math
import re

import numpy as np
import pytest

from bioafe import design
from bioafe.design import DesignError, FrontEnd, Tolerances, ad5933, ad5940, aducm350
from bioafe.design._ad5933_output import output
from bioafe.devices.ad5933._hardware import RANGES

approx = pytest.approx


def failed(result):
    return [margin.figure for margin in result.margins if not margin.ok]


def test_an1557_rlimit_is_rounded_up():
    chosen = ad5940.bia("50 kHz")
    assert chosen.min_rlimit_ohm == approx(1060.66, abs=0.005)
    assert (chosen.rlimit_ohm, chosen.ciso1_f, chosen.ok) == (1100, 470e-9, True)
    assert chosen.ciso_reactance_ohm / 2 == approx(6.773, abs=0.0005)


def test_an1557s_own_parts_are_under_the_limit_and_over_its_margin():
    note = ad5940.bia(rlimit_ohm="1k", ciso1_f="47nF", ciso2_f="47nF")
    assert note.rlimit_current_ua == approx(424, abs=0.5)
    assert failed(note) == ["rlimit_current_ua"]
    assert note.ciso_reactance_ohm / 2 == approx(67.73, abs=0.005)
    assert note.min_impedance_ohm == approx(1207.6, abs=0.05)
    assert note.max_rtia_ohm == approx(1811, abs=0.5)
    assert (note.rtia_ohm, note.rcal_ohm) == (1000, 1000)
    assert failed(ad5940.bia(rtia_ohm="5k")) == ["tia_peak_mv"]


def test_a_sweep_is_limited_at_its_bottom_and_clips_at_its_top():
    swept = ad5940.bia("10k", "200k", ciso1_f="1nF")
    assert swept.rlimit_ohm == 5600  # 424 mV over 80 µA is 5303 Ω
    assert swept.min_impedance_ohm == approx(abs(5800 - 797.5j), abs=0.1)


def test_an1557_eda_capacitor_is_rounded_down():
    chosen = ad5940.eda()
    assert chosen.max_ciso1_f == approx(14.72e-9, abs=0.005e-9)
    assert (chosen.ciso1_f, chosen.ok) == (12e-9, True)
    # At worst 1.1 V over 94.8 kΩ is 11.6 µA peak, which makes 900 mV across 77.6 kΩ.
    assert chosen.rtia_ohm == 64e3
    assert failed(ad5940.eda(ciso1_f="15nF")) == ["worst_current_ua"]
    assert ad5940.eda(rlimit_ohm="100k").max_ciso1_f == math.inf


@pytest.mark.parametrize("part", ["BF", "CF"])
@pytest.mark.parametrize("series", ["E12", "E96"])
def test_chosen_parts_meet_the_limit_at_their_tolerances(part, series):
    off = Tolerances(resistor_pct=10, freq_pct=25, amplitude_pct=5)
    options = {"applied_part": part, "series": series, "tolerances": off}
    base_ua = {"BF": 100, "CF": 10}[part]
    for freq in (500, 1100, 20e3, 50e3):
        limit_ua = base_ua * max(0.75 * freq / 1000, 1)
        for chosen in (
            ad5940.bia(freq, limit_fraction=1, **options),
            aducm350.four_wire(freq, load="1k", limit_fraction=1, **options),
        ):
            assert 0.8 < 1.05 * 600e3 / 2**0.5 / (0.9 * chosen.rlimit_ohm) / limit_ua <= 1
            assert chosen.ok
    ciso1_f = ad5940.eda(150, **options).ciso1_f
    board = FrontEnd.preset("ad5940-eda", freq_hz=150, ciso1_f=ciso1_f, tolerances=off)
    assert design.check(board, part).ok


def test_an1557_two_wire_reading():
    reading = ad5940.two_wire_reading("10k", "2k").reading_ohm
    assert abs(reading) == approx(4147.1, abs=0.05)
    assert math.degrees(cmath.phase(reading)) == approx(-15.31, abs=0.005)
    # At this frequency 1 µF is -100j Ω, and beside 100 Ω it makes 50 - 50j.
    both = ad5940.two_wire_reading(1e4 / (2 * math.pi), 500, contact="100 | 1uF", board=0)
    assert both.reading_ohm == approx(600 - 100j)
    assert ad5940.two_wire_reading(1, 5, contact=1, second_contact=2, board=0).reading_ohm == 8


def test_the_load_behind_an1557s_real_readings(recordings):
    text = (recordings / "captures" / "ad5940_an1557_fig7_2wire.txt").read_text()
    rows = np.array(re.findall(r"RzMag: (\S+) Ohm , RzPhase: (\S+)", text), float)
    reading = np.mean(rows[:, 0] * np.exp(1j * np.radians(rows[:, 1])))
    assert ad5940.two_wire_load(10e3, reading).load_ohm == approx(2025 + 34j, abs=0.6)


@pytest.mark.parametrize(
    ("freq_hz", "settings"),
    [  # by hand, from the rule of the vendor's library
        (200e3, (1.6e6, 2, None, 8192)),
        (20e3, (1.6e6, 2, None, 8192)),
        (19_999, (800e3, 4, None, 1024)),
        (1000, (800e3, 4, None, 2048)),
        (100, (800e3, 4, None, 16384)),
        (97, (800e3, 4, 22, 1024)),
        (1, (800e3, 4, 178, 16384)),
        (0.51, (800e3, 4, 267, 16384)),
        (0.5, (1.6e6, 4, 640, 8192)),
        (0.1, (800e3, 5, 1333, 16384)),  # the vendor's would hold 1.3 cycles
    ],
)
def test_ad5940_dft_settings(freq_hz, settings):
    s = ad5940.dft_settings(freq_hz)
    assert (s.adc_rate_hz, s.sinc3_osr, s.sinc2_osr, s.dft_points) == settings


def test_ad5940_frequency_word_and_duration():
    settings = ad5940.dft_settings("50k")
    assert (settings.freq_word, settings.duration_s, settings.cycles) == (3355443, 0.01024, 512)


AN1302 = {"min_load_ohm": "20k", "max_load_ohm": 28_337, "access_ohm": "4k99", "max_peak_ua": 200}


def test_an1302():
    # Its 289.37 Ω is 22 nF at 25 kHz, where the limit is 250 µA.
    note = aducm350.four_wire(25e3, **AN1302, ciso_f="22nF", limit_fraction=1)
    assert (note.min_rlimit_ohm, note.rlimit_ohm) == (approx(3000), 3000)
    assert note.min_impedance_ohm == approx(32985.1, abs=0.05)
    assert note.peak_current_ua == approx(18.19, abs=0.005)
    assert note.max_rtia_ohm * 1.2 == approx(41231, abs=0.5)
    assert (note.max_rtia_ohm, note.rtia_ohm) == (approx(34359, abs=0.5), 33_000)
    assert note.inamp_input_mv == approx(429.6, abs=0.1)
    assert note.max_gain == approx(1.587, abs=0.0005)
    assert (note.min_rg_ohm, note.rg_ohm, note.ok) == (approx(84.1e3, abs=50), 91e3, True)

    stated = aducm350.four_wire(30e3, **AN1302, rg_ohm="100k")
    assert stated.min_impedance_ohm == approx(32980.8, abs=0.05)
    assert (stated.gain, stated.scale_ohm, stated.ok) == (1.494, 33132, True)


@pytest.mark.parametrize(
    ("freq_hz", "c", "ohm", "degrees"),
    [(30e3, 220, 25595.8, -38.97), (25e3, 222, 28337.15, -41.67), (25e3, 221, 28416.5, -41.73)],
)
def test_an1302s_sensor_clips_neither_channel(freq_hz, c, ohm, degrees):
    sensor = f"(20k + {c}pF) | 100k"
    z = ad5940.two_wire_reading(freq_hz, sensor).load_ohm
    assert (abs(z), math.degrees(cmath.phase(z))) == (
        approx(ohm, abs=0.05),
        approx(degrees, abs=0.005),
    )
    chosen = aducm350.four_wire(freq_hz, load=sensor, access_ohm=4990)
    total = z + chosen.rlimit_ohm + 9980 + 2 / (2j * math.pi * freq_hz * 47e-9)
    assert 0.9 < 600 * chosen.rtia_ohm / abs(total) / (750 / 1.2) <= 1
    assert 0.9 < 600 * abs(z / total) * chosen.gain / (750 / 1.1) <= 1


def test_the_ad8226s_bandwidth_caps_its_gain():
    small = aducm350.four_wire(50e3, load=20)
    assert (small.max_gain, small.rg_ohm) == (10, 5600)
    assert failed(aducm350.four_wire(50e3, load=20, rg_ohm="4k7")) == ["gain"]


def test_a_wide_range_of_loads_never_puts_more_than_the_source_on_the_ad8226():
    wide = aducm350.four_wire(30e3, min_load_ohm=100, max_load_ohm="1M")
    assert (wide.inamp_input_mv, wide.ok) == (600, True)


def test_an1252_feedback_and_calibration_resistors():
    bare = ad5933.two_electrode("4.7k", "47k")
    assert (bare.output_range, bare.max_rfb_ohm, bare.rfb_ohm) == (1, approx(6125), 5600)
    assert (bare.rcal_ohm, bare.external_clock) == (18_000, False)  # 51.7k / 3 is 17.2k
    assert "never wire it to a person" in str(bare)
    rebiased = ad5933.two_electrode("4.7k", "47k", rebiased=True)
    assert (rebiased.max_rfb_ohm, rebiased.rfb_ohm) == (approx(1.45 * 4700 / 0.99), 6800)
    assert rebiased.dc_ua == 0
    assert failed(ad5933.two_electrode("4.7k", "47k", rfb_ohm="6k8")) == ["adc_peak_mv"]
    five_volts = ad5933.two_electrode("4.7k", "47k", supply_mv="5V", pga=5)
    assert five_volts.max_rfb_ohm == approx(2.3 * 4900 / (1.16 * 5 / 3.3 * 5))


def test_the_calibration_resistor_of_a_narrow_range_does_not_clip():
    assert ad5933.two_electrode("10k", "12k").rcal_ohm == 10_000


def test_the_range_is_the_largest_that_the_load_may_get():
    assert ad5933.two_electrode("10k", "20k", max_peak_mv=500).output_range == 2
    assert ad5933.two_electrode("10k", "20k", max_current_ua=13).output_range == 3  # 12.3 µA


@pytest.mark.parametrize(
    ("start_hz", "clock_hz"),
    [(5e3, 16.776e6), (4999, 4e6), (1e3, 4e6), (300, 2e6), (200, 1e6), (100, 250e3), (10, 25e3)],
)
def test_ug364_clocks(start_hz, clock_hz):
    assert ad5933.two_electrode(1e3, 2e3, start_hz).clock_hz == clock_hz


def test_design_and_driver_agree_on_the_ad5933s_ranges():
    for number, driver in RANGES.items():
        expected = driver.peak_v * 1000, 1650 - driver.bias_v * 1000, driver.output_ohm
        assert output(number) == approx(expected)


def test_seoanes_front_end():
    paper = ad5933.four_electrode("5k", current_ua=350, applied_part="BF", max_load_ohm="1k6")
    assert (paper.lowest_freq_hz, paper.ok) == (3500, True)
    assert paper.worst_lowest_freq_hz == approx(3500 / 0.99 / 0.9)
    # Equation 2 of the paper, with the ADC's 1.45 V and range 1's 0.99 V.
    gains = paper.gm1_usiemens * paper.gm2_usiemens * 1e-12
    assert paper.rref_ohm * gains * 0.99 * paper.largest_load_ohm == approx(1.45)
    assert paper.rref_ohm == 1800
    assert failed(ad5933.four_electrode("5k", current_ua=350)) == ["start_freq_hz"]
    assert ad5933.four_electrode("5k").current_ua == 40


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ad5940.bia(200e3, applied_part="BF", min_load_ohm=0), "no smaller RTIA"),
        (lambda: ad5940.dft_settings(0.01), "cycles is 1.36.*at least 2; .*no longer DFT"),
        (lambda: aducm350.four_wire(3e4, load="1M", gain_safety_factor=2), "cannot attenuate"),
        (lambda: ad5933.two_electrode(120, 500), r"at least 127\.\d+ Ω"),  # Seoane: about 130
        (lambda: ad5933.two_electrode("1k", "41k"), "load ratio is 41, and must be at most 40"),
        (lambda: ad5933.two_electrode("1k", "46k", rebiased=True), "at most 45"),
        (lambda: ad5933.two_electrode("1k", "3k", output_range=4), "at most 2;"),
        (lambda: ad5933.two_electrode("5M", "20M"), "at most 10 MΩ"),
        (lambda: ad5933.two_electrode("1k", "2k", max_peak_mv=50), "weakest"),
        (lambda: ad5933.two_electrode("1k", "2k", 100, "100k"), "250 kHz, so split the sweep"),
        (lambda: ad5933.four_electrode(current_ua="1mA"), "the chip ends at 100 kHz"),
    ],
)
def test_an_impossible_request_names_its_constraint(call, message):
    with pytest.raises(DesignError, match=message):
        call()
