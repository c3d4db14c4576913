"""The beat detector in motion, from any start, against a deadline, and on unusual hearts."""

import numpy as np
import pytest
from heartbeats import NOISY, NORMAL, QRS, RECORDS, drawn, errors, f1_percent, mitdb
from scipy import signal

import bioafe
from bioafe.analysis import BeatDetector, analyze_ecg, detect_beats

BEATS_S = np.arange(0.6, 29.5, 0.85)


def paced(waves, pace):
    return [(mv, offset_s / pace, sigma_s / pace) for mv, offset_s, sigma_s in waves]


# ---- Motion ----


def test_electrode_motion(recordings):
    records = [mitdb(recordings, record) for record in NOISY]
    results = [analyze_ecg(leads[0], 360) for leads, _, _ in records]
    pairs = [(beats, found.beats) for (_, beats, _), found in zip(records, results, strict=True)]
    assert f1_percent(pairs, 54) > 96
    for (truth, _), found in zip(pairs, results, strict=True):
        sure = found.beats[found.is_sure]
        assert errors(truth, sure, 54)[1] < 0.01 * len(sure)
        assert len(sure) > 0.7 * max(len(truth), len(found.beats))
        assert found.heart_rate_bpm == pytest.approx(60 * 360 / np.diff(truth).mean(), rel=0.02)


def test_drawn_jolts_are_no_sure_beats_and_leave_the_rate_alone():
    beats_s, rng = np.arange(0.6, 89.5, 0.85), np.random.default_rng(2)
    jolts = [
        ([at_s], [(rng.uniform(-3, 3), 0, rng.uniform(0.02, 0.05)), (rng.normal(0, 2), 0.2, 0.2)])
        for at_s in rng.uniform(30, 70, 70)
    ]
    band = signal.butter(2, [0.5, 8], "band", fs=250, output="sos")
    motion = signal.sosfilt(band, rng.normal(0, 1.5, 22_500)) * (
        abs(np.arange(22_500) - 12_500) < 5000
    )
    found = analyze_ecg(drawn(250, 90, (beats_s, NORMAL), *jolts) + motion, 250)
    assert errors(beats_s, found.time_s[found.is_sure], 0.05)[1] == 0
    assert 0.6 < found.is_sure.mean() < 1
    assert found.heart_rate_bpm == pytest.approx(60 / 0.85, rel=0.01)


# ---- Any start ----


@pytest.mark.parametrize("t_wave", [(1.2, 0.27, 0.045), (1.5, 0.22, 0.04), (-1.3, 0.32, 0.04)])
def test_a_start_before_a_tall_t_wave(t_wave):
    x = drawn(250, 12, (BEATS_S[:13], [*NORMAL[:4], t_wave]))
    for first in range(165, 350, 4):
        found_s = (first + detect_beats(x[first:], 250)) / 250
        assert errors(BEATS_S[1:13], found_s, 0.02).tolist() == [0, 0], first


@pytest.mark.parametrize("record", [*RECORDS, *NOISY])
@pytest.mark.parametrize("lead", [0, 1])
def test_real_beats_do_not_depend_on_the_start(recordings, record, lead):
    """From 8 s on. Before that, record 108's large P waves can pass for beats that are not sure."""
    leads, truth, _ = mitdb(recordings, record)
    x = np.ascontiguousarray(leads[lead])
    for near in 360 * np.array([170, 450, 930, 1170]):  # where no noise was added
        inner = truth[(truth > near + 2900) & (truth < near + 10_000)]
        wrong = []
        for first in range(near, near + 400, 17):
            found = first + detect_beats(x[first : near + 11_000], 360)
            wrong.append(
                errors(inner, found[(found > inner[0] - 54) & (found < inner[-1] + 54)], 54).sum()
            )
        assert max(wrong) - min(wrong) <= 0.1 * len(inner), (near, wrong)


@pytest.mark.parametrize("record", NOISY)
def test_a_start_in_motion_leaves_no_trace_after_it(recordings, record):
    leads, truth, _ = mitdb(recordings, record)
    clean = truth[(truth > 430 * 360) & (truth < 470 * 360)]
    for first in range(300 * 360, 420 * 360, 1111):
        found = first + detect_beats(leads[0, first : clean[-1] + 100], 360)
        assert errors(clean, found[found > clean[0] - 54], 54).sum() == 0, first


# ---- Deadlines ----


def test_prompt_beats_in_the_eight_records(recordings):
    records = {record: mitdb(recordings, record) for record in RECORDS}
    pairs = {r: (b, detect_beats(x[0], 360, max_delay_s=0.15)) for r, (x, b, _) in records.items()}
    assert f1_percent(pairs.values(), 54) > 99.2
    assert f1_percent(pairs.values(), 18) > 98.8
    for record in (100, 119, 222, 228):
        assert f1_percent([pairs[record]], 54) > 99.5, record


@pytest.mark.parametrize(
    ("rate_hz", "max_delay_s"), [(54, 0.15), (250, 0.1), (360, 0.15), (1000, 0.5), (250, 2.4)]
)
def test_each_beat_comes_by_its_deadline_even_before_a_gap(rate_hz, max_delay_s):
    x = drawn(rate_hz, 12, (BEATS_S[:14], NORMAL))
    x[round(4.08 * rate_hz) : round(4.2 * rate_hz)] = np.nan
    x[round(7.5 * rate_hz) : round(7.9 * rate_hz)] = np.nan
    detector, found = BeatDetector(rate_hz, max_delay_s=max_delay_s), []
    assert detector.delay_s <= max_delay_s
    for fed, sample in enumerate(x, 1):
        found += (beats := detector.feed([sample])).tolist()
        assert np.all(fed - beats <= max_delay_s * rate_hz)
    found += detector.flush().tolist()
    assert found == detect_beats(x, rate_hz, max_delay_s=max_delay_s).tolist()
    assert errors(BEATS_S[1:14], np.array(found[-13:]) / rate_hz, 0.02).tolist() == [0, 0]
    assert len(found) <= 14


def test_no_prompt_beats_without_an_ecg(recordings):
    noise, time_s = np.random.default_rng(1).normal(size=30_000), np.arange(30_000) / 250
    made = [
        noise,
        np.cumsum(noise),
        1.0 * (time_s > 1),
        (time_s > 1) * np.sin(100 * np.pi * time_s),
    ]
    for x in made:
        assert len(detect_beats(x, 250, max_delay_s=0.15)) == 0
    hums = {"millis_value_mains_hum.csv": 976.6, "seconds_value_100hz_aliased_mains.csv": 100}
    for name, rate_hz in hums.items():
        x = np.loadtxt(recordings / "ecg" / "captures" / name, delimiter=",", skiprows=1, usecols=1)
        assert len(detect_beats(x, rate_hz, max_delay_s=0.15)) == 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"max_delay_s": 0.05}, "takes 0.1 s"),
        ({"max_delay_s": np.nan}, "max_delay_s is nan"),
        ({"max_bpm": 100}, "from 250 to 1000"),
        ({"max_bpm": 800}, "160 Hz or more"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(ValueError, match=words):
        BeatDetector(100, **settings)


# ---- Unusual hearts ----


@pytest.mark.parametrize("bpm", [160, 200, 250])
def test_a_fast_heart_is_clear(bpm):
    beats_s, squeeze = np.arange(0.2, 9.9, 60 / bpm), (bpm / 70) ** 0.5
    found = analyze_ecg(drawn(500, 10, (beats_s, [*QRS, *paced(NORMAL[::4], squeeze)])), 500)
    assert errors(beats_s, found.time_s, 0.005).tolist() == [0, 0]
    assert found.heart_rate_bpm == pytest.approx(bpm, rel=0.002)
    assert found.quality > 0.9


@pytest.mark.parametrize(("bpm", "max_bpm", "rate_hz"), [(380, 500, 500), (650, 800, 2000)])
def test_small_animals(bpm, max_bpm, rate_hz):
    beats_s = np.arange(0.4, 9.9, 60 / bpm)
    x = drawn(rate_hz, 10, (beats_s, paced(NORMAL, bpm / 90)))
    assert "set max_bpm" in analyze_ecg(x, rate_hz).reason
    hum = 5 + 0.5 * np.sin(2 * np.pi * 50.05 * np.arange(len(x)) / rate_hz)
    found = analyze_ecg(x + hum, rate_hz, max_bpm=max_bpm)
    assert errors(beats_s, found.time_s, 0.003).tolist() == [0, 0]


@pytest.mark.parametrize("rate_hz", [250, 1000])
@pytest.mark.parametrize("apart_s", [0.022, 0.03, 0.05])
def test_a_notched_complex_is_placed_steadily(apart_s, rate_hz):
    waves = [(0.8, 0, 0.008), (0.8, apart_s, 0.008), NORMAL[-1]]
    found = analyze_ecg(drawn(rate_hz, 30, (BEATS_S, waves), noise_mv=0.02), rate_hz)
    assert (len(found.beats), found.is_normal.all()) == (len(BEATS_S), True)
    assert found.rmssd_ms < 5


def test_a_rat_is_not_given_half_its_rate():
    found = analyze_ecg(drawn(1000, 20, (np.arange(0.2, 19.9, 0.2), paced(NORMAL, 3))), 1000)
    assert found.heart_rate_bpm == pytest.approx(300, abs=1) or "set max_bpm" in found.reason
    assert not found.heart_rate_bpm < 299


@pytest.mark.parametrize("extra", [(4, -0.21, 0.002), (1.5, 0.26, 0.02)], ids=["paced", "sharp T"])
def test_a_second_spike_in_each_beat_gives_no_double_rate(extra):
    found = analyze_ecg(drawn(1000, 30, (BEATS_S, [*QRS, extra])), 1000)
    assert not found.heart_rate_bpm > 72


@pytest.mark.parametrize("share", [0.3, 0.4])
def test_every_other_beat_may_be_small(share):
    beats_s, waves = np.arange(0.4, 19.7, 0.4), [*QRS, (0.2, 0.18, 0.035)]
    small = [(share * mv, *rest) for mv, *rest in waves]
    found = analyze_ecg(drawn(500, 20, (beats_s[::2], waves), (beats_s[1::2], small)), 500)
    assert found.heart_rate_bpm == pytest.approx(150, abs=1)


@pytest.mark.parametrize("ectopic", [1, 8])
def test_small_beats_in_noise_beside_a_large_one(ectopic):
    small = [(0.18 * mv, *rest) for mv, *rest in QRS] + [(0.15, 0.25, 0.05)]
    trains = (BEATS_S[:11], small), (BEATS_S[[ectopic]], [(1, 0, 0.015)])
    found = analyze_ecg(drawn(500, 10, *trains, noise_mv=0.05), 500)
    assert errors(BEATS_S[:11], found.time_s, 0.02).tolist() == [0, 0]


@pytest.mark.parametrize("gap_s", [0.01, 0.03, 0.08, 0.14])
def test_intervals_span_short_gaps_but_never_a_hidden_beat(gap_s):
    x = drawn(1000, 30, (BEATS_S, NORMAL))
    x[np.arange(len(x)) / 1000 % (0.19 + 5 * gap_s) < gap_s] = np.nan
    found = analyze_ecg(x, 1000)
    assert len(found.rr_s) > 20
    np.testing.assert_allclose(found.rr_s, 0.85, atol=0.06)
    assert found.heart_rate_bpm == pytest.approx(60 / 0.85, rel=0.003)
    assert found.rmssd_ms < 8


@pytest.mark.parametrize(
    ("name", "rate_hz", "count", "bpm"),
    [
        ("starts_on_t_wave", 250, 36, 72),
        ("clean_200_bpm", 500, 33, 200),
        ("rat_350_bpm", 1000, 58, 350),
        ("notched_qrs", 250, 30, 60),
        ("small_beats_one_ectopic", 500, 12, 70.6),
        ("short_gaps_every_quarter_second", None, 8, 63),
    ],
)
def test_the_shared_cases(recordings, name, rate_hz, count, bpm):
    block = bioafe.read(recordings / "cases" / "analysis" / f"{name}.csv", rate_hz=rate_hz)
    channel = next(channel for channel in block if channel != "time_s")
    found = analyze_ecg(block, channel=channel, max_bpm=500 if "rat_" in name else 250)
    assert (len(found.beats), found.heart_rate_bpm) == (count, pytest.approx(bpm, rel=0.02))
    assert "notched" not in name or found.rmssd_ms < 5
    assert "clean" not in name or found.quality > 0.9
