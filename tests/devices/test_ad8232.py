import numpy as np
import pytest
from decoding import decode, joined, kinds
from scipy import signal

import bioafe
from bioafe import AD8232, Block, Gap
from bioafe.devices._shared.emulation import ecg_mv
from bioafe.devices.ad8232 import Decoder
from bioafe.devices.ad8232.emulator import _Model


def capture(recordings, name):
    return (recordings / "ecg" / "captures" / name).read_bytes()


def test_the_sparkfun_sketch():
    events = decode(Decoder(), "23\r\n338\r\n563\r\n!\r\n676\r\n0\r\n")
    block = joined(events)
    assert kinds(events) == ["fragment"]
    np.testing.assert_allclose(block["ecg_mv"], [0, 1, np.nan, 1.5, -1.5], atol=0.002)
    assert block["leads_off"].tolist() == [False, False, True, False, False]
    assert block["clipped"].tolist() == [False, False, False, True, True]


@pytest.mark.parametrize(
    ("board", "codes", "uv_per_code"),
    [({"vref_mv": 3300}, (512, 676, 1023), 2.93), ({"bits": 14}, (5407, 1023, 10_800), 0.277)],
)
def test_other_converters(board, codes, uv_per_code):
    block = joined(decode(Decoder(**board), "\n{}\n{}\n{}\n".format(*codes)))
    expected_mv = (np.array(codes) - codes[0]) * uv_per_code / 1000
    np.testing.assert_allclose(block["ecg_mv"], expected_mv, atol=0.004)
    assert block["clipped"].tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("\n1000,340\r\n1002,!\r\n1004,350\r\n", {}),
        ("\n1000 340\n1002 !\n1004\t350\n", {}),
        ("\n1.000;340\n1.002;!\n1.004; 350\n", {}),
        ("time_us,value\n1000000,340\n1002000,!\n1004000,350\n", {}),
        ("\n1000000,340\n1002000,!\n1004000,350\n", {"time_unit": "us"}),
    ],
)
def test_lines_with_a_time(text, options):
    block = joined(decode(Decoder(**options), text))
    np.testing.assert_allclose(block["time_s"], [1, 1.002, 1.004])
    np.testing.assert_array_equal(block["code"], [340, np.nan, 350])


def test_damage_among_timed_lines():
    lines = [f"{1000 + 2 * i},{340 + i % 3}" for i in range(50)]
    lines[10], lines[22], lines[34] = "341", "44,341", "1068,34"
    block = joined(decode(Decoder(), "\n".join(["", *lines, "0,340", "2,340", ""])))
    assert block.gaps == (Gap(10, 1), Gap(22, 1), Gap(34, 1), Gap(50, 0, "reset"))
    assert block["code"].min() == 340


@pytest.mark.parametrize(
    "line",
    ["34", "4", "1023340", "3405", "040", "3\x0040", "nan", "-inf", "", "3!", "340\r341", "3.4"],
)
def test_a_bad_line_gives_no_value(line):
    decoder = Decoder()
    block = joined(decode(decoder, "\n" + "340\r\n345\r\n" * 5 + line + "\r\n341\r\n"))
    assert set(block["code"].tolist()) == {340, 341, 345}
    assert (len(block), len(block.gaps), decoder.stats.bad_lines) == (11, 1, 1)


def test_a_real_step_across_a_power_of_ten_is_kept():
    codes = [340] * 9 + [40, 45, 340] + [340] * 9
    assert (
        joined(decode(Decoder(), "\n".join(["", *map(str, codes), ""])))["code"].tolist() == codes
    )


def test_the_real_log_with_merged_and_cut_lines(recordings):
    data = capture(recordings, "one_per_line_merged_lines.txt")
    events = decode(Decoder(), data)
    bad = [event.text for event in events if getattr(event, "kind", None) == "damaged"]
    impossible = [line.decode() for line in data.split() if int(line) > 1023]
    assert (len(impossible), {"5597", "471455"} <= set(impossible)) == (7, True)
    assert sorted(bad) == sorted([*impossible, "12", "", "", "", ""])
    assert len(joined(events)) == 32_968 - 12 - 1


@pytest.mark.parametrize(
    ("name", "bits", "rows", "rate_hz"),
    [
        ("millis_value_mains_hum.csv", 10, 30_000, 976.6),
        ("seconds_value_100hz_aliased_mains.csv", 12, 13_922, 100),
    ],
)
def test_real_logs_with_times_lose_nothing(recordings, name, bits, rows, rate_hz):
    block = joined(decode(Decoder(bits=bits), capture(recordings, name)))
    assert (len(block), block.gaps) == (rows, ())
    assert (rows - 1) / np.ptp(block["time_s"]) == pytest.approx(rate_hz, abs=0.06)


@pytest.mark.parametrize("name", ["", "_inverted", "_simulator"])
def test_real_beats_of_one_sample_are_not_taken_for_damage(recordings, name):
    codes = capture(recordings, f"sd_spaces_54hz{name}.txt").split()
    block = joined(decode(Decoder(), b"\n".join([b"", *codes, b""])))
    assert block["code"].tolist() == list(map(int, codes))
    assert block["clipped"][block["code"] >= 670].all()


@pytest.mark.parametrize(
    ("settings", "options", "rate_hz"),
    [
        ({}, {}, 192),  # 960 bytes/s over five per line
        ({"leads_off": True}, {}, 192),  # not the 320 of "!"
        ({"baud": 115_200, "timed": True}, {"baud": 115_200}, 1 / 0.0011),
    ],
)
def test_the_rate_is_measured(settings, options, rate_hz):
    with (
        bioafe.emulate("ad8232", board="flat", **settings) as emulator,
        AD8232.open(emulator.port, **options) as device,
    ):
        block = Block.concatenate(device.stream(1.1))
    assert block.rate_hz == device.rate_hz == pytest.approx(rate_hz, rel=0.02)
    assert block["leads_off"].all() or block["ecg_mv"].max() == pytest.approx(1, abs=0.05)


def test_the_emulator_filters_like_the_sparkfun_board():
    # The data sheet's formulas for its Figure 66, integrated in time until they settle.
    rc, comp, w0, q = 10e6 * 0.33e-6, 1.4e6 * 0.33e-6, 2 * np.pi * 41.09, 0.775
    high = np.array([rc * (rc + 2 * comp), 2 * rc, 0])
    system = 1100 * high, np.polymul(high + np.array([0, 100 * comp, 100]), [w0**-2, 1 / q / w0, 1])
    time_s = np.arange(5000) / 1000
    expected_mv = signal.lsim(system, ecg_mv(time_s, 60), time_s)[1][4000:]

    model = _Model(bpm=60, timed=True, bits=16, baud=2_000_000)
    lines = model.produce(model.next_due() + 0.99)
    millis, codes = np.array([line.split(b",") for line in lines], int).T
    assert len(codes) > 800
    output_mv = codes * 5000 / 65536 - 1650
    # Stamps are whole milliseconds, and the R wave rises up to 60 mV in one.
    assert abs(output_mv - np.interp(millis + 0.5, np.arange(1000), expected_mv)).max() < 45
    assert output_mv.max() == pytest.approx(expected_mv.max(), abs=12)


def test_times_in_the_wrong_unit_are_noticed():
    with (
        bioafe.emulate("ad8232", timed=True) as emulator,
        AD8232.open(emulator.port, time_unit="us") as device,
        pytest.warns(RuntimeWarning, match="check time_unit"),
    ):
        assert next(device.stream(0.4)).rate_hz < 200


def test_a_given_rate_is_used_and_a_large_signal_clips_near_676():
    with (
        bioafe.emulate("ad8232", amplitude_mv=3, bpm=150) as emulator,
        AD8232.open(emulator.port, rate_hz=200) as device,
    ):
        block = Block.concatenate(device.stream(0.5))
    assert (block.rate_hz, block["code"].max(), block["clipped"].any()) == (200, 676, True)
