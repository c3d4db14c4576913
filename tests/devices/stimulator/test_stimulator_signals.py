"""Stops on POSIX's signals, exits and forks, by the emulator's record of when current ended."""

import contextlib
import math
import os
import signal
import time

import pytest
import serial
from faults import LIMIT_S, careless, guards_of
from stimulating import ended_at, hold_the_gil, is_flowing, last_run, wait_for

from bioafe import SafetyError, emulate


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
