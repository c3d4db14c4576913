"""The beat detector, against cardiologists' labels, model-labelled captures and drawn ECGs."""

import itertools
import threading

import numpy as np
import pytest
from heartbeats import NORMAL, QRS, RECORDS, VENTRICULAR, drawn, errors, f1_percent, mitdb
from scipy import signal

from bioafe import Block, Gap, _core
from bioafe.analysis import BeatDetector, analyze_ecg, detect_beats

BEATS_S = np.arange(0.6, 29.5, 0.85)


def excerpt(recordings, record, first=200_000, size=43_200):
    leads, beats, _ = mitdb(recordings, record)
    beats = beats[beats >= first]
    first, end = beats[0] + 100, beats[beats < first + size][-1] + 100
    return leads[0, first:end].copy(), beats[(beats > first) & (beats < end)] - first


def assert_finds(x, rate_hz, beats_s, within_s=0.03):
    found_s = detect_beats(x, rate_hz) / rate_hz
    assert errors(np.sort(beats_s), found_s, within_s).tolist() == [0, 0]


# ---- Real recordings ----


def test_mit_bih(recordings):
    records = [mitdb(recordings, record) for record in RECORDS]
    assert records[0][0][:, 0].tolist() == [(995 - 1024) / 200, (1011 - 1024) / 200]
    assert sum(len(beats) for _, beats, _ in records) == 17971
    pairs = [(beats, detect_beats(leads[0], 360)) for leads, beats, _ in records]
    assert f1_percent(pairs, 54) > 99.2
    assert f1_percent(pairs, 18) > 98.5
    for record, pair in zip(RECORDS, pairs, strict=True):
        # Above each peer in SOURCES.md on the hard records, and near perfect on the others.
        least = {105: 99.3, 203: 98.6, 207: 95}.get(record, 99.8)
        assert f1_percent([pair], 54) > least, record
    second = [(beats, detect_beats(leads[1], 360)) for leads, beats, _ in records]
    assert f1_percent(second, 54) > 98


@pytest.mark.parametrize(
    ("name", "rate_hz"),
    [
        ("uno_r4_14bit_500hz.csv", 500),
        ("sd_spaces_54hz.txt", 54),
        ("sd_spaces_54hz_inverted.txt", 54),
        ("sd_spaces_54hz_simulator.txt", 54),
    ],
)
def test_ad8232_captures(recordings, name, rate_hz):
    path = recordings / "ecg" / "captures" / name
    x = (
        np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
        if "uno" in name
        else np.loadtxt(path)
    )
    found = detect_beats(x, rate_hz)
    if "inverted" in name:
        found = found[(found < 790) | (found > 1100)]  # left unlabelled
    labels = np.loadtxt(path.with_suffix(".beats.txt"))
    assert errors(labels, found, 0.05 * rate_hz).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("name", "rate_hz", "reason"),
    [
        ("millis_value_mains_hum.csv", 976.6, "mains hum at 60 Hz"),
        ("seconds_value_100hz_aliased_mains.csv", 100, "mains hum at 50 Hz"),
    ],
)
def test_real_hum_gives_no_beats(recordings, name, rate_hz, reason):
    x = np.loadtxt(recordings / "ecg" / "captures" / name, delimiter=",", skiprows=1, usecols=1)
    found = analyze_ecg(x, rate_hz)
    assert (len(found.beats), found.quality) == (0, 0)
    assert found.reason.startswith(reason)
    assert np.isnan([found.heart_rate_bpm, found.sdnn_ms, found.rmssd_ms]).all()


@pytest.mark.parametrize("rate_hz", [50, 54, 100, 187, 250, 1000, 2000, 8000])
def test_any_rate(recordings, rate_hz):
    x, beats = excerpt(recordings, 119, size=21_600)
    assert_finds(signal.resample_poly(x, rate_hz, 360, padtype="line"), rate_hz, beats / 360, 0.05)


def test_polarity_scale_offset_and_type_do_not_matter(recordings):
    x, _ = excerpt(recordings, 203)
    codes = np.round(x * 200).astype(np.int16)
    expected = detect_beats(x, 360)
    assert len(expected) > 150
    variants = [-x, x * 1e-30, x * 1e30, 5e3 - 3 * x, codes, codes.astype(">i4"), x.tolist()]
    for variant in [*variants, np.stack([x, x], 1)[:, 0]]:
        np.testing.assert_array_equal(detect_beats(variant, 360), expected)


def test_every_code_path_agrees(recordings, simd):
    x, _ = excerpt(recordings, 203)
    found = _core.Beats(360).feed(x)
    _core.force_simd("scalar")
    assert found.tolist() == _core.Beats(360).feed(x).tolist()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, t: x + 2 * np.sin(2 * np.pi * 50.2 * t) + 0.3 * np.sin(2 * np.pi * 150.6 * t),
        lambda x, t: x + 2 * np.sin(2 * np.pi * 59.9 * t),
        lambda x, t: x + 4 * np.sin(2 * np.pi * 0.4 * t) + t,
        lambda x, t: x + np.random.default_rng(0).normal(0, 0.15, len(x)),
        lambda x, t: x.clip(-0.45, 0.1),
        lambda x, t: np.round(x * 12),
        lambda x, t: (x - np.median(x)) * np.array([1, 0.2, 1, 0.1, 0.6, 4])[(t // 21).astype(int)],
    ],
    ids=["50 Hz", "60 Hz", "drift", "noise", "clipped", "coarse", "gain"],
)
def test_a_spoilt_recording(recordings, spoil):
    x, beats = excerpt(recordings, 100)
    found = detect_beats(spoil(x, np.arange(len(x)) / 360), 360)
    assert errors(beats, found, 18).sum() <= 1


# ---- Drawn rhythms ----


@pytest.mark.parametrize(
    "waves",
    [
        [*QRS, (1.5, 0.28, 0.04)],
        [*QRS, (1, 0.26, 0.028)],
        [(0.45, -0.17, 0.022), *QRS],
        VENTRICULAR,
        [(1, -0.04, 0.002), (-2.5, 0.02, 0.025), (1.8, 0.3, 0.05)],
    ],
    ids=["tall T", "peaked T", "large P", "ventricular", "paced"],
)
def test_shapes(waves):
    assert_finds(drawn(250, 30, (BEATS_S, waves)), 250, BEATS_S)


@pytest.mark.parametrize("blocked", [np.s_[1::2], np.s_[3::4], np.s_[12:20]])
def test_blocked_p_waves_are_no_beats(blocked):
    conducted = np.delete(BEATS_S, blocked)
    x = drawn(360, 30, (BEATS_S, [(0.35, -0.2, 0.022)]), (conducted, NORMAL[1:]))
    assert_finds(x, 360, conducted)


def test_complete_heart_block():
    beats_s = np.arange(0.6, 29, 1.9)
    x = drawn(360, 30, (np.arange(0.3, 30, 0.7), [(0.3, 0, 0.022)]), (beats_s, NORMAL[1:]))
    assert_finds(x, 360, beats_s)


@pytest.mark.parametrize("bpm", [30, 120, 180, 240])
def test_heart_rates(bpm):
    beats_s = np.arange(0.6, 19.5, 60 / bpm)
    x = drawn(250, 20, (beats_s, [*QRS, (0.3, 0.27 * (60 / bpm) ** 0.5, 0.03)]))
    assert_finds(x, 250, beats_s)


@pytest.mark.parametrize(
    ("normal_s", "ectopic_s"),
    [
        (BEATS_S[::2], BEATS_S[:-1:2] + 0.5),
        (BEATS_S, BEATS_S[3:-1:5] + 0.42),
        (np.delete(BEATS_S, np.s_[11:20]), BEATS_S[10] + 0.5 + 0.42 * np.arange(18)),
    ],
    ids=["bigeminy", "interpolated", "a run"],
)
def test_ventricular_beats(normal_s, ectopic_s):
    x = drawn(360, 30, (normal_s, NORMAL), (ectopic_s, VENTRICULAR))
    assert_finds(x, 360, [*normal_s, *ectopic_s])


# ---- No ECG ----


@pytest.mark.parametrize("rate_hz", [54, 192, 1000])
def test_no_beats_and_a_reason(rate_hz):
    noise = np.random.default_rng(1).normal(size=120 * rate_hz)
    time_s = np.arange(len(noise)) / rate_hz
    hum = "mains hum at 50" if rate_hz > 54 else "noise"
    for reason, x in [
        ("a flat line", np.full(len(noise), 512)),
        ("a flat line", 512 + np.round(0.2 * noise)),
        ("a flat line", 1.0 * (time_s > 50)),
        ("noise", noise),
        ("noise", np.cumsum(noise)),
        ("noise", signal.sosfilt(signal.butter(4, 8, fs=rate_hz, output="sos"), noise)),
        ("noise", noise * np.where(time_s % 5 < 2, 1, 0.1)),
        ("noise", np.sin(2 * np.pi * 1.2 * time_s)),
        (hum, np.sin(2 * np.pi * 50.03 * time_s) + 0.01 * noise),
        ("the signal is at the end", (3 * np.sin(time_s) + 0.05 * noise).clip(-2, 2)),
        ("samples are missing", np.full(len(noise), np.nan)),
    ]:
        found = analyze_ecg(x, rate_hz)
        assert len(found.beats) == 0, reason
        assert found.reason.startswith(reason)


def test_noise_after_an_ecg_soon_stops_the_beats():
    x = np.r_[drawn(250, 30, (BEATS_S, NORMAL)), np.random.default_rng(1).normal(0, 0.5, 15_000)]
    assert detect_beats(x, 250)[-1] < 34 * 250


@pytest.mark.parametrize("record", [100, 108, 222])
def test_ten_seconds_from_anywhere_lose_no_beat_at_the_start(recordings, record):
    leads, beats, _ = mitdb(recordings, record)
    for first in range(1000, 100_000, 3333):
        inner = beats[(beats > first + 20) & (beats < first + 3580)]
        assert errors(inner, first + detect_beats(leads[0, first : first + 3600], 360), 54)[0] == 0


def test_short_input(recordings):
    leads, beats, _ = mitdb(recordings, 100)
    for size in [*range(40), 100, 360, 500, 720, 1100]:
        assert errors(beats, detect_beats(leads[0, :size], 360), 18)[1] == 0
    assert errors(beats[:4], detect_beats(leads[0, :1100], 360), 18).sum() == 0
    assert analyze_ecg([], 360).reason == "too short: 0.0 s of signal"


# ---- Streaming ----


@pytest.mark.parametrize("rate_hz", [54, 360, 2000])
def test_any_chunking_gives_the_same_beats_within_the_delay(recordings, rate_hz):
    x = signal.resample_poly(excerpt(recordings, 203, size=14_400)[0], rate_hz, 360)
    x[5 * rate_hz] = x[20 * rate_hz : 22 * rate_hz] = np.nan
    detector, found, done = BeatDetector(rate_hz), [], 0
    for size in itertools.cycle([1, 0, rate_hz // 20, 7, 2]):
        beats = detector.feed(x[done : done + size])
        assert np.all(done - beats <= (2.6 if found else detector.delay_s) * rate_hz)
        found += beats.tolist()
        if (done := done + size) >= len(x):
            break
    assert detector.delay_s < 5.5
    assert len(found) > 40
    assert [*found, *detector.flush()] == detect_beats(x, rate_hz).tolist()


@pytest.mark.parametrize("form", ["nan", "inf", "masked", "leads_off", "gap"])
def test_no_interval_spans_what_could_hide_a_beat(form):
    x = drawn(250, 30, (BEATS_S, NORMAL))
    is_lost = np.zeros(len(x), bool)
    is_lost[1500:1502] = is_lost[3000:4000] = True
    ecg = {
        "nan": np.where(is_lost, np.nan, x),
        "inf": np.where(is_lost, np.inf, x),
        "masked": np.ma.array(x, mask=is_lost),
        "leads_off": Block({"code": np.where(is_lost, 9, x), "leads_off": is_lost}),
        "gap": Block({"ecg_mv": x[~is_lost]}, gaps=[Gap(1500, 2), Gap(3000, 1000)]),
    }[form]
    found = analyze_ecg(ecg, 250)
    expected_s = BEATS_S[(BEATS_S < 12) | (BEATS_S > 16)]
    np.testing.assert_allclose(found.time_s, expected_s, atol=0.005)
    assert len(found.rr_s) == len(expected_s) - 2  # two lost samples hide nothing
    np.testing.assert_allclose(found.rr_s, 0.85, atol=0.009)


def test_a_reset_of_unknown_length_breaks_the_intervals():
    x = drawn(250, 30, (BEATS_S, NORMAL))
    found = analyze_ecg(Block({"code": x}, rate_hz=250, gaps=[Gap(3000, 0, "reset")]))
    assert len(found.rr_s) == len(found.beats) - 2 == len(BEATS_S) - 2


def test_a_sketch_whose_pace_changes_is_timed_by_its_clock():
    # Printing a longer time takes longer: 9600 baud carry 96 lines of 10 bytes, or 87 of 11.
    time_s = np.r_[np.arange(0, 10, 1 / 96), np.arange(10, 30, 11 / 960)]
    x = np.interp(time_s, np.arange(30_000) / 1000, drawn(1000, 30, (BEATS_S, NORMAL)))
    whole = Block({"code": x, "time_s": time_s.round(3)}, rate_hz=96)
    np.testing.assert_allclose(analyze_ecg(whole).rr_s, 0.85, atol=0.015)
    detector = BeatDetector(96)
    for at in range(0, len(x), 50):
        detector.feed(Block({name: whole[name][at : at + 50] for name in whole}, start=at))
    assert detector.heart_rate_bpm == pytest.approx(60 / 0.85, abs=0.3)


def test_a_terminals_bunched_times_add_no_jitter():
    time_s = np.ceil(np.arange(7500) / 250 / 0.033) * 0.033
    block = Block({"code": drawn(250, 30, (BEATS_S, NORMAL)), "time_s": time_s}, rate_hz=250)
    np.testing.assert_allclose(analyze_ecg(block).rr_s, 0.85, atol=0.005)


def test_the_jolt_of_an_electrode_is_no_beat():
    x = drawn(250, 30, (BEATS_S, NORMAL))
    x[2980:3000] += 5
    x[3000:4070] = np.nan
    x[4070:4100] -= 5 * np.exp(-np.arange(30) / 8)
    assert_finds(x, 250, BEATS_S[(BEATS_S < 12) | (BEATS_S > 16.3)])


def test_blocks_are_followed_with_rate_quality_and_reason():
    x = np.r_[drawn(250, 30, (BEATS_S, NORMAL)), np.zeros(2500)]
    detector, beats, rr_s = BeatDetector(250), [], []
    assert detector.reason.startswith("too short")
    for start in range(0, len(x), 100):
        beats += detector.feed(Block({"ecg_mv": x[start : start + 100]}, start=start + 70)).tolist()
        rr_s += detector.rr_s.tolist()
        if start == 5000:
            assert detector.heart_rate_bpm == pytest.approx(60 / 0.85, abs=0.1)
            assert (detector.quality, detector.reason) == (1, "")
    np.testing.assert_allclose(beats, BEATS_S * 250 + 70, atol=1)
    np.testing.assert_allclose(rr_s, [np.nan] + [0.85] * (len(BEATS_S) - 1), atol=0.009)
    assert np.isnan(detector.heart_rate_bpm)
    assert (detector.quality, detector.reason[:11]) == (0, "a flat line")

    with pytest.raises(ValueError, match="does not follow"):
        detector.feed(Block({"ecg_mv": x}))
    detector.reset()
    assert detector.feed(Block({"ecg_mv": x})).tolist() == [beat - 70 for beat in beats]


@pytest.mark.parametrize("make", [BeatDetector, _core.Beats])
def test_two_threads_at_once_raise(make):
    detector, x, refusals = make(360), np.random.default_rng(1).normal(size=200_000), []

    def feed():
        for _ in range(500):
            if refusals:
                return
            try:
                detector.feed(x)
            except RuntimeError as error:
                refusals.append(str(error))

    thread = threading.Thread(target=feed)
    thread.start()
    feed()
    thread.join()
    assert "another thread" in refusals[0]


@pytest.mark.parametrize(
    ("ecg", "rate_hz", "error", "words"),
    [
        ([0] * 9, 4, ValueError, "4 Hz is too slow"),
        ([0] * 9, 62_500, ValueError, "at most 8000"),
        ([0] * 9, np.nan, ValueError, "rate_hz is nan"),
        ([0] * 9, None, ValueError, "give rate_hz"),
        ([[0] * 9] * 2, 360, ValueError, r"shape \(2, 9\)"),
        ([1j] * 9, 360, TypeError, "complex"),
        (Block({"a": [0], "b": [0]}), 360, ValueError, "no ecg_mv or code"),
    ],
)
def test_bad_arguments(ecg, rate_hz, error, words):
    with pytest.raises(error, match=words):
        detect_beats(ecg, rate_hz)


# ---- Rate and variability ----


@pytest.mark.parametrize("record", [100, 119, 228])
def test_variability_agrees_with_the_labelled_normal_beats(recordings, record):
    leads, beats, codes = mitdb(recordings, record)
    rr_ms, is_normal = np.diff(beats) / 0.36, (codes[1:] == 1) & (codes[:-1] == 1)
    steps_ms = np.diff(rr_ms)[is_normal[1:] & is_normal[:-1]]
    found = analyze_ecg(leads[0], 360)
    assert found.heart_rate_bpm == pytest.approx(60_000 / rr_ms.mean(), rel=0.005)
    assert found.sdnn_ms == pytest.approx(rr_ms[is_normal].std(ddof=1), rel=0.02)
    assert found.rmssd_ms == pytest.approx(np.sqrt(np.mean(steps_ms**2)), rel=0.05)


def test_variability_of_a_known_rhythm():
    rr_s = 0.8 + 0.06 * np.sin(np.arange(70) * 1.3)
    found = analyze_ecg(drawn(1000, 58, (np.cumsum([1, *rr_s]), NORMAL)), 1000)
    assert found.is_normal.tolist() == [True] * 70
    assert found.sdnn_ms == pytest.approx(1000 * rr_s.std(ddof=1), abs=0.3)
    assert found.rmssd_ms == pytest.approx(1000 * np.sqrt(np.mean(np.diff(rr_s) ** 2)), abs=0.3)


def test_quality_falls_with_noise_and_with_loss():
    clean, noisy = (drawn(250, 30, (BEATS_S, NORMAL), noise_mv=mv) for mv in (0.01, 0.2))
    assert analyze_ecg(clean, 250).quality > 0.97
    assert analyze_ecg(noisy, 250).quality < 0.5
    clean[:3750] = np.nan
    assert analyze_ecg(clean, 250).quality == pytest.approx(0.5, abs=0.04)
