"""Helpers for tests that run the stimulator's emulator."""

import ctypes
import os
import time

from bioafe.devices.stimulator import Waveform

LIMIT_S = 0.5  # within which current must end
PULSE = Waveform.qt(peak_ua=700, freq_hz=50)


def prepared(device, waveform=PULSE):
    device.setup(sample_period_us=10, impedance_factor=20)
    device.measure_impedance()
    device.save_impedance()
    device.load(waveform)
    return device


def hold_the_gil(seconds):
    if os.name == "nt":
        ctypes.PyDLL("kernel32").Sleep(int(seconds * 1e3))
    else:
        ctypes.PyDLL(None).usleep(int(seconds * 1e6))


def wait_for(condition, timeout_s=20):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.005)
    return result


def last_run(emulator):
    """(start, end) of the latest current, by the emulator's record; end is None while it flows."""
    return wait_for(lambda: emulator.record()["runs"])[-1]


def is_flowing(emulator):
    return last_run(emulator)[1] is None


def ended_at(emulator):
    return wait_for(lambda: last_run(emulator)[1], timeout_s=8)


def guard_pid(device):
    """On Windows, where the guard is no child."""
    handle = device._connection.run.supervisor._safeguards._guard._process._handle
    return ctypes.windll.kernel32.GetProcessId(ctypes.c_void_p(handle))
