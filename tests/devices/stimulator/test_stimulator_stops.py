"""Every route to a stop, judged by the emulator's own record of when current ended."""

import contextlib
import gc
import math
import os
import signal
import sys
import threading
import time

import pytest
import serial
from faults import LIMIT_S, careless, guards_of
from stimulating import ended_at, hold_the_gil, is_flowing, last_run, prepared, wait_for

from bioafe import SafetyError, Stimulator, emulate
from bioafe.devices.stimulator import Waveform

# ---- In this process ----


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


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
def test_on_losing_the_guard(device, emulator, number):
    blocks = device.stream(math.inf)
    next(blocks)
    [guard] = guards_of(os.getpid(), emulator.port)
    os.kill(guard, number)
    began = time.monotonic()
    hold_the_gil(LIMIT_S + 0.1)
    assert ended_at(emulator) - began < LIMIT_S
    with pytest.raises(SafetyError, match="guard process has ended"):
        list(blocks)


@pytest.mark.parametrize("executable", ["/no/such/python", "false"])
def test_no_current_without_a_guard(device, emulator, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    with pytest.raises(SafetyError, match="guard process did not start"):
        list(device.stream(1))
    assert emulator.record()["runs"] == []


# ---- In a host process ----


def assert_stops_on(number, host, emulator):
    assert is_flowing(emulator)
    sent = time.monotonic()
    os.killpg(host.pid, number)  # the whole group, as a terminal or a supervisor would
    assert ended_at(emulator) - sent < LIMIT_S


@pytest.mark.parametrize(
    ("scenario", "status"),
    [("forget", 0), ("fail", 1), ("exit_abruptly", 0), ("crash", -signal.SIGSEGV)],
)
def test_when_the_program_ends(emulator, scenario, status):
    with careless(emulator.port, scenario) as (host, began):
        assert ended_at(emulator) - began < LIMIT_S
        assert host.wait() == status


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_on_a_signal_which_then_ends_the_program_as_usual(emulator, number):
    with careless(emulator.port, "consume") as (host, _):
        assert_stops_on(number, host, emulator)
        assert host.wait(timeout=5) == -number
    wait_for(lambda: can_be_opened(emulator.port))  # the guard has gone too


def can_be_opened(port):
    with contextlib.suppress(serial.SerialException), serial.Serial(port, exclusive=True):
        return True
    return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTSTP])
def test_on_a_key_press_while_the_interpreter_hangs(emulator, number):
    with careless(emulator.port, "hang") as (host, _):
        assert_stops_on(number, host, emulator)
        assert host.poll() is None


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_on_a_signal_that_the_application_handles_and_survives(emulator, number):
    with careless(emulator.port, "handle_signals") as (host, _):
        assert_stops_on(number, host, emulator)
        assert host.stdout.read().split() == ["handled", number.name, "True", "handled"]


def test_on_a_signal_that_asyncio_handles(emulator):
    with careless(emulator.port, "handle_signals_with_asyncio") as (host, _):
        assert_stops_on(signal.SIGTERM, host, emulator)
        assert host.stdout.readline() == "handled\n"


def test_on_a_signal_where_the_port_has_no_descriptor(emulator):
    with careless(emulator.port, "sleep_without_a_descriptor") as (host, _):
        assert_stops_on(signal.SIGTERM, host, emulator)
        assert host.wait(timeout=5) == -signal.SIGTERM


def test_at_the_end_of_the_duration_while_the_process_is_frozen(emulator):
    with careless(emulator.port, "hang_in_a_timed_run") as (host, _):
        host.send_signal(signal.SIGSTOP)
        assert ended_at(emulator) - last_run(emulator)[0] == pytest.approx(0.27, abs=0.07)


def test_on_sigkill_although_a_fork_lives_on(emulator):
    with careless(emulator.port, "leave_a_fork_behind") as (host, _):
        killed = time.monotonic()
        host.kill()
        assert ended_at(emulator) - killed < LIMIT_S
        wait_for(lambda: can_be_opened(emulator.port), timeout_s=2)


def test_on_a_stop_from_a_fork(emulator):
    with careless(emulator.port, "stop_from_a_fork") as (_, began):
        assert ended_at(emulator) - began < LIMIT_S


def test_on_sigkill_over_a_socket():
    with (
        emulate("stimulator", link="socket") as emulator,
        careless(emulator.port, "sleep") as (host, _),
    ):
        assert_stops_on(signal.SIGKILL, host, emulator)


@pytest.mark.parametrize("scenario", ["end_forks", "ignore_hang_ups"])
def test_what_is_not_meant_for_this_run_does_not_stop_it(emulator, scenario):
    with careless(emulator.port, scenario) as (host, _):
        if scenario == "ignore_hang_ups":
            host.send_signal(signal.SIGHUP)
        time.sleep(0.3)
        assert is_flowing(emulator)
        assert emulator.record()["dropped_packets"] == 0
