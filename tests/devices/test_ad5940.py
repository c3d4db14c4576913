"""Lines are written out in the vendor firmware's layouts; word values are the data sheet's."""

import cmath
import math
import time

import numpy as np
import pytest
from decoding import blocks, decode, joined, kinds

import bioafe
from bioafe import AD5940, Block, Circuit, DeviceError, Gap
from bioafe.devices import ad5940, whole_sweeps
from bioafe.devices.ad5940 import Decoder, Source

BIA = "Freq:50000.00 RzMag: 512.250000 Ohm , RzPhase: -6.125000 \n"
EDA = "Rtia:98512.25,(Real,Image):(101234.50,-8120.25)Ohm---Mag:101559.65Ohm,Phase:-4.59`\n"


def polar(magnitude, degrees):
    return cmath.rect(magnitude, math.radians(degrees))


def test_the_real_two_wire_capture(recordings):
    data = (recordings / "captures" / "ad5940_an1557_fig7_2wire.txt").read_bytes()
    block = joined(decode(Decoder(), data))
    assert (len(block), set(block["freq_hz"])) == (9, {10_000})
    assert block["z_ohm"][0] == pytest.approx(polar(4161.961914, -14.760194))
    assert block["z_ohm"][-1] == pytest.approx(polar(4162.443359, -14.762573))
    load = ad5940.remove_series(block["freq_hz"], block["z_ohm"])
    assert load.mean() == pytest.approx(2025 + 34j, abs=0.5)
    np.testing.assert_allclose(
        joined(decode(Decoder(series=ad5940.BOARD_SERIES), data))["z_ohm"], load
    )


def test_the_real_eda_capture(recordings):
    block = joined(
        decode(Decoder(), (recordings / "captures" / "ad5940_an1557_fig26_eda.txt").read_bytes())
    )
    assert len(block) == 5
    assert block["dft"][[0, -1]].tolist() == [-23832 - 42562j, -23836 - 42569j]
    assert block["eda_usiemens"][[0, -1]] == pytest.approx([9.204210, 9.205731], abs=1e-6)
    assert block["magnitude_ohm"][0] == pytest.approx(108_645.927)
    assert "z_ohm" not in block  # this layout has no phase


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (BIA, {"freq_hz": 50_000, "z_ohm": polar(512.25, -6.125)}),
        ("Freq:100.00 RzMag:512.25 Ohm, RzPhase:356.57\r\n", {"z_ohm": polar(512.25, -3.43)}),
        ("Freq:100.00 RzMag: 5.0 Ohm , RzPhase: -539.0 \n", {"z_ohm": polar(5, -179)}),
        (
            "Freq:1000.00 Impedance:(Real,Image) = (4025.500000,-1060.750000)\n",
            {"freq_hz": 1000, "z_ohm": 4025.5 - 1060.75j},
        ),
        ("Freq:1000.00 Impedande:(Real,Image) = (4025.500000,-1.000000)\n", {"z_ohm": 4025.5 - 1j}),
        (
            "Freq: 1.000000 (real, image) = ,35.250000 , -2.125000 ,mOhm \n",
            {"freq_hz": 1, "z_ohm": 0.03525 - 0.002125j},
        ),
        (
            "Freq:50000.00, " + "300.000000,-40.000000,  " * 4 + "500.000000,-7.000000,  \r\n",
            {"z_ohm": polar(500, -7), "contact_ohm": [polar(300, -40)] * 4},
        ),
        (
            "Freq:50000.00, " + "300.00,-40.00,  " * 4 + "500.00,-7.00,  \r\n",
            {"z_ohm": 500 - 7j, "contact_ohm": [300 - 40j] * 4},
        ),
        (EDA, {"z_ohm": 101234.5 - 8120.25j, "eda_usiemens": 9.84643, "rtia_ohm": 98512.25}),
        (
            "Rtia:98512.25, RzMag: 101559.648438 Ohm , RzPhase: -4.586006 degree \n",
            {"z_ohm": 101234.5 - 8120.25j, "eda_usiemens": 9.84643},
        ),
        ("\n33012 \n", {"code": 33012, "ecg_mv": 244 * 1835 / 32768, "clipped": False}),
        ("i:17, 65532 \n", {"code": 65532, "clipped": True}),
    ],
)
def test_every_layout(line, expected):
    events = decode(Decoder(), line)
    [block] = events
    for name, value in expected.items():
        assert block[name][0] == pytest.approx(value, rel=1e-6)


def test_options():
    line = "Freq:1000.00 Impedance:(Real,Image) = (4025.500000,1060.750000)\n"
    assert joined(decode(Decoder(conjugate=True), line))["z_ohm"][0] == 4025.5 - 1060.75j
    block = joined(decode(Decoder(ecg_gain=220, pga=2, rate_hz=250), "\n33012 \n"))
    assert (block["ecg_mv"][0], block.rate_hz) == (pytest.approx(244 * 0.056 / 440, rel=1e-3), 250)


def test_start_up_lines_are_no_data():
    lines = """Hello AD5940-Build Time:14:03:27
        This AD594x!
        Note: Current Silicon is S2
        AD5940LIB Version:v0.2.1
        Freq:32245.000000
        Freq:10000.00, RTIA: Mag:1003.512000 Ohm, Phase:-0.004
        RtiaMag:1003.51,Phase:-0.412000Degree
        Freq:10000.00,Mag:1003.51,Phase:-0.412000Degree
        Freq:1000.00, (203.118000, -0.002000)Ohm
        ExcitVolt:(31204.000000,-8112.000000)
        BIOZ Start...
        BIA Stop SYNC...
        CHIPID read error:0x0000. AD5940 is not present?
    """
    events = decode(Decoder(), lines)
    assert (blocks(events), kinds(events)) == ([], ["reset", *["info"] * 11, "error"])


def test_the_prefix_is_written_once_per_fifo_read():
    later = "RzMag: 7.000000 Ohm , RzPhase: 0.000000 \n"
    nan = "Freq:300.00 RzMag: -NaN Ohm , RzPhase: nan \n"
    text = (
        later + BIA + later + "Freq:100.00 Freq:100.00 " + BIA.replace("50000", "200") + nan + later
    )
    events = decode(Decoder(), text + "Freq:400.00 Rz\n" + later)
    block = joined(events)
    assert block["freq_hz"].tolist() == [50_000, 50_000, 200, 300]
    assert kinds(events) == ["fragment", "invalid", "damaged", "damaged"]
    assert block.gaps == (Gap(3, 1, "invalid"), Gap(5, 2, "damage"))


@pytest.mark.parametrize(
    "line",
    [
        "Freq:50000.00 RzMag: inf Ohm , RzPhase: 12.000000 ",
        f"Freq:50000.00 RzMag: {3.4e38:f} Ohm , RzPhase: 0.000000 ",
        "Freq:50000.00 RzMag: 512250000 Ohm , RzPhase: -6.125000 ",
        "Freq:50000.00 RzMag: 512.25\x000000 Ohm , RzPhase: -6.125000 ",
        "Freq:50000.00 RzMag: 512.250000 Ohm , RzPhase: -6" + BIA[:-1],
        "125000 ",
        "25000 ",
        EDA[:-1].replace("101234", "10134"),
    ],
)
def test_a_bad_line_gives_no_value(line):
    decoder = Decoder()
    block = joined(decode(decoder, BIA + line + "\n" + BIA))
    assert (len(block), len(block.gaps), decoder.stats.bad_lines) == (2, 1, 1)


@pytest.mark.parametrize(
    ("freqs", "sweeps"),
    [
        ([300, 400, 100, 200, 300, 400, 100], [0, 0, 1, 1, 1, 1, 2]),
        ([400, 100, 200, 300, 400, 100], [0, 1, 1, 1, 1, 2]),
        ([400, 400, 300, 200, 100, 400, 300], [0, 0, 0, 0, 0, 1, 1]),
        ([100, 100, 100], [0, 0, 0]),
    ],
)
@pytest.mark.parametrize("step", [None, 1])
def test_sweeps_are_delimited(freqs, sweeps, step):
    text = "".join(BIA.replace("50000", str(freq)) for freq in freqs)
    assert joined(decode(Decoder(), text, step))["sweep"].tolist() == sweeps


def test_whole_sweeps():
    lines = [BIA.replace("50000", str(freq)) for freq in [100, 200, 300, 400] * 4]
    lines[9] = "damage\n"
    found = list(whole_sweeps(blocks(decode(Decoder(), "".join(lines[2:])))))
    assert [sweep["freq_hz"].tolist() for sweep in found] == [[100, 200, 300, 400], [100, 300, 400]]
    assert [sweep.gaps for sweep in found] == [(), (Gap(7, 1),)]


def test_a_reset_in_mid_stream():
    events = decode(
        Decoder(), "\n33012 \n330Hello AD5940-Build Time:14:03:27\nFreq:32245.000000\n33013 \n"
    )
    block = joined(events)
    assert block["code"].tolist() == [33012, 33013]
    assert (block.gaps, kinds(events)) == ((Gap(1, 1, "reset"),), ["damaged", "reset", "info"])


def test_numbered_lines_show_what_vanished_whole():
    numbers = [254, 255, 0, 1, 5, 6]
    block = joined(
        decode(Decoder(), "".join(f"i:{i}, 33000 \n" for i in numbers) + "i:7 33\ni:8, 33000 \n")
    )
    assert block.gaps == (Gap(4, 3), Gap(9, 1))


@pytest.mark.parametrize(
    "reply",
    [
        "res:0x00000000\n",
        "Stop EDA measurement right now!!\nres:0x00000000\n",
        "Measured average impedance result is:\n(Real,Image)=(24300.10,-110779.00)Ohm\n"
        "res:0x00000000\n",
        "*****help menu*****\nbelow are supported commands:\nhelp     --\tshow\n***table end***\n"
        "res:0x87654321\n",
    ],
)
@pytest.mark.parametrize("line", [EDA, "33012 \n", "i:0, 33012 \n"])
def test_a_reply_can_land_anywhere_in_a_data_line(line, reply):
    expected = joined(decode(Decoder(), "\n" + line * 3))
    for place in range(len(line)):
        events = decode(Decoder(), "\n" + line + line[:place] + reply + line[place:] + line)
        block = joined(events)
        assert kinds(events) == ["reply"] * reply.count("\n"), place
        assert all(np.array_equal(block[name], expected[name]) for name in expected), place


# ---- Custom firmware ----


def words(*parts):
    return [0x007C0000 | part & 0x3FFFF for part in parts]


def test_fifo_words():
    given = [
        0x007C0001,
        0x007DFFFF,
        0x007E0000,
        0xFFFFFFFF,
        0x00168000,
        0x00C1FFFF,
        0x780001,
        0x740002,
    ]
    for form in (given, np.array(given, ">u4").tobytes(), np.array(given, "u4").view("i4")):
        block = ad5940.decode_fifo(form)
        assert block["value"].tolist() == [1, 131_071, -131_072, -1, 32_768, 65_535, 1, 2]
        sources = [*[Source.DFT] * 4, Source.SINC3, Source.SINC2, Source.MEAN, Source.VARIANCE]
        assert block["source"].tolist() == sources
        assert block["mux"].tolist() == [0, 0, 0, 0, 0x16, 0x01, 0, 0]
        assert block["sequence"].tolist() == [0, 0, 0, 3, 0, 1, 0, 0]


def test_impedance_for_each_word_order():
    current, voltage, expected = (-10_000, 100), (-20_000, -1000), polar(2002.40, -3.435)
    inverted = (10_000, -100)
    for order, parts in {
        "bia": current + voltage,
        "impedance": voltage + current,
        "bioz": inverted + voltage,
        "bioz-0.2.1": voltage + inverted,
        "eda": (1, 1) * 4 + voltage * 4 + inverted,
    }.items():
        assert ad5940.fifo_impedance(words(*parts), order, 1000) == pytest.approx(
            [expected], abs=0.02
        )
    assert ad5940.fifo_impedance(words(0, 0, 5, 5), "bia", 1000)[0] == math.inf


def test_rtia_calibration():
    rcal, rtia = ad5940.dft_phasors(words(20_000, 0, -2000, -100))
    assert ad5940.calibrate_rtia(rcal, rtia, 10_000) == pytest.approx(1000 - 50j)


def test_generator_words():
    assert ad5940.frequency_word(50_000) == 3_355_443
    assert ad5940.frequency_word(50_000, first_silicon=True) == 209_715
    assert ad5940.frequency_word(100, clock_hz=32_000) == 3_355_443
    assert [ad5940.amplitude_word(mv) for mv in (800, 600)] == [2047, 1535]
    assert ad5940.amplitude_word(550, low_power=True) == 1023


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ad5940.decode_fifo(b"abcde"), "5 bytes"),
        (lambda: ad5940.decode_fifo([]), "empty"),
        (lambda: ad5940.decode_fifo([1 << 32]), "32 bits"),
        (lambda: ad5940.dft_phasors([0x007C0001, 0x00168000]), "word 1 is from SINC3"),
        (lambda: ad5940.dft_phasors(words(1)), "has two"),
        (lambda: ad5940.fifo_impedance(words(1, 2), "bia", 1000), "four for each"),
        (lambda: ad5940.fifo_impedance(words(1, 2), "eda", 1000), "more than 16"),
        (lambda: ad5940.frequency_word(260e3), "to 249999"),
        (lambda: ad5940.amplitude_word(801), "0 to 800"),
        (lambda: ad5940.calibrate_rtia(0, 1), "holds 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


# ---- On the emulator ----

LOAD = "1k + (2k | 10nF)"


@pytest.mark.parametrize(
    ("firmware", "options"),
    [
        ("bia", {}),
        ("impedance", {}),
        ("hiz", {}),
        ("bioz", {"series": ad5940.BOARD_SERIES, "conjugate": True}),
        ("bioz-0.2.1", {"series": ad5940.BOARD_SERIES}),
    ],
)
def test_each_firmware_gives_the_load_and_is_sent_nothing(firmware, options):
    with bioafe.emulate("ad5940", firmware=firmware, load=LOAD) as emulator:
        with AD5940.open(emulator.port, **options) as device:
            block = Block.concatenate(device.stream(0.25))
        np.testing.assert_allclose(
            block["z_ohm"], Circuit.parse(LOAD)(block["freq_hz"]), rtol=0.005
        )
        assert emulator.record()["received"] == b""


def test_a_command_freezes_stock_firmware_and_the_error_says_so():
    with bioafe.emulate("ad5940") as emulator, AD5940.open(emulator.port, timeout_s=0.3) as device:
        with pytest.raises(ValueError, match="no command"):
            device.command("start\nstop")
        with pytest.raises(DeviceError, match="need their reset button"):
            device.start_eda()
        assert emulator.record()["frozen"]
        emulator.reset()
        assert len(Block.concatenate(device.stream(0.2)))


def test_eda_commands():
    with (
        bioafe.emulate("ad5940", firmware="eda", load="100k") as emulator,
        AD5940.open(emulator.port) as device,
    ):
        assert next(device.stream())["eda_usiemens"][0] == pytest.approx(10, rel=0.005)
        device.reset_baseline()
        with pytest.raises(DeviceError, match="no average yet"):
            device.average_impedance()
        time.sleep(0.6)
        assert device.average_impedance() == pytest.approx(104_300 - 110_779j, rel=0.005)
        device.set_baseline(20_000)
        device.stop_eda()
        device.start_eda()
        assert device.command("hello", 1, 2) == ["para1:0x00000001, para2:0x00000002", "Hello"]
        sent = b"rstbase\ngetavr\ngetavr\nsetbase 20000\nedastop\nedastart\nhello 1 2\n"
        assert emulator.record()["received"] == sent
        assert Block.concatenate(device.stream(0.6))["z_ohm"][-1] == pytest.approx(20_000, rel=0.01)


def test_bioelec_commands():
    with (
        bioafe.emulate("ad5940", firmware="bioelec") as emulator,
        AD5940.open(emulator.port, ecg_gain=220) as device,
    ):
        device.stop_measuring()
        device.start_measuring()
        with pytest.raises(DeviceError, match="Wrong application ID"):
            device.command("switch", 3)
        device.switch("ecg")
        assert emulator.record()["received"] == b"stop\nstart\nswitch 3\nswitch 1\n"
        ecg = []
        for block in device.stream():
            ecg.extend(block["ecg_mv"] if block.meta["mode"] == "ecg" else [])
            if len(ecg) >= 256:
                break
    assert max(ecg) == pytest.approx(1, abs=0.03)
