"""Current limits, the check of a front end, standard values, and how values are read."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioafe
from bioafe import design
from bioafe.design import DesignError, FrontEnd, Tolerances, current_limit_ua, standard_value


@pytest.mark.parametrize(
    ("freq_hz", "part", "limit_ua"),
    [
        *[(freq, part, 10) for freq in (0, 0.09) for part in ("B", "BF", "CF")],
        (0.1, "BF", 100),
        (120, "CF", 10),
        (1000, "B", 100),
        (30e3, "CF", 300),  # AN-1302
        ("50 kHz", "cf", 500),  # AN-1557
        (60e3, "CF", 600),
        (3500, "BF", 350),  # Seoane
        (5e3, "BF", 500),
        (50e3, "BF", 5000),
        (100e3, "BF", 10_000),
        (5e6, "CF", 10_000),
    ],
)
def test_limits(freq_hz, part, limit_ua):
    assert current_limit_ua(freq_hz, part) == limit_ua


def test_limits_default_to_cf_and_keep_their_shape():
    assert current_limit_ua([[0, 50], [2e3, 2e6]]).tolist() == [[10, 10], [20, 10_000]]
    faults = current_limit_ua(np.array([0, 50, 50e3]), "BF", single_fault=True)
    assert faults.tolist() == [50, 500, 10_000]


def test_the_lowest_frequency_for_a_current():
    assert design.lowest_freq_hz(350, "BF") == 3500
    assert design.lowest_freq_hz("0.35 mA") == 35_000
    assert design.lowest_freq_hz(100, "BF") == 0.1
    with pytest.raises(DesignError, match="at most 10 mA; no frequency") as caught:
        design.lowest_freq_hz(10_001)
    assert isinstance(caught.value, bioafe.Error)


def test_a_bare_ad5933_passes_24_times_the_dc_limit():
    result = design.check(FrontEnd.preset("ad5933", load_ohm=500))
    assert result.current_ua == pytest.approx(1000, abs=1)
    assert result.dc_ua == pytest.approx(170 / 0.7)


@pytest.mark.parametrize("board", ["ad5933", "ad5933-range2", "ad5933-range3", "ad5933-range4"])
def test_no_range_of_a_bare_ad5933_passes_even_where_its_ac_does(board):
    result = design.check(FrontEnd.preset(board, freq_hz=100e3), "BF")
    assert [m.figure for m in result.margins if not m.ok] == ["dc_ua", "worst_dc_ua"]
    assert design.check(FrontEnd.preset(board, freq_hz=100e3, ciso1_f="1uF"), "BF").ok


def test_the_ad5940_boards_15_nf_is_over_the_limit_at_120_hz():
    board = design.check("ad5940-eda")
    assert (board.current_ua, board.worst_current_ua) == pytest.approx((7.10, 10.18), abs=0.005)
    assert (board.worst_freq_hz, board.ok) == (120, False)
    listed = design.check(FrontEnd.preset("ad5940-eda", tolerances=Tolerances(freq_pct=10)))
    assert (listed.worst_current_ua, listed.ok) == (pytest.approx(9.34, abs=0.005), True)


def test_seoanes_current_needs_type_bf():
    assert design.check("ad5933-four-electrode", "BF").ok
    assert not design.check("ad5933-four-electrode").ok
    assert not design.check(FrontEnd.preset("ad5933-four-electrode", dc_ua=-11), "BF").ok


def test_a_source_with_nothing_in_series_fails():
    result = design.check(FrontEnd(freq_hz=50e3, peak_mv=1))
    assert (result.current_ua, result.ok) == (math.inf, False)


def test_a_very_slow_sine_counts_as_dc_on_top_of_the_offset():
    board = FrontEnd(freq_hz=0.05, stop_hz=5, peak_mv=7, dc_mv=4, rlimit_ohm="1k")
    result = design.check(board, "BF")
    assert (result.current_ua, result.ok) == (pytest.approx(11), False)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@settings(max_examples=40)
@given(decades(1, 6), decades(0, 2), decades(1, 5), decades(-9, -5), st.sampled_from(["BF", "CF"]))
def test_no_corner_or_frequency_is_worse_than_the_worst_case(freq, span, r, c, part):
    board = FrontEnd(
        freq_hz=freq,
        stop_hz=freq * span,
        peak_mv=600,
        rlimit_ohm=r,
        ciso1_f=c,
        ciso2_f=470e-9,
        tolerances=Tolerances(amplitude_pct=3),
    )
    f = np.geomspace(0.9 * freq, 1.1 * freq * span, 3000)
    limit = np.minimum({"BF": 100, "CF": 10}[part] * np.maximum(f / 1000, 1), 10_000)
    shares = [
        600e3
        * v
        / 2**0.5
        / abs(r * a + (1 / (c * b) + 1 / (470e-9 * d)) / (2j * np.pi * f))
        / limit
        for v, a, b, d in itertools.product((0.97, 1.03), (0.99, 1.01), (0.8, 1.2), (0.95, 1.05))
    ]
    [worst] = (m for m in design.check(board, part).margins if m.figure == "worst_current_ua")
    assert np.max(shares) * (1 - 1e-12) <= worst.value / worst.limit <= np.max(shares) * 1.002


@pytest.mark.parametrize(
    ("value", "series", "down", "nearest", "up"),
    [
        (1060.66, "E12", 1000, 1000, 1200),
        (1060.66, "E24", 1000, 1100, 1100),
        (1060.66, "E48", 1050, 1050, 1100),
        (1060.66, "e96", 1050, 1070, 1070),
        ("14.72nF", "E12", 12e-9, 15e-9, 15e-9),
        ("9k9", "E96", 9760, 10_000, 10_000),
        (0.0083, "E12", 0.0082, 0.0082, 0.01),
        (5000, "E96", 4990, 4990, 5110),
        (2900, "E24", 2700, 3000, 3000),
        (3000.0000000000005, "E24", 3000, 3000, 3000),
        (3000.001, "E24", 3000, 3000, 3300),
    ],
)
def test_standard_values(value, series, down, nearest, up):
    ways = "down", "nearest", "up"
    assert [standard_value(value, series, way) for way in ways] == [down, nearest, up]


@pytest.mark.parametrize(
    ("field", "texts", "number"),
    [
        ("rlimit_ohm", ["4.7k", "4k7", "4,7 kΩ", "4700"], 4700),
        ("rlimit_ohm", ["1m", "1 mohm"], 1e-3),
        ("rlimit_ohm", ["1M", "1 Mohm", "1M0"], 1e6),
        ("ciso1_f", ["470nF", "470n", "0.47 µF", "0,47uF"], 470e-9),
        ("freq_hz", ["50 kHz", "50k", "0.05MHz"], 50e3),
        ("freq_hz", ["50 mHz"], 0.05),
        ("peak_mv", ["3300", "3V3", "3,3 V", "3300 mV"], 3300),
        ("dc_ua", ["70", "70 µA", "0.07mA", "-70uA"], 70),
    ],
)
def test_values_as_engineers_write_them(field, texts, number):
    boards = [FrontEnd.preset("ad5940-bia", **{field: text}) for text in texts]
    assert {getattr(board, field) for board in boards} == {number}


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"rlimit_ohm": "15nF"}, ValueError, "must be in ohm, not F"),
        ({"rlimit_ohm": "15n"}, ValueError, "write the unit"),
        ({"rlimit_ohm": "-1k"}, ValueError, "-1 kΩ; it must be at least 0"),
        ({"rlimit_ohm": "1,000"}, ValueError, "rlimit_ohm: '1,000' is ambiguous"),
        ({"rlimit_ohm": math.nan}, ValueError, "must be finite"),
        ({"rlimit_ohm": None}, TypeError, "must be a real number"),
        ({"peak_mv": "600m"}, ValueError, "write the unit"),
        ({"ciso1_f": 15}, ValueError, "15 farads"),
        ({"ciso1_f": "1MF"}, ValueError, "farads"),
        ({"ciso1_f": 0}, ValueError, "above 0"),
        ({"stop_hz": 10}, ValueError, "at least 50 kHz"),
        ({"current_ua": 10}, ValueError, "either peak_mv"),
        ({"tolerances": 5}, TypeError, "must be a Tolerances"),
    ],
)
def test_bad_values_are_named(changes, error, message):
    with pytest.raises(error, match=message):
        FrontEnd.preset("ad5940-bia", **changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: current_limit_ua([5, -1]), "freq_hz is -1"),
        (lambda: current_limit_ua(math.nan), "finite"),
        (lambda: current_limit_ua(50, "F"), "one of 'B', 'BF', 'CF'"),
        (lambda: standard_value(0), "above 0"),
        (lambda: standard_value(1, "E25"), "one of 'E12'"),
        (lambda: Tolerances(freq_pct=100), "at most 99 %"),
        (lambda: design.check("ad5941"), "one of 'ad5940-bia'"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
