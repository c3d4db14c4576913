"""Signals come from a time-stepping simulation here, independent of the emulator's FFT."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from stimulating import prepared

from bioafe import Block, Circuit, Gap, analysis
from bioafe.devices.stimulator import Waveform

RS, RP, NF = 800, 25_000, 22
SQUARE = Waveform.square(1000, 47, 750)  # its period is no whole number of samples
QT = Waveform.qt(1000, 50)
OFFSET_MV, OFFSET_UA = 90, 15


@cache
def simulated(waveform, *, filtered=False, range_mv=99_000, range_ua=16_500):
    """Half a second at 62.5 kS/s, after a first period for the load to settle."""
    period = np.repeat(waveform.amplitude_ua, waveform.hold_us).astype(float)
    current = np.resize(period, len(period) + 500_000)
    if filtered:  # on purpose not quite the documented filters
        current = signal.sosfilt(signal.butter(3, 9000, fs=1e6, output="sos"), current)
    tau_us = RP * NF / 1000
    voltage = RS * current + signal.lfilter(*signal.bilinear([RP], [tau_us, 1]), current)
    kept = slice(len(period), None, 16)
    arrays = {
        "voltage_mv": np.clip(voltage[kept] / 1000 + OFFSET_MV, -range_mv, range_mv),
        "current_ua": np.clip(current[kept] + OFFSET_UA, -range_ua, range_ua),
    }
    meta = {"voltage_range_mv": range_mv, "current_range_ua": range_ua}
    return Block(arrays, rate_hz=62_500, meta=meta)


def piece(block, first, end, gaps=()):
    arrays = {name: block[name][first:end] for name in block}
    return Block(arrays, rate_hz=block.rate_hz, start=first, gaps=gaps, meta=block.meta)


def test_figures_of_a_square_pulse_with_the_offsets_removed():
    pulses = analysis.analyze_pulses(simulated(SQUARE), SQUARE)
    peak_mv = RS + RP * (1 - np.exp(-750 / (RP * NF / 1000)))
    assert (len(pulses), pulses.start, pulses.gaps) == (23, 0, ())
    assert pulses.rate_hz == pytest.approx(47, abs=0.001)
    np.testing.assert_allclose(pulses["peak_current_ua"], 1000, atol=1e-6)
    # A sample can miss the end of a phase by up to 16 µs.
    np.testing.assert_allclose(pulses["peak_voltage_mv"], peak_mv, rtol=0.011)
    assert pulses["peak_voltage_mv"].max() == pytest.approx(peak_mv, abs=20)
    np.testing.assert_allclose(pulses["impedance_ohm"], peak_mv, rtol=0.011)
    assert pulses["negative_charge_nc"].mean() == pytest.approx(-750, abs=2)
    assert pulses["positive_charge_nc"].mean() == pytest.approx(750, abs=2)
    assert not pulses["clipped"].any()
    assert analysis.impedance_factor(pulses, 2000) == pytest.approx(peak_mv / 2000, rel=0.01)


def test_an_imbalance_is_measured_and_not_taken_for_offset():
    actual, commanded = (
        Waveform([-1000, 800, 0], [800, 800, 18_400]),
        Waveform.square(1000, 50, 800),
    )
    pulses = analysis.analyze_pulses(simulated(actual), commanded)
    np.testing.assert_allclose(pulses["negative_charge_nc"], -800)
    np.testing.assert_allclose(pulses["positive_charge_nc"], 640)


def test_a_waveform_without_a_rest():
    sine = Waveform.sine(500, 100)
    pulses = analysis.analyze_pulses(simulated(sine), sine)
    np.testing.assert_allclose(pulses["peak_current_ua"], 500, atol=0.5)
    np.testing.assert_allclose(pulses["positive_charge_nc"], 500 * 10 / np.pi, rtol=0.002)


def test_a_recording_that_begins_anywhere_in_the_period():
    whole = simulated(QT)
    shifted = Block({name: whole[name][300:] for name in whole}, rate_hz=whole.rate_hz)
    expected, pulses = (analysis.analyze_pulses(block, QT) for block in (whole, shifted))
    for name in pulses:
        np.testing.assert_allclose(pulses[name], expected[name][:-1], rtol=1e-6)


@pytest.mark.parametrize(
    ("ranges", "flags"),
    [({"range_mv": 12_375}, (True, False)), ({"range_ua": 1010}, (False, True))],
)
def test_clipping_is_flagged(ranges, flags):
    pulses = analysis.analyze_pulses(simulated(SQUARE, **ranges), SQUARE)
    assert (pulses["voltage_clipped"].all(), pulses["current_clipped"].all()) == flags
    assert pulses["clipped"].all()


def test_a_voltage_channel_that_reads_nothing_gives_no_number():
    pulses = analysis.analyze_pulses(simulated(SQUARE, range_mv=0), SQUARE)
    assert np.isnan([pulses["peak_voltage_mv"], pulses["impedance_ohm"]]).all()


def test_clipped_voltage_gives_no_impedance():
    block = simulated(SQUARE, range_mv=12_375)
    with pytest.raises(ValueError, match="none of the 23 periods"):
        analysis.impedance_factor(analysis.analyze_pulses(block, SQUARE), 2000)
    with pytest.raises(ValueError, match="clipped throughout"):
        analysis.fit_load(block, SQUARE)


@settings(max_examples=40)
@given(cuts=st.lists(st.integers(0, 31_250), max_size=30), hole=st.integers(1400, 25_000))
def test_chunking_changes_nothing_and_a_gap_costs_only_its_periods(cuts, hole):
    whole, gap = simulated(SQUARE), Gap(hole, 200, "overflow")
    edges = sorted({0, 31_250, hole, hole + 200, *(c for c in cuts if not hole < c < hole + 200)})
    blocks = [
        piece(whole, a, b, [gap] if a == hole + 200 else [])
        for a, b in pairwise(edges)
        if a != hole
    ]
    analyzer = analysis.PulseAnalyzer(SQUARE)
    streamed = Block.concatenate(map(analyzer.feed, blocks))
    joined = analysis.analyze_pulses(Block.concatenate(blocks), SQUARE)
    first, last = (index * 16 // SQUARE.period_us for index in (hole, hole + 199))
    assert streamed.gaps == joined.gaps == (Gap(first, last - first + 1, "overflow"),)
    expected = analysis.analyze_pulses(whole, SQUARE)
    for name in expected:
        np.testing.assert_array_equal(streamed[name], expected[name][streamed.indices()])
        np.testing.assert_array_equal(streamed[name], joined[name])


@pytest.mark.parametrize("waveform", [SQUARE, QT])
def test_impedance_at_the_harmonics(waveform):
    whole = simulated(waveform, filtered=True)
    block = Block.concatenate([piece(whole, 0, 9000), piece(whole, 9333, 31_250, [Gap(9000, 333)])])
    spectrum = analysis.harmonic_impedance(block, waveform)
    freq_hz = spectrum["freq_hz"]
    assert len(spectrum) > 20
    np.testing.assert_allclose(freq_hz / waveform.freq_hz, np.round(freq_hz / waveform.freq_hz))
    expected = RS + RP / (1 + 2j * np.pi * freq_hz * RP * NF * 1e-9)
    np.testing.assert_allclose(spectrum["z_ohm"], expected, rtol=0.005)


def assert_fits(fit, values, tolerance):
    assert (fit.series_ohm, fit.parallel_ohm, fit.capacitance_nf) == pytest.approx(
        values, rel=tolerance
    )
    assert fit.undetermined == ()


@pytest.mark.parametrize("range_ua", [16_500, 1031])
@pytest.mark.parametrize("waveform", [SQUARE, QT])
def test_the_fit_survives_clipped_overshoot(waveform, range_ua):
    block = simulated(waveform, filtered=True, range_ua=range_ua)
    assert analysis.harmonic_impedance(block, waveform).meta["current_clipped"] == (range_ua < 2000)
    assert_fits(analysis.fit_load(block, waveform), (RS, RP, NF), 0.01)


@pytest.mark.parametrize(
    ("waveform", "values"),
    [
        (Waveform.qt(1000, 20), (1500, 40_000, 9)),
        (Waveform.square(1000, 20, 750), (900, 20_000, 47)),
    ],
)
def test_the_fit_is_within_2_percent_of_the_emulators_load(device, emulator, waveform, values):
    emulator.configure(load="{} + ({} | {}nF)".format(*values))
    block = Block.concatenate(prepared(device, waveform).stream(0.6))
    assert_fits(analysis.fit_load(block, waveform), values, 0.02)


def test_fit_rc_on_a_published_phantom_and_on_a_resistor():
    freq_hz = np.geomspace(5e3, 100e3, 20)
    phantom = Circuit.parse("68 + (130 | 100nF)")(freq_hz)
    assert_fits(analysis.fit_rc(freq_hz, phantom), (68, 130, 100), 1e-5)
    noise = np.random.default_rng(0).normal(0, 1, (20, 2)) @ [1, 1j]
    for z_ohm in (1000 + noise, np.full(20, 1000)):
        assert "capacitance_nf" in analysis.fit_rc(freq_hz, z_ohm).undetermined


def test_bad_input_is_named():
    block, analyzer = simulated(QT), analysis.PulseAnalyzer(QT)
    analyzer.feed(block)
    for call, message in [
        (lambda: analyzer.feed(block), "an analyzer of its own"),
        (lambda: analysis.analyze_pulses(Block({"code": [1]}), QT), "voltage_mv and current_ua"),
        (lambda: analysis.analyze_pulses(block, Waveform([1, -1], 25)), "3.125 samples"),
        (lambda: analysis.harmonic_impedance(piece(block, 0, 2000), QT), "no two periods"),
        (lambda: analysis.harmonic_impedance(block, QT, max_freq_hz=10), "50 Hz, is above 10 Hz"),
        (lambda: analysis.fit_rc([1, 2], [1, 2]), "at least 3 points"),
        (lambda: analysis.fit_rc([1, 2, 3], [1, np.nan, 3]), "holds nan"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    "waveform", [SQUARE, QT, Waveform([-900, 0, 300, 0], [200, 700, 700, 9000])]
)
@pytest.mark.parametrize("dtype", ["float32", "float64", "int32"])
def test_the_kernel_against_numpy_with_each_period_shifted_anew(simd, waveform, dtype):
    rng, n = np.random.default_rng(0), round(waveform.period_us / 16)
    commanded = np.repeat(waveform.amplitude_ua, waveform.hold_us)[
        np.arange(n) * waveform.period_us // n
    ]
    is_busy = np.convolve(np.tile(commanded != 0, 3), np.ones(25), "same")[n:-n] > 0
    current = (commanded + OFFSET_UA + rng.normal(0, 1, (9, n))).astype(dtype).astype(float)
    voltage = np.clip(8 * current + rng.normal(0, 40, (9, n)), -6000, 6000).astype(dtype)
    shifted = [
        np.concatenate([np.roll(row, 311 * i) for i, row in enumerate(rows)]).astype(dtype)
        for rows in (voltage, current)
    ]
    arrays = dict(zip(("voltage_mv", "current_ua"), shifted, strict=True))
    block = Block(arrays, rate_hz=n * waveform.freq_hz, meta={"voltage_range_mv": 6000})
    pulses = analysis.analyze_pulses(block, waveform)
    current -= current[:, ~is_busy].mean(axis=1, keepdims=True)
    peak_mv = abs(voltage - np.median(voltage[:, ~is_busy], axis=1, keepdims=True)).max(axis=1)
    charge_nc = np.minimum(current[:, is_busy], 0).sum(axis=1) * 1000 / block.rate_hz
    np.testing.assert_allclose(pulses["peak_current_ua"], abs(current).max(axis=1), atol=0.01)
    np.testing.assert_allclose(pulses["peak_voltage_mv"], peak_mv, atol=1)
    np.testing.assert_allclose(pulses["negative_charge_nc"], charge_nc, atol=0.1)


def test_nan_spoils_only_its_period_and_a_restart_joins_no_two_runs():
    whole = simulated(QT)
    arrays = {name: whole[name].copy() for name in whole}
    arrays["current_ua"][1300] = arrays["voltage_mv"][2600] = np.nan
    block = Block(arrays, rate_hz=62_500, gaps=[Gap(5100, 0, "reset")])
    pulses = analysis.analyze_pulses(block, QT)
    assert np.flatnonzero(np.isnan(pulses["negative_charge_nc"])).tolist() == [1]
    assert np.flatnonzero(np.isnan(pulses["impedance_ohm"])).tolist() == [1, 2]
    assert pulses.gaps == (Gap(4, 1, "reset"),)


def test_results_follow_on_where_a_stream_begins_just_after_a_periods_start():
    analyzer, arrays = analysis.PulseAnalyzer(QT), {"voltage_mv": [], "current_ua": []}
    blocks = [  # period 1 begins at sample 1176.5
        Block(dict.fromkeys(arrays, np.ones(n)), rate_hz=1e6 / 17, start=start)
        for start, n in ((1177, 100), (1277, 3000))
    ]
    assert Block.concatenate(map(analyzer.feed, blocks)).indices().tolist() == [1, 2]
