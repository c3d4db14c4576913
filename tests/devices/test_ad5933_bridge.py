"""The host's side of the bridge, against its emulator. test_arduino.py has the sketch itself."""

import threading
import time

import pytest
from connecting import connected, printing

import bioafe
from bioafe import AD5933, DeviceError
from bioafe.devices.ad5933 import EmulatedBus, _bridge


def commands(emulator):
    return [value >> 4 for value in emulator.record()["commands"]]


def test_a_lost_reply_does_not_skip_a_point():
    with connected("ad5933 bridge") as (chip, emulator):
        losses = [threading.Timer(0.15 * n, emulator.lose_bytes, [3]) for n in (1, 2)]
        for timer in losses:
            timer.start()
        assert len(chip.sweep(10e3, 90e3, 100)) == 100
        for timer in losses:
            timer.join()
        assert chip.stats.bad_lines
        assert commands(emulator).count(0x3) == 99


@pytest.mark.thorough
def test_a_program_that_is_held_up_gets_an_error_and_can_go_on():
    with connected("ad5933 bridge") as (chip, emulator):
        blocks = chip.stream()
        next(blocks)
        with chip._bus._lock:  # as if nothing in this process ran
            time.sleep(1.3)
            assert commands(emulator)[-1] == 0xA
        with pytest.raises(DeviceError, match="held up for over 1 s"):
            next(blocks)
        time.sleep(1.3)  # an idle chip needs no sign of life
        assert len(chip.sweep(10e3, 20e3, 2)) == 2


def test_another_sketch_is_not_written_to(monkeypatch):
    monkeypatch.setattr(_bridge, "_BOOT_S", 0.3)
    with printing(0.1, "AD5933 Test Started!\r\n") as (port, start):
        start()
        with pytest.raises(DeviceError, match=r'printed "AD5933 Test.*upload examples/arduino'):
            AD5933.open(port, firmware="bridge", timeout_s=0.2)


def test_a_bridge_that_was_not_asked_for_is_named():
    with bioafe.emulate("ad5933", firmware="bridge") as emulator:
        with AD5933.open(emulator.port) as sketch, pytest.raises(DeviceError, match="--firmware b"):
            list(sketch.stream(1))
        assert emulator.record()["received"] == b""
    with pytest.raises(ValueError, match="is an I2C bus"):
        AD5933.open("emulator:i2c", firmware="bridge")


class TimedBus(EmulatedBus):
    def __init__(self):
        super().__init__()
        self.times = {}

    def transfer(self, address, write, read):
        if write[:1] == b"\x80":
            self.times[write[1] >> 4] = time.monotonic()
        return super().transfer(address, write, read)


@pytest.mark.parametrize(("settings", "least_s"), [({}, 0.1), ({"settling_s": 0.25}, 0.25)])
def test_the_circuit_settles_before_the_first_point(settings, least_s):
    with AD5933.open(bus := TimedBus(), **settings) as chip:
        chip.sweep(10e3, 20e3, 2)
        assert bus.times[0x2] - bus.times[0x1] >= least_s
        assert len(next(chip.stream(0.05)))  # which is shorter
        assert bus.times[0x2] - bus.times[0x1] >= least_s


def test_stopping_does_not_wait_for_the_settling():
    with AD5933.open(bus := TimedBus(), settling_s=60) as chip:
        threading.Timer(0.1, chip.stop).start()
        with pytest.raises(DeviceError, match="stopped"):
            chip.sweep(10e3, 20e3, 2)
        threading.Timer(0.1, chip.stop).start()
        assert list(chip.stream()) == []
        assert (bus.commands[-1] >> 4, 0x2 in bus.times) == (0xA, False)
    with pytest.raises(ValueError, match="settling_s is -1; it must be from 0 to 60"):
        AD5933.open("emulator:i2c", settling_s=-1)


def test_a_slow_point_does_not_keep_the_output_on():
    bus = EmulatedBus()  # its points take over half an hour
    with AD5933.open(bus, freq_hz=1, settling_cycles=2044, settling_s=0) as chip:
        assert list(chip.stream(0.1)) == []
        assert bus.commands[-1] >> 4 == 0xA
        for end, message in ((chip.stop, "stopped"), (chip.close, "closed")):
            (timer := threading.Timer(0.1, end)).start()
            with pytest.raises(DeviceError, match=message):
                chip.sweep(1, 2, 2)
            timer.join()
            assert bus.commands[-1] >> 4 == 0xA


def test_a_recording_keeps_the_points_of_a_sweep_that_failed(tmp_path):
    bus = EmulatedBus()
    with AD5933.open(bus, settling_s=0) as chip, bioafe.record(chip, tmp_path / "a.mcap"):
        threading.Timer(0.5, lambda: bus.configure(connected=False)).start()
        with pytest.raises(DeviceError, match="lost the connection"):
            chip.sweep(10e3, 90e3, 10_000)
    block = bioafe.read(tmp_path / "a.mcap")
    assert (len(block), block.gaps) == (chip.stats.samples, ())
    assert len(block) > 1


def test_detect_names_the_bridge(run):
    assert "--firmware bridge" in run("detect --port emulator:bridge")[1]


def test_the_commands_calibrate_and_sweep(run, tmp_path):
    with bioafe.emulate("ad5933", firmware="bridge", load="10k") as emulator:
        options = f"--port {emulator.port} --firmware bridge --start 20k --points 3"
        assert run(f"calibrate {options} --standard 10k -o", tmp_path / "c.json")[0] == 0
        emulator.configure(load="15k")
        status, out, _ = run(f"sweep ad5933 {options} --calibration", tmp_path / "c.json")
    header, first = (row.split() for row in out.splitlines()[:2])
    assert (status, float(first[header.index("z_real_ohm")])) == (0, pytest.approx(15e3, rel=0.01))
