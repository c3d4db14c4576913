"""The band-pass and notch, against their stated responses, and the search for hum."""

import numpy as np
import pytest
from heartbeats import mitdb

from bioafe import Block, Gap
from bioafe.analysis import EcgFilter, find_mains_hz


def tone(freq_hz, rate_hz, seconds=20):
    return np.sin(2 * np.pi * freq_hz * np.arange(round(seconds * rate_hz)) / rate_hz + 1)


def gain(freq_hz, rate_hz=500, **settings):
    out = EcgFilter(rate_hz, **settings).feed(tone(freq_hz, rate_hz) + 100)
    return np.sqrt(2 * np.mean(out[len(out) // 2 :] ** 2))


@pytest.mark.parametrize("freq_hz", [0.1, 0.5, 10, 40, 80])
def test_the_band_is_butterworth(freq_hz):
    warped = np.tan(np.pi * np.array([0.5, freq_hz, 40]) / 500)
    expected = ((1 + (warped[0] / warped[1]) ** 4) * (1 + (warped[1] / warped[2]) ** 8)) ** -0.5
    assert gain(freq_hz, mains_hz=None) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("mains_hz", "rate_hz"), [(50, 500), (60, 192), (49.6, 250), (60, 100)])
def test_hum_is_found_and_removed(mains_hz, rate_hz):
    assert gain(mains_hz, rate_hz, high_hz=None, mains_hz=None) > 0.99
    assert gain(mains_hz, rate_hz, high_hz=None) < 0.02
    assert gain(mains_hz, rate_hz, high_hz=None, mains_hz=mains_hz) < 0.001
    assert gain(15, rate_hz, high_hz=None, mains_hz=mains_hz) > 0.99


def test_mains_of_real_recordings(recordings):
    folder = recordings / "ecg" / "captures"
    for name, rate_hz, mains_hz in [
        ("millis_value_mains_hum.csv", 976.6, 60),
        ("seconds_value_100hz_aliased_mains.csv", 100, 50),
    ]:
        x = np.loadtxt(folder / name, delimiter=",", skiprows=1, usecols=1)
        assert find_mains_hz(x, rate_hz) == pytest.approx(mains_hz, abs=0.3)
    assert find_mains_hz(mitdb(recordings, 100)[0][0], 360) == 60  # recorded in Boston


def test_no_hum():
    rng = np.random.default_rng(1)
    for seconds in [0, 0.5, 1, 2, 2, 2, 4, 10, 60]:
        assert find_mains_hz(rng.normal(size=round(seconds * 250)), 250) is None
    for x in (np.ones(999), np.full(999, np.nan), tone(54, 250), tone(10, 250)):
        assert find_mains_hz(x, 250) is None


def test_any_chunking_and_missing_samples():
    x = 500 + tone(7, 250) + tone(50, 250)
    x[1000:1003] = x[3000:3400] = np.nan
    x[3400:] += 300
    whole, chunked, by_block = EcgFilter(250), EcgFilter(250), EcgFilter(250)
    out = whole.feed(x)
    assert whole.mains_hz == 50
    np.testing.assert_array_equal(np.isnan(out), np.isnan(x))
    assert np.nanmax(abs(out)) < 3.5  # neither offset makes a transient
    np.testing.assert_allclose(np.concatenate([*map(chunked.feed, np.array_split(x, 131))]), out)
    block = Block({"code": x[~np.isnan(x)]}, gaps=[Gap(1000, 3), Gap(3000, 400)])
    np.testing.assert_allclose(by_block.feed(block), out[~np.isnan(x)])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"low_hz": 30}, "low_hz is 30; it must be below 24.3"),
        ({"high_hz": -1}, "high_hz is -1"),
        ({"mains_hz": 50}, "50 Hz appears at 4 Hz"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(ValueError, match=words):
        EcgFilter(54, **settings)
