"""Skin conductance. The real recordings' answers are from their SOURCES.md."""

import itertools

import numpy as np
import pytest

from bioafe import Block, Gap
from bioafe.analysis import (
    EdaSplitter,
    ResponseDetector,
    conductance_usiemens,
    find_responses,
    split_eda,
)

TROUGHS_S = [13.07, 21.52, 26.00, 45.25, 67.88, 117.97, 130.97, 145.10]
PEAKS_S = [15.04, 23.02, 27.48, 47.55, 70.25, 122.13, 132.66, 147.45]
RISES = [3.58, 0.98, 0.95, 2.81, 2.64, 3.02, 1.66, 2.13]
SMALL_PEAKS_S = [10.99, 50.53, 64.15, 73.12]


@pytest.fixture(scope="module")
def event_related(recordings):
    path = recordings / "eda" / "event_related_100hz.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=0)


@pytest.fixture(scope="module")
def wristband(recordings):
    return np.loadtxt(recordings / "eda" / "empatica_e4_4hz.csv")[2:]


def bumps(time_s, onsets_s):
    """Each rises by 1 in 2 s, as half a cosine, and then decays."""
    since_s = np.subtract.outer(time_s, onsets_s).clip(0)
    decay = 1 / np.cosh((since_s - 2).clip(0, 900) / 2)
    return np.where(since_s < 2, 0.5 - 0.5 * np.cos(np.pi * since_s / 2), decay).sum(1)


@pytest.mark.parametrize("rate_hz", [2, 4, 25, 100, 1000])
def test_the_event_related_recording(event_related, rate_hz):
    x = np.interp(np.arange(0, 150, 1 / rate_hz), np.arange(15000) / 100, event_related)
    found = find_responses(x, rate_hz)
    is_large = found.amplitude_usiemens > 0.5
    np.testing.assert_allclose(found.peak_s[is_large], PEAKS_S, atol=0.1)
    np.testing.assert_allclose(found.onset_s[is_large], TROUGHS_S, atol=0.3)
    np.testing.assert_allclose(found.amplitude_usiemens[is_large], RISES, rtol=0.05)
    assert all(np.min(abs(peak_s - SMALL_PEAKS_S)) < 0.1 for peak_s in found.peak_s[~is_large])
    assert len(find_responses(x, rate_hz, min_amplitude_usiemens=2)) == 5


@pytest.mark.parametrize("noise", [0.02, 0.1])
def test_the_same_with_noise_and_hum(event_related, noise):
    hum = 0.2 * np.sin(2 * np.pi * 0.4 * np.arange(15000))  # 60 Hz, as sampling folds it
    found = find_responses(np.random.default_rng(1).normal(event_related + hum, noise), 100)
    nearest_s = abs(np.subtract.outer(found.peak_s, PEAKS_S)).min(0)
    assert nearest_s.max() < 0.35
    assert len(found) <= 13


def test_tonic_and_phasic_agree_with_cvxeda(recordings):
    path = recordings / "eda" / "event_related_25hz_cvxeda.csv"
    eda, tonic, phasic, _ = np.loadtxt(path, delimiter=",", skiprows=1).T
    parts = split_eda(eda, 25)
    np.testing.assert_allclose(parts["tonic_usiemens"] + parts["phasic_usiemens"], eda)
    assert np.corrcoef(parts["phasic_usiemens"], phasic)[0, 1] > 0.95
    assert np.sqrt(np.mean((parts["tonic_usiemens"] - tonic) ** 2)) < 0.25
    assert parts["phasic_usiemens"].min() > -0.05


@pytest.mark.parametrize("slope", [-0.01, 0, 0.03])
def test_known_responses_on_a_slope(slope):
    time_s, onsets_s = np.arange(0, 200, 1 / 32), np.array([30, 85, 140])
    level = 6 + slope * time_s
    x = level + bumps(time_s, onsets_s)
    found = find_responses(x, 32)
    np.testing.assert_allclose(found.onset_s, onsets_s, atol=0.3)
    np.testing.assert_allclose(found.rise_time_s, 2, atol=0.5)
    np.testing.assert_allclose(found.amplitude_usiemens, 1, atol=0.05)
    np.testing.assert_allclose(
        split_eda(x, 32)["tonic_usiemens"], level, atol=0.01 + 6 * abs(slope)
    )


@pytest.mark.parametrize("noise", [0, 0.003, 0.02, 0.1])
@pytest.mark.parametrize("rate_hz", [2, 32])
def test_no_responses(rate_hz, noise):
    time_s = np.arange(0, 600, 1 / rate_hz)
    for level in (0 * time_s, -0.01 * time_s, 0.02 * time_s, 4 * np.exp(-time_s / 20)):
        found = find_responses(np.random.default_rng(1).normal(9 + level, noise), rate_hz)
        for values in (found.onset_s, found.peak_s, found.amplitude_usiemens, found.rise_time_s):
            assert (values.shape, values.dtype) == ((0,), float)


@pytest.mark.parametrize("size", range(6))
def test_short_input(size):
    for rate_hz in (2, 100):
        assert len(find_responses(5 + np.arange(size), rate_hz)) == 0
        assert len(split_eda(5 + np.arange(size), rate_hz)) == size


def test_an_unknown_unit_warns_and_no_response_lies_on_a_falling_slope(recordings):
    path = recordings / "eda" / "lab_20hz_unscaled.csv"
    x = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    with pytest.warns(RuntimeWarning, match="cannot be skin conductance in µS") as warned:
        found = find_responses(x, 20)
    assert len(warned) == 1
    assert 50 < len(found) < 80  # neurokit2 has 61
    onsets, peaks = (np.round(at_s * 20).astype(int) for at_s in (found.onset_s, found.peak_s))
    assert np.all(x[peaks] - x[onsets] > 0.8 * found.amplitude_usiemens)


@pytest.mark.parametrize(("scale", "offset", "words"), [(1e-6, 0, "siemens"), (1, -14, "negative")])
def test_other_units_warn(event_related, scale, offset, words):
    with pytest.warns(RuntimeWarning, match=words):
        split_eda(event_related * scale + offset, 100)


@pytest.mark.parametrize("rate_hz", [4, 100])
@pytest.mark.parametrize("left", [np.nan, 0, 0.5, 0.85])
def test_a_dropout_is_an_artefact_and_its_end_no_response(rate_hz, left):
    time_s = np.arange(0, 100, 1 / rate_hz)
    x = 6 + bumps(time_s, [20, 80])
    x[(time_s >= 50) & (time_s < 52)] *= left
    assert find_responses(x, rate_hz).onset_s == pytest.approx([20, 80], abs=0.3)
    parts = split_eda(x, rate_hz)
    marked_s = time_s[parts["artefact"]]
    assert 49 < marked_s[0] <= 50 < 52 < marked_s[-1] < 55.1
    assert np.ptp(marked_s) == pytest.approx((len(marked_s) - 1) / rate_hz)
    np.testing.assert_array_equal(np.isnan(parts["phasic_usiemens"]), parts["artefact"])
    assert np.nanmin(parts["tonic_usiemens"]) > 5.98


def test_the_wristband(wristband):
    artefact = split_eda(wristband, 4)["artefact"]
    assert artefact[0]  # its first value is 0
    assert artefact[4 * 1074]  # a sharp dip
    assert artefact.mean() < 0.02
    assert find_responses(wristband, 4).onset_s[0] > 280  # it is near zero until then


def test_gaps_keep_the_times(event_related):
    is_kept = np.ones(15000, bool)
    is_kept[1400:1403] = is_kept[9000:10000] = False
    gaps = [Gap(1400, 3), Gap(9000, 1000)]
    block = Block({"eda_usiemens": event_related[is_kept]}, rate_hz=100, gaps=gaps)
    found = find_responses(block, min_amplitude_usiemens=0.5)
    np.testing.assert_allclose(found.peak_s, PEAKS_S, atol=0.1)
    parts = split_eda(block)
    np.testing.assert_array_equal(parts["time_s"], np.flatnonzero(is_kept) / 100)
    np.testing.assert_array_equal(parts["eda_usiemens"], event_related[is_kept])


@pytest.mark.parametrize("rate_hz", [4, 100])
def test_streams_agree_with_the_whole_within_their_delays(event_related, wristband, rate_hz):
    x = event_related.copy() if rate_hz == 100 else wristband[1200:2800].copy()
    x[40 * rate_hz] = x[100 * rate_hz : 103 * rate_hz] = np.nan
    detector, splitter = ResponseDetector(rate_hz), EdaSplitter(rate_hz)
    responses, parts, done = [], [], 0
    for size in itertools.cycle([1, 3 * rate_hz, 0, rate_hz + 3]):
        responses.append(detector.feed(x[done : done + size]))
        parts.append(splitter.feed(x[done : done + size]))
        assert np.all(done / rate_hz - responses[-1].peak_s <= detector.delay_s)
        assert np.all(done / rate_hz - parts[-1]["time_s"] <= splitter.delay_s)
        if (done := done + size) >= len(x):
            break
    responses.append(detector.flush())
    parts.append(splitter.flush())
    whole = find_responses(x, rate_hz)
    assert len(whole) > 10
    for name in ("onset_s", "peak_s", "amplitude_usiemens"):
        streamed = np.concatenate([getattr(some, name) for some in responses])
        np.testing.assert_allclose(streamed, getattr(whole, name))
    tonic = np.concatenate([part["tonic_usiemens"] for part in parts])
    np.testing.assert_allclose(tonic, split_eda(x, rate_hz)["tonic_usiemens"])


def test_conductance_leaves_out_the_capacitance():
    assert conductance_usiemens(108_645.927) == pytest.approx(9.204210)  # AN-1557, figure 26
    skin = 1 / (1 / 200e3 + 2j * np.pi * 100 * 10e-9)
    np.testing.assert_allclose(conductance_usiemens([skin, 0, np.nan]), [5, np.nan, np.nan])


def test_bad_arguments():
    with pytest.raises(ValueError, match="needs 2 Hz"):
        find_responses([5] * 9, 1)
    with pytest.raises(ValueError, match="min_amplitude_usiemens is 0"):
        find_responses([5] * 9, 4, min_amplitude_usiemens=0)
    with pytest.raises(TypeError, match="complex"):
        split_eda([5j] * 9, 4)
