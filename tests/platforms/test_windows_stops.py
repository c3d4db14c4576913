"""How current ends on Windows, by the emulator's record."""

import contextlib
import ctypes
import math
import os
import socket
import subprocess
import sys
import time

import com_ports
import pytest
from places import SUPPORT
from stimulating import LIMIT_S, ended_at, guard_pid, hold_the_gil, is_flowing, prepared, wait_for

import bioafe

pytestmark = pytest.mark.windows
ON_BOTH = pytest.mark.parametrize("emulator", ["COM", "socket"], indirect=True)


@pytest.fixture
def emulator(request):
    """On a COM port, unless the test asks for a socket."""
    if (kind := getattr(request, "param", "COM")) == "COM":
        com_ports.require()
    with bioafe.emulate("stimulator", link="socket" if kind == "socket" else None) as made:
        assert made.port.startswith(kind)
        yield made


@pytest.fixture
def in_time(emulator, record_property):
    def check(began):
        took_s = ended_at(emulator) - began
        record_property("stop_s", took_s)
        assert took_s < LIMIT_S

    return check


@contextlib.contextmanager
def careless(emulator, scenario, prepare=None):
    """Yields the process, which has a console of its own, when its trouble began, and its guard."""
    command = [sys.executable, SUPPORT / "windows_host.py", emulator.port, scenario]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, creationflags=subprocess.CREATE_NO_WINDOW, **pipes) as host:
        try:
            if prepare:
                prepare(host)
            said = host.stdout.readline().split()
            assert said, host.stderr.read()
            yield host, float(said[0]), int(said[1])
        finally:
            host.kill()


def act_on(pid, function, *arguments):
    import _winapi

    handle = _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, pid)
    try:
        return function(ctypes.c_void_p(handle), *arguments)
    finally:
        _winapi.CloseHandle(handle)


def freeze(pid):
    assert act_on(pid, ctypes.windll.ntdll.NtSuspendProcess) == 0


def terminate(pid):
    assert act_on(pid, ctypes.windll.kernel32.TerminateProcess, 1)


def has_ended(pid):
    with contextlib.suppress(OSError):
        return act_on(pid, ctypes.windll.kernel32.WaitForSingleObject, 0) == 0
    return True


@ON_BOTH
def test_on_terminate_process_and_the_port_is_then_free(emulator, in_time):
    with careless(emulator, "sleep") as (host, _, guard):
        assert is_flowing(emulator)
        began = time.monotonic()
        host.kill()
        in_time(began)
    wait_for(lambda: has_ended(guard))
    bioafe.Stimulator.open(emulator.port).close()


@pytest.mark.parametrize(
    "scenario", ["fail", "exit_abruptly", "abort", "crash", "press_ctrl_break", "lose_the_console"]
)
def test_when_the_program_ends(emulator, scenario, in_time):
    with careless(emulator, scenario) as (host, began, _):
        in_time(began)
        host.wait(timeout=10)


@pytest.mark.parametrize("scenario", ["crash_and_linger", "hang_and_press_ctrl_c"])
def test_when_it_stays_but_can_do_nothing(emulator, scenario, in_time):
    with careless(emulator, scenario) as (host, began, _):
        in_time(began)
        assert host.poll() is None


@ON_BOTH
def test_ctrl_c_is_still_a_keyboard_interrupt(emulator, in_time):
    with careless(emulator, "press_ctrl_c") as (host, began, _):
        in_time(began + 0.1)
        assert host.stdout.read().split()[1:] == ["SIGINT", "KeyboardInterrupt()"]


@ON_BOTH
def test_a_frozen_host_learns_why_when_it_resumes(emulator, in_time):
    with careless(emulator, "report") as (host, _, _):
        freeze(host.pid)
        in_time(time.monotonic())
        time.sleep(0.5)
        act_on(host.pid, ctypes.windll.ntdll.NtResumeProcess)
        covered, reason, error = host.stdout.readline().split(maxsplit=2)
        assert (reason, "this process was frozen" in error) == ("fault", True)
        # What was sent is counted. What the device dropped is estimated from the clock.
        made, dropped = (200 * emulator.record()[key] for key in ("frames", "dropped_packets"))
        assert int(covered) >= made - min(dropped, 3000) - 200
        assert int(covered) < made + 25_000  # the half second since the stop is no stall


@ON_BOTH
def test_the_guard_repeats_a_stop_that_is_ignored(emulator, in_time):
    with careless(emulator, "sleep") as (host, _, _):
        emulator.configure(ignored_stops=3)
        began = time.monotonic()
        host.kill()
        in_time(began)


def test_the_guard_tells_of_a_device_that_does_not_stop(emulator):
    with careless(emulator, "sleep") as (host, _, guard):
        emulator.configure(ignored_stops=10_000)
        host.kill()
        assert "switch the stimulator off" in host.stderr.readline()
        emulator.configure(ignored_stops=0)
        assert ended_at(emulator)
        wait_for(lambda: has_ended(guard))


def test_the_guard_is_beyond_the_console_and_the_process_tree(emulator):
    with careless(emulator, "list_the_console") as (host, _, guard):
        attached = list(map(int, host.stdout.readline().split()))
        assert (host.pid in attached, guard in attached) == (True, False)
    with careless(emulator, "sleep") as (host, _, guard):
        basics = (ctypes.c_size_t * 6)()  # the last is the parent
        ask = ctypes.windll.ntdll.NtQueryInformationProcess
        assert act_on(guard, ask, 0, basics, ctypes.sizeof(basics), None) == 0
        assert basics[5] != host.pid
        wait_for(lambda: has_ended(basics[5]))


@pytest.mark.parametrize("harm", [terminate, freeze])
def test_on_losing_the_guard(device, harm, in_time):
    blocks = device.stream(math.inf)
    next(blocks)
    harm(guard_pid(device))
    began = time.monotonic()
    hold_the_gil(LIMIT_S + 0.1)
    in_time(began)
    with pytest.raises(bioafe.SafetyError, match="guard process has ended"):
        list(blocks)


def test_a_failed_stop_is_left_to_the_guard_on_closing(emulator):
    device = prepared(bioafe.Stimulator.open(emulator.port))
    blocks = device.stream(math.inf)
    next(blocks)
    guard = guard_pid(device)
    emulator.configure(ignored_stops=10_000)
    with pytest.raises(bioafe.SafetyError, match="switch the stimulator off"):
        device.close()
    time.sleep(0.5)
    assert is_flowing(emulator)
    emulator.configure(ignored_stops=0)
    assert ended_at(emulator)
    wait_for(lambda: has_ended(guard))


def test_runs_leave_no_process(device):
    guards = []
    for _ in range(3):
        for _ in device.stream(math.inf):
            guards.append(guard_pid(device))
            break
    assert os.getpid() not in guards
    assert all(map(has_ended, guards))


@pytest.mark.parametrize("emulator", ["socket"], indirect=True)
def test_the_guard_opens_a_lost_connection_again(device, emulator, in_time):
    blocks = device.stream(math.inf)
    next(blocks)
    began = time.monotonic()
    device._source._port._socket.shutdown(socket.SHUT_RDWR)
    in_time(began)
    with pytest.raises(bioafe.DeviceError, match="stopped over a new connection"):
        list(blocks)


@pytest.mark.parametrize("emulator", ["socket"], indirect=True)
def test_the_guard_leaves_a_job_that_is_then_killed(emulator, in_time):
    kernel, limits = ctypes.windll.kernel32, (ctypes.c_uint32 * 36)()
    job, limits[4] = kernel.CreateJobObjectW(None, None), 0x2800  # kills on close; may be left
    assert kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))

    def enter(host):
        assert kernel.AssignProcessToJobObject(job, int(host._handle))

    with careless(emulator, "sleep", enter) as (host, _, _):
        began = time.monotonic()
        kernel.CloseHandle(job)
        in_time(began)
        host.wait(timeout=5)
