"""The IIO firmware's driver, against replies written from its source, an emulator and pyadi."""

import contextlib
import json
import math
import os
import threading
from select import select

import numpy as np
import pytest
from connecting import connected, printing, wire

import bioafe
from bioafe import AD5940, Block, DeviceError, Gap, SafetyWarning
from bioafe.devices.ad5940 import BOARD_SERIES

LOAD = "330 + (1k | 10nF)"
XML = (
    '<?xml version="1.0" encoding="utf-8"?>\n<context name="xml">\n'
    '<device id="iio:device0" name="adc_demo"/><device id="iio:device3" name="mine">'
    '<channel id="voltage2" type="input"><attribute name="raw"/></channel>'
    '<attribute name="impedance_mode"/><attribute name="magnitude_mode"/>'
    '<attribute name="excitation_frequency"/><attribute name="excitation_amplitude"/>'
    "</device></context>"
)
SOUND = "23\n1148846080 -1018691584 \n"  # 0x447A0000 is 1000.0, and 0xC3480000 is -200.0


def load_ohm(freq_hz):
    return 330 + 1 / (1e-3 + 2j * np.pi * freq_hz * 10e-9)


@contextlib.contextmanager
def firmware(*results, xml=XML, stored=str):
    """A port, and the settings at each measurement. The results come in turn, the last for ever."""
    values, measured, is_over = {}, [], threading.Event()

    def answer(words, value):
        if words[0] == "WRITE":
            values[words[2]] = stored(value)
            return f"{len(value)}\n"
        if words[-1] == "raw":
            assert words == ["READ", "iio:device3", "INPUT", "voltage2", "raw"]
            measured.append(dict(values))
            return results[min(len(measured), len(results)) - 1]
        text = xml if words[0] == "PRINT" else values.get(words[-1], "0")
        return "1.1.0000000\n" if words[0] == "VERSION" else f"{len(text)}\n{text}\n"

    def serve():
        while not is_over.is_set():
            if select([board], [], [], 0.01)[0]:
                words = board.readline().decode().split()
                size = int(words[-1]) if words[0] == "WRITE" else 0
                board.write(
                    answer(words, b"".join(board.read(1) for _ in range(size)).decode()).encode()
                )

    with wire() as (port, board):
        (thread := threading.Thread(target=serve)).start()
        try:
            yield port, measured
        finally:
            is_over.set()
            thread.join()


def test_another_build_with_stray_lines():
    with (
        firmware(
            "RtiaReal:10012.31,Imag:-93.120000\nswitching\r\n" + SOUND.replace("\n", "\r\n")
        ) as (port, measured),
        AD5940.open(port, firmware="iio", amplitude_mv=100) as device,
    ):
        block = device.sweep(1000, 100_000, 3, log=True)
    assert block["z_ohm"].tolist() == [1000 - 200j] * 3
    assert block["freq_hz"].tolist() == [1000, 10_000, 100_000]
    assert measured[1] == {
        "impedance_mode": "1",
        "magnitude_mode": "0",
        "excitation_amplitude": "100",
        "excitation_frequency": "10000",
    }
    assert {message.text for message in device.messages} == {"switching"}


@pytest.mark.parametrize(
    "fault",
    [
        SOUND.replace("88", "8"),
        SOUND.replace("88", "888"),
        SOUND.replace("23\n", "23"),
        SOUND.replace("23\n", "3\n"),
        SOUND.replace("4 \n", "4 "),
        SOUND.replace("-", "x"),
        "7\n-12 16 \n",  # of voltage mode
        "-116\n",
        "",
    ],
)
def test_a_bad_reply_is_asked_for_again_and_told(fault):
    with (
        firmware(fault, SOUND) as (port, _),
        AD5940.open(port, firmware="iio", timeout_s=0.3) as device,
    ):
        assert device.sweep(1e4, 2e4, 2)["z_ohm"].tolist() == [1000 - 200j] * 2
        assert device.stats.bad_lines == 1
        assert device.messages[-1].text.endswith("trying again")


@pytest.mark.parametrize(
    ("number", "words"),
    [(110, "ETIMEDOUT: the chip"), (116, "ETIMEDOUT"), (22, "EINVAL"), (777, "-777")],
)
def test_the_firmwares_errors_are_named_and_the_points_so_far_recorded(number, words, tmp_path):
    with (
        firmware(SOUND, f"-{number}\n") as (port, _),
        AD5940.open(port, firmware="iio") as device,
        bioafe.record(device, tmp_path / "a.mcap"),
        pytest.raises(DeviceError, match=f"{words}.*tried 3 times"),
    ):
        device.sweep(1e4, 2e4, 2)
    assert bioafe.read(tmp_path / "a.mcap")["z_ohm"].tolist() == [1000 - 200j]


def test_nothing_is_excited_at_a_setting_that_did_not_arrive():
    with (
        firmware(SOUND, stored=lambda value: value.replace("300", "700")) as (port, measured),
        AD5940.open(port, firmware="iio") as device,
        pytest.raises(DeviceError, match="amplitude was set to 300, but reads back as 700"),
    ):
        next(device.stream())
    assert measured == []


def test_readings_that_are_not_finite_leave_gaps():
    nan = "22\n2143289344 2143289344 \n"
    with (
        firmware(nan, SOUND, nan, nan, SOUND, nan) as (port, _),
        AD5940.open(port, firmware="iio", timeout_s=0.3) as device,
    ):
        block = device.sweep(1e4, 5e4, 5)
        assert (block["freq_hz"].tolist(), block.indices().tolist()) == ([2e4, 5e4], [1, 4])
        assert block.gaps == tuple(Gap(index, 1, "invalid") for index in (0, 2, 3))
        for measure in (lambda: device.sweep(1e4, 2e4, 2), lambda: list(device.stream())):
            with pytest.raises(DeviceError, match="not finite"):
                measure()


def test_no_result_is_asked_for_after_a_stop():
    with (
        firmware("") as (port, measured),
        AD5940.open(port, firmware="iio", timeout_s=0.5) as device,
    ):
        threading.Timer(0.2, device.stop).start()
        assert list(device.stream()) == []
    assert len(measured) <= 1


def test_an_exception_at_a_prompt_ends_a_stream_that_a_thread_keeps_asking(monkeypatch):
    with connected("ad5940 iio") as (device, _):
        blocks = bioafe.stream_together({"hand": device})
        next(blocks)
        monkeypatch.setattr("sys.last_value", KeyboardInterrupt(), raising=False)
        assert all(name == "hand" for name, _ in blocks)  # and they come to an end


def test_other_firmware_is_refused():
    early = XML.replace("impedance_mode", "source")
    with firmware(xml=early) as (port, _), pytest.raises(DeviceError, match=r"\(adc_demo, mine\)"):
        AD5940.open(port, firmware="iio")
    example = "Freq:50000.00 RzMag: 2025.3 Ohm , RzPhase: 0.96 \n" * 40
    with printing((example, 20)) as (port, start):
        start()
        with pytest.raises(DeviceError, match="Nothing was sent"):
            AD5940.open(port, firmware="iio")
    with wire() as (port, board):
        with pytest.raises(DeviceError, match=r"nothing came .*IIO firmware.*reset button"):
            AD5940.open(port, firmware="iio", timeout_s=0.1)
        assert board.read(1000).startswith(b"VERSION")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"firmware": "iio", "freq_hz": 250_001}, "freq_hz is 250001; .* 1 to 250000 Hz"),
        ({"firmware": "iio", "amplitude_mv": 801}, "amplitude_mv is 801; .* 1 to 800"),
        ({"firmware": "iio", "electrodes": "0,1,2"}, "four numbers"),
        ({"firmware": "iio", "electrodes": [0, 1, 2, 24]}, "an electrode is 24"),
        ({"firmware": "iio", "conjugate": True}, "conjugate is no setting of the IIO"),
        ({"firmware": "bia"}, "firmware is 'bia'"),
        ({"freq_hz": 1000}, "freq_hz needs --firmware iio"),
    ],
)
def test_bad_settings_are_refused_before_the_port_is_opened(settings, message):
    with pytest.raises(ValueError, match=message):
        AD5940.open("no such port", **settings)


def test_the_current_is_checked_before_anything_is_excited():
    # 1k and 15 nF, each at its worst, at 10 % above 1 kHz; type CF allows 10 µA at 900 Hz.
    worst_ua = 1e3 * 300 / math.sqrt(2) / math.hypot(990, 1 / (2 * math.pi * 900 * 18e-9))
    options = {"protection": "1k + 15nF", "freq_hz": 1000}
    with connected("ad5940 iio", **options) as (device, emulator):
        for measure in (device.stream, lambda: device.sweep(1e3, 1e5, 3)):
            with pytest.raises(SafetyWarning, match=r"can pass (\S+) µA .*type CF") as caught:
                measure()  # pytest turns warnings into errors
            assert float(str(caught.value).split("pass ")[1].split()[0]) >= round(worst_ua, 1)
        assert emulator.record()["excitations"] == []
        device.amplitude_mv = int(str(caught.value).rpartition("=")[2].split()[0])
        blocks = device.stream()
        next(blocks)
        device.amplitude_mv += 2
        with pytest.raises(SafetyWarning):
            next(blocks)
        assert {mv for _, mv in emulator.record()["excitations"]} == {device.amplitude_mv - 2}


def test_parts_in_parallel_count_as_their_least_resistance():
    with (
        connected("ad5940 iio", protection="(1k | 1k) + (9k | 1nF)", freq_hz=1e3) as (device, _),
        pytest.warns(SafetyWarning, match="through 500 Ω, into"),
    ):
        device.stream()


def test_series_parts_are_checked_and_removed():
    settings = {"load": f"{LOAD} + {BOARD_SERIES}"}
    with (
        connected("ad5940 iio", settings, series=BOARD_SERIES, amplitude_mv=200) as (device, _),
        pytest.warns(SafetyWarning),
    ):
        block = device.sweep(1e3, 1e5, 3)
    assert block["z_ohm"] == pytest.approx(load_ohm(block["freq_hz"]), rel=0.003)


def test_a_reset_brings_back_neither_the_firmwares_amplitude_nor_open_switches():
    settings = {"load": LOAD, "crosspoint": True}
    options = {"amplitude_mv": 50, "freq_hz": 20e3, "electrodes": (0, 13, 6, 2)}
    with connected("ad5940 iio", settings, **options) as (device, emulator):
        blocks = device.stream()
        first = next(blocks)
        emulator.reset()
        block = Block.concatenate([first, next(blocks), next(blocks)])
        record = emulator.record()
    assert block["z_ohm"] == pytest.approx(load_ohm(20e3), rel=0.002)
    assert record["excitations"] == [[20_000, 50]] * len(block)
    # From the ADG2128's data sheet: closed, X in four bits, Y in three, and the load bit.
    assert record["switches"] == [[0x71, 0x8001], [0x70, 0x8B01], [0x71, 0xC101], [0x71, 0x9201]]
    assert "the board was reset" in device.messages[0].text


def test_the_command_sweeps_and_records(run, tmp_path):
    with bioafe.emulate("ad5940", firmware="iio", load=LOAD) as emulator:
        line = f"sweep ad5940 --port {emulator.port} --firmware iio --points 4 --log --json -o"
        status, out, _ = run(line, tmp_path / "a.mcap")
    block = bioafe.read(tmp_path / "a.mcap")
    assert (status, json.loads(out)["freq_hz"]) == (0, [5000, 13_572, 36_840, 100_000])
    assert block["z_ohm"] == pytest.approx(load_ohm(block["freq_hz"]), rel=0.001)
    status, _, err = run("sweep ad5940 --port emulator --points 3")
    assert (status, "--points needs --firmware iio" in err) == (1, True)


@pytest.mark.thorough
def test_the_vendors_client_accepts_the_emulator_and_reads_what_we_read():
    try:
        import adi
    except (ImportError, AttributeError, OSError, TypeError) as error:  # as it fails without libiio
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"it needs libiio: {error}")
    board = {"firmware": "iio", "link": "socket", "load": LOAD, "crosspoint": True}
    with bioafe.emulate("ad5940", **board) as emulator:
        client = adi.cn0565(uri=emulator.port.replace("socket://", "ip:"))
        client.gpio1_toggle, client.impedance_mode, client.excitation_amplitude = True, True, 200
        for row, electrode in enumerate((0, 7, 14, 21)):
            client[electrode][row] = True
        theirs = []
        for freq_hz in (10_000, 45_000, 80_000):
            client.excitation_frequency = freq_hz
            theirs.append(client.channel["voltage0"].raw)
        assert client.excitation_frequency == 80_000
        with pytest.raises(OSError, match="22"):
            client.excitation_amplitude = 801
        their_record = emulator.record()
    with bioafe.emulate("ad5940", **board) as emulator:  # with the same noise
        options = {"amplitude_mv": 200, "electrodes": (0, 21, 7, 14)}
        with AD5940.open(emulator.port, firmware="iio", **options) as device:
            block = device.sweep(10e3, 80e3, 3)
        record = emulator.record()
    assert block["z_ohm"].tolist() == theirs
    assert theirs == pytest.approx(load_ohm(block["freq_hz"]), rel=0.001)
    assert record["excitations"] == their_record["excitations"]
    assert sorted(record["switches"]) == sorted(their_record["switches"])
