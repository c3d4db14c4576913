"""Register values are the data sheet's and AN-1252's. Sketch lines are in its own layout."""

import ctypes
import gc
import os
import sys
import threading
import time

import numpy as np
import pyftdi.ftdi
import pyftdi.i2c
import pytest
from decoding import decode, joined, kinds
from stimulating import wait_for

import bioafe
from bioafe import AD5933, Block, Circuit, DeviceError
from bioafe.devices.ad5933 import Calibration, Decoder, EmulatedBus, _analogue
from bioafe.transport import _i2c

OPENING, CLOSING = ["8118", "8108", "80a1"], ["80a1"]


class Transcript:
    """A bus that expects these transfers and no others. "write>read" gives what is read."""

    def __init__(self, *steps):
        self.steps = list(steps)

    def transfer(self, address, write, read):
        expected, _, reply = self.steps.pop(0).partition(">")
        assert (address, write.hex(), read) == (0x0D, expected, len(reply) // 2)
        return bytes.fromhex(reply)

    def close(self):
        assert self.steps == []


def programmed(values):
    pairs = [f"{0x82 + i:02x}{byte:02x}" for i, byte in enumerate(bytes.fromhex(values))]
    return [*pairs, "b082", "a10a>" + values.replace(" ", "")]


def test_a_sweep_byte_for_byte():
    bus = Transcript(
        *OPENING,
        *programmed("0f5c28 00014f 0001 000f"),  # 30 kHz and 10 Hz from 16 MHz
        *("80b1", "8011", "8021"),
        *("b08f", ">70", "b08f", ">72", "b094", "a104>038b0204"),
        *("8041", "b08f", ">72", "b094", "a104>038b0205"),
        *("8031", "b08f", ">76", "b094", "a104>f064227e"),
        *("8041", "b08f", ">76", "b094", "a104>fa3f0db3"),
        "80a1",
        *CLOSING,
    )
    with AD5933.open(bus, clock_hz=16e6) as chip:
        block = chip.sweep(30_000, 30_009.97, 2, repeats=2)
    assert block["dft"].tolist() == [907 + 516j, 907 + 517j, -3996 + 8830j, -1473 + 3507j]
    assert block["freq_hz"][2] - block["freq_hz"][0] == pytest.approx(9.984, abs=0.001)


@pytest.mark.parametrize(
    ("register", "celsius"), [("0320", 25), ("0fa0", 125), ("3fff", -0.03125), ("fb00", -40)]
)
def test_temperature(register, celsius):
    steps = "8091", "b08f", ">71", "b092", "a102>" + register, "80a1"
    with AD5933.open(Transcript("8110", "8100", "80a1", *steps, *CLOSING)) as chip:
        assert chip.temperature_c() == celsius


@pytest.mark.parametrize(
    ("options", "control"),
    [
        ({"output_range": 2}, 0xA7),
        ({"output_range": 3, "pga": 5}, 0xA4),
        ({"output_range": 4}, 0xA3),
    ],
)
def test_range_and_gain_bits(options, control):
    bus = EmulatedBus()
    AD5933.open(bus, **options).close()
    assert set(bus.commands) == {control}


@pytest.mark.parametrize(("cycles", "word"), [(511, "01ff"), (513, "0301"), (2044, "07ff")])
def test_the_ad5934s_frequency_code_and_the_settling_multiplier(cycles, word):
    steps = *programmed("20c49b 000000 0000" + word), "80b1", "8011", "8021", "b08f", ">76", "b094"
    bus = Transcript(*OPENING, *steps, "a104>00010002", "80a1", *CLOSING)
    with AD5933.open(
        bus, part="ad5934", clock_hz=1e6, settling_cycles=cycles, freq_hz=1000
    ) as chip:
        assert next(chip.stream())["dft"].tolist() == [1 + 2j]
        with pytest.raises(DeviceError, match="no temperature sensor"):
            chip.temperature_c()


def test_the_emulators_dft_has_the_published_leakage_and_phase():
    rng, board = np.random.default_rng(0), _analogue.Board(load=None)
    assert board.measure(500, 1e6, 1, 1, rng) == pytest.approx(-1039.868 + 27570.276j, abs=3)
    low, high = (_analogue.Board().measure(f, 1e6, 1, 1, rng) for f in (20e3, 30e3))
    assert np.angle(high / low, deg=True) == pytest.approx(9.5, abs=0.1)
    assert abs(high) == pytest.approx(9820, rel=0.002)


@pytest.mark.parametrize(("points", "log"), [(5, False), (5, True), (520, False)])
def test_sweeps_on_the_emulator(points, log):
    bus, load = EmulatedBus(), Circuit.parse("8k + 2nF")
    with AD5933.open(bus, settling_cycles=0) as chip:
        standard = chip.sweep(20e3, 80e3, 13, repeats=2)
        chip.calibration = Calibration.from_sweep(
            standard["freq_hz"], standard["dft"], 1e4, **standard.meta
        )
        bus.configure(load=str(load))
        block = chip.sweep(20e3, 80e3, points, log=log)
        assert (bus.commands[-1], chip.temperature_c()) == (0xA1, 25)
    spacing = np.geomspace if log else np.linspace
    np.testing.assert_allclose(block["freq_hz"], spacing(20e3, 80e3, points), rtol=3e-4)
    np.testing.assert_allclose(block["z_ohm"], load(block["freq_hz"]), rtol=0.002)


def test_it_powers_down_however_it_ends():
    bus = EmulatedBus()
    chip = AD5933.open(bus)
    for _ in chip.stream():
        assert bus.commands[-1] != 0xA1
        break
    assert bus.commands[-1] == 0xA1
    blocks = chip.stream()
    next(blocks)
    del chip, blocks
    gc.collect()
    assert bus.commands[-1] == 0xA1


def test_a_missing_clock_times_out_and_powers_down():
    bus = EmulatedBus()
    with AD5933.open(bus, clock_hz=4e6, timeout_s=0.05) as chip:
        with pytest.raises(DeviceError, match="external clock is running"):
            chip.sweep(10e3, 20e3, 2)
        assert bus.commands[-1] == 0xA1


def test_another_chip_at_the_address_is_noticed():
    steps = programmed("0f5c28 000000 0000 000f")
    bus = Transcript(*OPENING, *steps[:-1], "a10a>" + "ff" * 10, "80a1", *CLOSING)
    with (
        AD5933.open(bus, clock_hz=16e6) as chip,
        pytest.raises(DeviceError, match="read back as ff"),
    ):
        next(chip.stream())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AD5933.open("emulator:i2c", part="ad5934"), "give clock_hz"),
        (lambda: AD5933.open("emulator:i2c", settling_cycles=2045), "0 to 2044"),
        (lambda: AD5933.open("emulator:i2c", baud=9600), "baud is no setting of an AD5933Chip"),
        (lambda: AD5933.open("emulator:i2c").sweep(1e3, 101e3, 5), "to 100000 Hz"),
        (lambda: AD5933.open("emulator:i2c", clock_hz=1e6).sweep(1e3, 4e4, 5), "to 31250 Hz"),
        (lambda: AD5933.open("emulator:i2c").sweep(2e3, 1e3, 5), "above start_hz"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


# ---- The two libraries, with only their lowest layer replaced ----


@pytest.mark.posix("Linux I2C bus")
def test_over_smbus2(tmp_path, monkeypatch):
    import smbus2

    emulated, node = EmulatedBus(temperature_c=-7.5), tmp_path / "i2c-1"

    def ioctl(fd, request, argument):
        if request == smbus2.smbus2.I2C_RDWR:
            messages = argument.msgs[: argument.nmsgs]
            write = b"".join(bytes(m) for m in messages if not m.flags)
            read = sum(m.len for m in messages if m.flags)
            ctypes.memmove(messages[-1].buf, emulated.transfer(messages[0].addr, write, read), read)

    node.touch()
    monkeypatch.setattr(smbus2.smbus2, "ioctl", ioctl)
    with AD5933.open(_i2c.open_bus(os.fspath(node))) as chip:
        assert chip.temperature_c() == -7.5
        assert abs(chip.sweep(20e3, 30e3, 2)["dft"]) == pytest.approx([9820] * 2, rel=0.002)
        with pytest.raises(DeviceError, match="in use"):
            _i2c.open_bus(os.fspath(node))
    with pytest.raises(DeviceError, match="no such bus"):
        _i2c.open_bus(os.fspath(tmp_path / "i2c-2"))


def test_over_pyftdi(monkeypatch):
    emulated, urls = EmulatedBus(temperature_c=31), []
    replaced = {
        "configure": lambda self, url: urls.append(url),
        "write": lambda self, address, out, relax: emulated.transfer(address, bytes(out), 0),
        "read": lambda self, address, readlen, relax: emulated.transfer(address, b"", readlen),
        "exchange": lambda self, address, out, readlen, relax: emulated.transfer(
            address, bytes(out), readlen
        ),
        "close": lambda self: urls.clear(),
    }
    for name, value in replaced.items():
        monkeypatch.setattr(pyftdi.i2c.I2cController, name, value)
    monkeypatch.setattr(pyftdi.ftdi.Ftdi, "is_connected", True)
    with AD5933.open("ftdi://ftdi:232h/1") as chip:
        assert (urls, chip.temperature_c()) == (["ftdi://ftdi:232h/1"], 31)
    assert urls == []


# ---- The sketch ----


def point(label, magnitude="10000.00"):
    return f"{label}: R=-2210/I=4305  |Z|={magnitude}\r\n"


START, END = "AD5933 Test Started!\r\nCalibrated!\r\n", "Frequency sweep complete!\r\n"


def test_the_sketchs_lines():
    text = (
        START
        + point(80)
        + point(81, "ovf")
        + point(82)
        + END
        + point(80)
        + "Frequency sweep failed...\r\n"
    )
    events = decode(Decoder(), text)
    block = joined(events)
    assert (block["freq_hz"].tolist(), block["sweep"].tolist()) == ([80e3, 82e3, 80e3], [0, 0, 1])
    assert (block["dft"][0], block["magnitude_ohm"][0]) == (-2210 + 4305j, 10_000)
    assert kinds(events) == ["reset", "info", "invalid", "info", "error"]


def test_a_first_line_may_have_lost_a_digit_of_its_label():
    assert joined(decode(Decoder(), point(19) + point(120)))["freq_hz"].tolist() == [120e3]


def test_steps_under_a_kilohertz():
    text = (
        START
        + point(80)
        + "damage\r\n"
        + point(80)
        + point(80)
        + point(81)
        + point(81)
        + END
        + point(80)
    )
    assert "warning" in kinds(decode(Decoder(), text))
    block = joined(decode(Decoder(start_hz=80_000, step_hz=250), text))
    assert block["freq_hz"].tolist() == [80_000, 81_000, 81_250, 80_000]


def test_the_sketch_gains_phase_from_a_calibration():
    settings = {"points": 4, "baud": 115_200, "load": "10k"}
    with bioafe.emulate("ad5933", **settings) as emulator, AD5933.open(emulator.port) as device:
        standard = Block.concatenate(device.stream(0.1))
        emulator.configure(load="15k | 100pF")
        list(device.stream(0.1))
        device.calibration = Calibration.from_sweep(standard["freq_hz"], standard["dft"], 1e4)
        block = Block.concatenate(device.stream(0.1))
    true = Circuit.parse("15k | 100pF")(block["freq_hz"])
    np.testing.assert_allclose(block["z_ohm"], true, rtol=0.002)
    np.testing.assert_allclose(block["magnitude_ohm"], abs(true), rtol=0.002)


def test_stop_ends_a_sweep_and_powers_down():
    bus = EmulatedBus()
    with bioafe.AD5933.open(bus) as device:
        threading.Timer(0.05, device.stop).start()
        with pytest.raises(bioafe.DeviceError, match="sweep was stopped"):
            device.sweep(5000, 100_000, 500, repeats=100)
        assert bus.commands[-1] >> 4 == 0xA


@pytest.mark.parametrize("ending", ["duration", "stop", "exception at a prompt"])
def test_excitation_ends_although_the_consumer_is_stuck(ending, monkeypatch):
    bus = EmulatedBus()
    with AD5933.open(bus) as chip:
        began, blocks = time.monotonic(), chip.stream(0.4 if ending == "duration" else 60)
        next(blocks)
        time.sleep(0.1)
        assert bus.commands[-1] >> 4 != 0xA
        if ending == "stop":
            chip.stop()
        elif ending != "duration":
            monkeypatch.setattr(sys, "last_value", KeyError(), raising=False)
        wait_for(lambda: bus.commands[-1] >> 4 == 0xA, timeout_s=2)
        assert time.monotonic() - began > (0.4 if ending == "duration" else 0.1)
        commands = len(bus.commands)
        assert (list(blocks), len(bus.commands)) == ([], commands)
        assert len(next(chip.stream(1))) > 0
