"""Stops within this process, judged by the emulator's own record of when current ended."""

import contextlib
import gc
import math
import sys
import threading
import time

import pytest
import serial
from stimulating import LIMIT_S, ended_at, hold_the_gil, is_flowing, last_run, prepared

from bioafe import SafetyError, Stimulator
from bioafe.devices.stimulator import Waveform


def test_no_current_before_the_first_block_is_asked_for(device, emulator):
    device.stream(math.inf)
    device.close()
    assert emulator.record()["runs"] == []


def test_no_current_if_the_stop_comes_before_the_first_block(device, emulator):
    blocks = device.stream(math.inf)
    device.stop()
    assert (list(blocks), emulator.record()["runs"], device.stop_reason) == ([], [], "stop")


def test_on_open(device, emulator):
    device.close()
    with serial.Serial(emulator.port) as former:
        former.write(b"\xaa\x35")
    assert is_flowing(emulator)
    with Stimulator.open(emulator.port) as again:
        assert not is_flowing(emulator)
        assert again.measure_impedance() == 2368


def test_on_break_and_on_an_exception_in_the_loop(device, emulator):
    for _ in device.stream(math.inf):
        assert is_flowing(emulator)
        break
    assert not is_flowing(emulator)
    with contextlib.suppress(ZeroDivisionError):
        for _ in device.stream(math.inf):
            assert is_flowing(emulator)
            raise ZeroDivisionError
    assert not is_flowing(emulator)


@pytest.mark.parametrize("error", [None, ZeroDivisionError, KeyboardInterrupt, SystemExit])
def test_on_leaving_the_block_with_the_iterator_alive(device, emulator, error):
    with contextlib.suppress(*filter(None, [error])), device:
        blocks = device.stream(math.inf)
        next(blocks)
        if error:
            raise error
    assert not is_flowing(emulator)
    assert sum(map(len, blocks)) > 0


def test_on_losing_the_last_reference(emulator):
    cycle = [prepared(Stimulator.open(emulator.port)).stream(math.inf)]
    cycle.append(cycle)
    next(cycle[0])
    del cycle
    gc.collect()
    assert not is_flowing(emulator)
    Stimulator.open(emulator.port).close()


@pytest.mark.parametrize("method", ["stop", "close"])
def test_from_another_thread(device, emulator, method):
    blocks = device.stream(math.inf)
    samples = len(next(blocks))
    other = threading.Timer(0.1, getattr(device, method))
    other.start()
    samples += sum(map(len, blocks))
    other.join()
    assert (is_flowing(emulator), device.stop_reason) == (False, "stop")
    assert samples == 200 * emulator.record()["frames"]


@pytest.mark.real_time
@pytest.mark.parametrize("stick", [time.sleep, hold_the_gil])
def test_at_the_end_of_the_duration_although_the_consumer_is_stuck(device, emulator, stick):
    blocks = device.stream(0.3)
    samples = len(next(blocks))
    stick(1)
    started, ended = last_run(emulator)
    assert ended - started == pytest.approx(0.35, abs=0.1)
    assert samples + sum(map(len, blocks)) == 200 * emulator.record()["frames"]


@pytest.mark.parametrize(
    ("waveform", "fault", "message"),
    [
        (Waveform.qt(600, 50), {"source_gain": 1.4}, r"reached \d+ µA, where 600 µA was commanded"),
        (Waveform.square(1000, 50, 500), {"source_gain": 1.3}, "stayed at the end of its range"),
        (Waveform.qt(1000, 50), {"source_gain": 3}, "stayed at the end of its range"),
        (Waveform.sine(500, 100), {"source_gain": 1.3}, "stayed at the end of its range"),
        (Waveform.qt(700, 50), {"electrodes_on": False}, "electrode may have come off"),
    ],
)
def test_on_a_measured_fault_without_the_gil(emulator, waveform, fault, message):
    emulator.configure(load="2k")
    with Stimulator.open(emulator.port) as device:
        blocks = prepared(device, waveform).stream(math.inf)
        next(blocks)
        emulator.configure(**fault)
        began = time.monotonic()
        hold_the_gil(LIMIT_S + 0.1)
        assert ended_at(emulator) - began < LIMIT_S
        with pytest.raises(SafetyError, match=message):
            list(blocks)
        assert device.stop_reason == "fault"


@pytest.mark.parametrize("ignored", [1, 1000])
def test_a_stop_that_is_not_obeyed_is_repeated_and_raised(device, emulator, ignored):
    emulator.configure(ignored_stops=ignored)
    blocks = device.stream(math.inf)
    next(blocks)
    with pytest.raises(SafetyError, match="sent 2 times" if ignored == 1 else "switch .* off"):
        device.stop()
    assert is_flowing(emulator) == (ignored > 1)
    assert emulator.record()["received"].endswith(b"\xaa\x33" * 2)


def test_a_failed_stop_of_an_abandoned_stream_is_raised_on_closing(device, emulator):
    emulator.configure(ignored_stops=1)
    next(device.stream(math.inf))
    with pytest.raises(SafetyError, match="kept arriving"):
        device.close()


@pytest.mark.parametrize("executable", ["/no/such/python", "false"])
def test_no_current_without_a_guard(device, emulator, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    with pytest.raises(SafetyError, match="guard process did not start"):
        list(device.stream(1))
    assert emulator.record()["runs"] == []
