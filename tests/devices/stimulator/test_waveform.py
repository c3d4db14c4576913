"""Expected shapes and charges are those of Esser 2011, section 3.8.3."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bioafe import FormatError, SafetyError
from bioafe.devices.stimulator import Waveform


def points(waveform):
    return list(zip(waveform.amplitude_ua.tolist(), waveform.hold_us.tolist(), strict=True))


def test_square():
    square = Waveform.square(2000, 20, 750)
    assert points(square) == [(-2000, 750), (2000, 750), (0, 48_500)]
    assert (square.period_us, square.freq_hz, square.peak_ua) == (50_000, 20, 2000)
    assert (square.negative_charge_nc, square.net_charge_nc) == (-1500, 0)


def test_the_published_qt_pulse():
    qt = Waveform.qt(peak_ua=2000, freq_hz=20, hold_us=500, ramp_us=500)
    ramp = [(-1950 + 100 * step, 25) for step in range(20)]
    edge = [(13, 25), (37, 25), (63, 25), (87, 25)]
    assert points(qt) == [(-2000, 500), *ramp, *edge, (100, 14_900), *edge[::-1], (0, 33_900)]
    assert qt.negative_charge_nc == -1500


def test_sine_follows_its_formula():
    sine = Waveform.sine(1000, 50)
    middles_s = (np.cumsum(sine.hold_us) - sine.hold_us / 2) / 1e6
    np.testing.assert_allclose(sine.amplitude_ua, -1000 * np.sin(100 * np.pi * middles_s), atol=1)


@pytest.mark.thorough
@settings(max_examples=1500)
@given(
    shape=st.sampled_from(["square", "qt", "sine"]),
    peak_ua=st.floats(50, 3000),
    freq_hz=st.floats(2, 200),
    first_us=st.floats(500, 2000),
    ramp_us=st.floats(500, 2000),
)
def test_built_in_shapes_balance_exactly_and_fit(shape, peak_ua, freq_hz, first_us, ramp_us):
    lengths = {"square": [first_us], "qt": [first_us, ramp_us], "sine": []}[shape]
    recovery_us = peak_ua * (first_us + ramp_us / 2) / 100
    try:
        waveform = getattr(Waveform, shape)(peak_ua, freq_hz, *lengths)
    except ValueError:
        assert shape == "qt"
        assert first_us + ramp_us + recovery_us * 1.02 + 250 > 1e6 / freq_hz
        return
    assert sum(amplitude * hold for amplitude, hold in points(waveform)) == 0
    assert all(25 <= hold <= 65_535 for _, hold in points(waveform))
    assert len(waveform) <= 124
    assert waveform.peak_ua == max(round(peak_ua), 100 if shape == "qt" else 0)
    assert waveform.period_us == pytest.approx(1e6 / freq_hz, abs=1.5)


def test_points_are_rounded_split_and_kept_from_change():
    amplitudes = np.array([-99.6, 0, 50.2])
    waveform = Waveform(amplitudes, [100.4, 131_071, 300])
    amplitudes[0] = waveform.amplitude_ua[0] = 9999
    assert points(waveform) == [(-100, 100), (0, 43_690), (0, 43_690), (0, 43_691), (50, 300)]
    assert (waveform.net_charge_nc, waveform.dc_ua) == (5, 5000 / 131_471)
    assert Waveform([-3000, 3000] * 62, 25).peak_ua == 3000


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Waveform([3000.2], [100]), SafetyError, "3000.2 µA; the limit is 3000"),
        (lambda: Waveform(np.int16([-32768]), [100]), SafetyError, "32768 µA"),
        (lambda: Waveform([65_636], [100]), SafetyError, "65636 µA"),
        (lambda: Waveform([math.nan], [100]), SafetyError, "amplitude_ua holds nan"),
        (lambda: Waveform([1], [math.inf]), SafetyError, "hold_us holds inf"),
        (lambda: Waveform.square(3001, 20, 500), SafetyError, "limit is 3000"),
        (lambda: Waveform.qt(5000, 200), SafetyError, "limit is 3000"),
        (lambda: Waveform.qt(math.nan, 20), SafetyError, "peak_ua holds nan"),
        (lambda: Waveform.qt(1000, 20, math.inf), SafetyError, "hold_us holds inf"),
        (lambda: Waveform.sine(100, math.nan), SafetyError, "freq_hz holds nan"),
        (lambda: Waveform([], []), ValueError, r"shape \(0,\)"),
        (lambda: Waveform([1, 2], [100]), ValueError, "equally long"),
        (lambda: Waveform(["1"], [100]), TypeError, "real numbers"),
        (lambda: Waveform([1], [24]), ValueError, "24; the shortest is 25"),
        (lambda: Waveform([0] * 125, 25), ValueError, "125 points.*holds 124"),
        (lambda: Waveform([0], [1e18]), ValueError, "holds 124"),
        (lambda: Waveform.square(-5, 20, 500), ValueError, "peak_ua is -5"),
        (lambda: Waveform.square(100, 0, 500), ValueError, "freq_hz is 0"),
        (lambda: Waveform.square(100, 0.1, 500), ValueError, "124 points last"),
        (lambda: Waveform.square(100, 200, 2490), ValueError, "4980 µs.*5000 µs or leave 25"),
        (lambda: Waveform.qt(1000, 200), ValueError, "takes 8600 µs.*returns at 100 µA"),
        (lambda: Waveform.qt(1000, 2, 500, 3000), ValueError, "points.*holds 124"),
        (lambda: Waveform.qt(10, 20), ValueError, "less charge than"),
        (lambda: Waveform.sine(100, 5000), ValueError, "needs 10 steps"),
    ],
)
def test_refusals_give_the_reason(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    "text",
    [
        "amplitude_ua,hold_us\n-1500,250\n750,500\n",
        "-1500,250\n750,500",
        "Hold (µs);note;Amplitude (µA)\n250;a;-1500\n500;b;750\n",
        "Current [mA];Duration [ms]\n-1,5;0,25\n0,75;0,5\n",
    ],
)
def test_points_from_a_file(tmp_path, text):
    (tmp_path / "pulse.csv").write_text(text, encoding="utf-8")
    assert Waveform.from_csv(tmp_path / "pulse.csv") == Waveform([-1500, 750], [250, 500])


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("amplitude,hold_us\n1,250\n", FormatError, "one column called amplitude_ua"),
        ("amplitude_ua,time_us\n1,250\n", FormatError, "one column called hold_us"),
        ("0,1,250\n", FormatError, "3 columns and no header"),
        ("-100,250\n1OO,250\n", FormatError, "line 2: '1OO' is not a number"),
        ("-100,250\nnan,250\n", SafetyError, "holds nan"),
        ("amplitude_ma,hold_us\n100,250\n", SafetyError, "100000 µA"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, error, message):
    (tmp_path / "pulse.csv").write_text(text)
    with pytest.raises(error, match=message):
        Waveform.from_csv(tmp_path / "pulse.csv")
