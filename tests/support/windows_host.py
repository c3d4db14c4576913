"""A Windows program that stimulates and then misbehaves: windows_host.py PORT SCENARIO.

It prints the time at which its trouble begins, and its guard's process id.
"""

import ctypes
import itertools
import math
import os
import sys
import threading
import time

from stimulating import guard_pid, prepared

import bioafe

KERNEL = ctypes.WinDLL("kernel32")
CTRL_C, CTRL_BREAK, CLOSE = range(3)


def announce():
    print(time.monotonic(), guard_pid(device), flush=True)


def sleep():
    announce()
    time.sleep(60)


def report():
    announce()
    try:
        outcome = sum(map(len, blocks))
    except (bioafe.Error, KeyboardInterrupt) as error:
        outcome = repr(error)
    print(device.stats.samples + device.stats.lost_samples, device.stop_reason, outcome, flush=True)


def fail():
    announce()
    raise RuntimeError


def exit_abruptly():
    announce()
    os._exit(0)


def abort():
    announce()
    os.abort()


def start_natively(address, argument):
    KERNEL.CreateThread(None, None, address, ctypes.c_void_p(argument), 0, None)


def crash():
    """On a thread of its own, since ctypes catches what happens in its calls."""
    announce()
    start_natively(ctypes.c_void_p(8), 0)
    time.sleep(60)


def crash_and_linger():
    """As while Windows shows its report: all other threads go on."""
    crash()


def hang_and_press_ctrl_c():
    announce()
    ctypes.PyDLL("kernel32").GenerateConsoleCtrlEvent(CTRL_C, 0)
    sum(itertools.repeat(0))


def press_ctrl_c():
    threading.Timer(0.1, KERNEL.GenerateConsoleCtrlEvent, [CTRL_C, 0]).start()
    report()


def get_event(event):
    """Windows delivers one by starting this routine on a new thread. Wine only sends Ctrl-C."""
    announce()
    start_natively(ctypes.WinDLL("kernelbase").CtrlRoutine, event)
    sum(itertools.repeat(0))


def press_ctrl_break():
    get_event(CTRL_BREAK)


def lose_the_console():
    get_event(CLOSE)


def list_the_console():
    announce()
    pids = (ctypes.c_uint32 * 64)()
    print(*pids[: KERNEL.GetConsoleProcessList(pids, 64)], flush=True)


if __name__ == "__main__":
    port, scenario = sys.argv[1:]
    KERNEL.SetErrorMode(2)  # no box about a crash
    KERNEL.SetConsoleCtrlHandler(None, False)  # whatever the test runner ignores
    if scenario == "crash_and_linger":
        KERNEL.SetUnhandledExceptionFilter(KERNEL.Sleep)  # for as many ms as an address is large
    device = prepared(bioafe.Stimulator.open(port))
    blocks = device.stream(math.inf)
    next(blocks)
    globals()[scenario]()
