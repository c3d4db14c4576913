"""Streams from the emulator, over a real pty or a loopback socket. Not from hardware."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from places import SUPPORT
from stimulating import PULSE, hold_the_gil, last_run, prepared, wait_for

import bioafe
from bioafe import Block, DeviceError, SafetyWarning, Stimulator
from bioafe.transport._link import Link

PERIOD = 2000  # samples
pytestmark = pytest.mark.real_time


def assert_in_step(block):
    """The signal repeats, so a sample that is wrong or at a wrong index stands out."""
    first, current = block["current_ua"][:PERIOD], block["current_ua"]
    assert first.min() < -700
    assert abs(current - first[block.indices() % PERIOD]).max() <= 4


def stream_with(device, seconds, disturb, after_blocks=3):
    blocks = device.stream(seconds)
    first = [next(blocks) for _ in range(after_blocks)]
    disturb()
    return Block.concatenate([*first, *blocks])


def test_nothing_is_lost_while_the_gil_is_held_for_two_seconds(device, emulator):
    block, record = stream_with(device, 2.5, lambda: hold_the_gil(2)), emulator.record()
    assert (record["dropped_packets"], block.gaps) == (0, ())
    assert len(block) == device.stats.samples == 200 * record["frames"] > 240_000
    assert device.stop_reason == "duration"
    assert_in_step(block)


def test_overflow_is_a_gap_of_the_exact_size(emulator):
    with Stimulator.open(emulator.port, buffer_bytes=100_000) as device:
        block = stream_with(prepared(device), 1, lambda: time.sleep(0.5))
    [gap] = block.gaps
    assert gap.cause == "overflow"
    assert len(block) + gap.lost == 200 * emulator.record()["frames"]
    assert device.stats.lost_samples == gap.lost
    assert device.stats.overflow_bytes > 50_000
    assert_in_step(block)


def test_lost_bytes_are_a_gap_of_the_exact_size(device, emulator):
    block = stream_with(device, 0.4, lambda: emulator.lose_bytes(7, offset=797))
    [gap] = block.gaps
    assert (gap.cause, gap.lost) == ("damage", 400)
    assert len(block) + gap.lost == 200 * emulator.record()["frames"]
    assert_in_step(block)


def test_a_stall_is_found_from_the_clock(device, emulator):
    block = stream_with(device, 1.3, lambda: emulator.stall(0.2), after_blocks=16)
    [gap] = block.gaps
    assert gap.cause == "stall"
    assert gap.lost / 200 == pytest.approx(emulator.record()["dropped_packets"], abs=3)


@pytest.mark.posix("SIGSTOP")
def test_the_emulator_drops_data_when_the_host_is_frozen_and_the_host_says_so(emulator):
    code = f"""if True:
        from stimulating import *; import bioafe
        with bioafe.Stimulator.open({emulator.port!r}) as device:
            for block in prepared(device).stream(1.5): pass
        print(device.stats.lost_samples, device.stats.gaps)"""
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, cwd=SUPPORT, stdout=subprocess.PIPE) as host:
        wait_for(lambda: emulator.record()["frames"] > 200)
        host.send_signal(signal.SIGSTOP)
        time.sleep(0.2)  # a longer freeze ends the stream
        host.send_signal(signal.SIGCONT)
        lost, gaps = map(int, host.communicate()[0].split())
    dropped = emulator.record()["dropped_packets"]
    assert dropped > 40
    assert (lost / 200, gaps) == (pytest.approx(dropped, abs=3), 1)


def test_a_stall_that_lasts_to_the_end_is_warned_of(device, emulator):
    with pytest.warns(RuntimeWarning, match="only 0.* s of the 1.5 s.*switch the stimulator off"):
        stream_with(device, 1.5, lambda: emulator.stall(5))


@pytest.mark.parametrize("link", ["pty", "socket"])
def test_unplugging_delivers_what_had_arrived_and_then_raises(link):
    with (
        bioafe.emulate("stimulator", link=link) as emulator,
        Stimulator.open(emulator.port) as device,
    ):
        blocks = prepared(device).stream(20)
        delivered = [next(blocks)]
        time.sleep(0.2)
        emulator.stall(5)  # a pty discards what is in flight when it hangs up
        time.sleep(0.1)
        emulator.unplug()
        with pytest.raises(DeviceError, match=r"lost the connection.*switch the stimulator off"):
            delivered.extend(blocks)
        assert sum(map(len, delivered)) == emulator.record()["sent_bytes"] // 801 * 200 > 15_000


def test_silence_stops_the_current_and_raises(emulator):
    with Stimulator.open(emulator.port, timeout_s=0.3) as device:
        with pytest.raises(DeviceError, match=r"no sound frame came.*switch the stimulator off"):
            stream_with(prepared(device), 20, lambda: emulator.stall(20))
        assert last_run(emulator)[1] is not None


def test_a_link_that_was_silent_before_the_stop_does_not_confirm_it(emulator):
    with Stimulator.open(emulator.port, timeout_s=60) as device:
        blocks = prepared(device).stream(60)
        next(blocks)
        emulator.stall(60)
        time.sleep(1.5)
        with pytest.warns(
            SafetyWarning, match=r"silent before the stop.*switch the stimulator off"
        ):
            device.stop()


@pytest.mark.parametrize("link", ["pty", "socket"])
def test_a_link_that_dies_while_nobody_reads_is_no_confirmed_stop(link):
    with (
        bioafe.emulate("stimulator", link=link) as emulator,
        Stimulator.open(emulator.port) as device,
    ):
        blocks = prepared(device).stream(60)
        next(blocks)
        emulator.unplug()
        wait_for(lambda: device.stop_reason)
        assert last_run(emulator)[1] is None
        with pytest.raises(DeviceError, match=r"lost the connection.*switch the stimulator off"):
            list(blocks)


@pytest.mark.parametrize("link", ["pty", "socket"])
def test_the_portable_reader(link, monkeypatch):
    monkeypatch.setattr(Link, "_find_descriptor", lambda self: None)
    with (
        bioafe.emulate("stimulator", link=link) as emulator,
        Stimulator.open(emulator.port) as device,
    ):
        with pytest.warns(SafetyWarning, match="no guard process"):
            block = Block.concatenate(prepared(device).stream(0.3))
        assert len(block) == 200 * emulator.record()["frames"]
        assert_in_step(block)
        emulator.unplug()
        with pytest.raises(DeviceError, match="lost the connection"):
            device.measure_impedance()


def test_streams_follow_one_another_and_exclude_commands(device):
    first = device.stream(20)
    samples = len(next(first))
    for call in (device.measure_impedance, lambda: device.load(PULSE), lambda: device.stream(1)):
        with pytest.raises(DeviceError, match="a stream is running"):
            call()
    device.stop()
    second = Block.concatenate(device.stream(0.1))
    samples += sum(map(len, first))  # its remaining data is still there
    assert (second.start, device.stats.samples) == (0, samples + len(second))


@pytest.mark.parametrize("byte_order", ["little", "big"])
@pytest.mark.parametrize("layout", ["interleaved", "amplitudes-first"])
def test_each_reading_of_the_protocol_gives_ohms_law(byte_order, layout):
    settings = {"load": "10k", "byte_order": byte_order, "layout": layout, "short_sweeps": True}
    with (
        bioafe.emulate("stimulator", **settings) as emulator,
        Stimulator.open(emulator.port, layout=layout) as device,
    ):
        assert device.sweep_impedance()["magnitude_ohm"].tolist() == [10_000] * 95
        device.measure_impedance()
        device.save_impedance()
        device.load(PULSE)
        block = Block.concatenate(device.stream(0.1))
    # 400 µs into the pulse, with each PGA's offset of 1.5 mV.
    assert block["current_ua"][20] == pytest.approx(-700 + 15, abs=3)
    assert block["voltage_mv"][20] == pytest.approx(-7000 + 90, abs=100)


def test_the_emulated_load_charges_as_an_rc_circuit_does(emulator):
    emulator.configure(load=bioafe.Circuit.parse("1k + (20k | 50nF)"))
    with Stimulator.open(emulator.port) as device:
        step = bioafe.devices.stimulator.Waveform.square(300, 20, 4000)
        voltage = Block.concatenate(prepared(device, step).stream(0.1))["voltage_mv"]
    time_s = np.arange(30, 390) * 10e-6
    delay_s = 2 / (0.707 * 2 * np.pi * 10e3)  # two second-order filters
    expected = -0.3 * (1000 + 20_000 * (1 - np.exp(-(time_s - delay_s) / 1e-3))) + 90
    np.testing.assert_allclose(voltage[30:390], expected, atol=40)


def test_the_emulator_refuses_bad_settings(emulator):
    with pytest.raises(ValueError, match="'lod'; it must be one of 'load'"):
        bioafe.emulate("stimulator", lod="1k")
    with pytest.raises(ValueError, match="in circuit"):
        emulator.configure(load="1k +")
    with pytest.raises(ValueError, match="device is 'toaster'"):
        bioafe.emulate("toaster")
    emulator.close()
    with pytest.raises(DeviceError, match="not running"):
        emulator.record()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_opening_and_closing_leaves_nothing_behind(emulator):
    def resources():
        return [len(list(Path("/proc/self", name).iterdir())) for name in ("fd", "task")]

    before = resources()
    with Stimulator.open(emulator.port) as device:
        list(prepared(device).stream(0.05))
    assert resources() == before
