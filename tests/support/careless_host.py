"""A program that stimulates and then misbehaves: careless_host.py PORT SCENARIO.

It prints the time at which its trouble begins.
"""

import asyncio
import ctypes
import faulthandler
import itertools
import math
import os
import resource
import signal
import sys
import threading
import time
import warnings

from stimulating import prepared

import bioafe
from bioafe.transport._link import Link


def announce():
    print(time.monotonic(), flush=True)


def start(duration_s=math.inf):
    global blocks  # so that nothing is stopped by being collected
    blocks = device.stream(duration_s)
    next(blocks)


def hold_the_gil_for_good():
    sum(itertools.repeat(0))


def consume():
    start()
    announce()
    for _ in blocks:
        pass


def sleep():
    start()
    announce()
    time.sleep(60)


def forget():
    start()
    announce()


def fail():
    forget()
    raise RuntimeError


def exit_abruptly():
    forget()
    os._exit(0)


def crash():
    forget()
    ctypes.string_at(0)


def abort():
    forget()
    os.abort()


def overflow_the_stack():
    nest = ()
    for _ in range(1_000_000):
        nest = (nest,)
    forget()
    hash(nest)


def crash_in_a_thread():
    forget()
    threading.Thread(target=ctypes.string_at, args=(0,)).start()
    time.sleep(60)


def crash_with_faulthandler():
    faulthandler.enable()
    crash()


def crash_with_faulthandler_from_an_earlier_run():
    start()
    faulthandler.enable()
    device.stop()
    crash()


def become_another_program():
    forget()
    os.execvp("sleep", ["sleep", "60"])


def ask_the_terminal():
    forget()
    input()


def report():
    """Prints what it got, and what it was told."""
    start()
    announce()
    try:
        samples = sum(map(len, blocks))
    except bioafe.Error as error:
        samples = error
    print(device.stats.samples, device.stats.lost_samples, device.stop_reason, samples, flush=True)


def obey():
    """Streams for a time that comes on standard input, as do the names of its misdeeds."""

    def follow():
        for _ in blocks:
            pass

    warnings.simplefilter("ignore")
    start(float(input()))
    threading.Thread(target=follow, daemon=True).start()
    announce()
    for line in sys.stdin:
        exec(line)


def hang():
    forget()
    hold_the_gil_for_good()


def hang_in_a_timed_run():
    start(0.2)
    announce()
    hold_the_gil_for_good()


def leave_a_fork_behind():
    start()
    if os.fork() == 0:
        sys.stdin.read()
        os._exit(0)
    announce()
    time.sleep(60)


def end_forks():
    start()
    for end in (sys.exit, lambda: signal.raise_signal(signal.SIGTERM)):
        if (child := os.fork()) == 0:
            end()
        os.waitpid(child, 0)
    announce()
    time.sleep(60)


def stop_from_a_fork():
    forget()
    if os.fork() == 0:
        device.stop()
        os._exit(0)
    time.sleep(60)


def handle_signals():
    def handler(number, frame):
        print("handled", flush=True)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, handler)
    worker = threading.Thread(target=consume)
    worker.start()
    while worker.is_alive():
        time.sleep(0.01)
    print(device.stop_reason, signal.getsignal(signal.SIGTERM) is handler, flush=True)
    signal.raise_signal(signal.SIGTERM)


def handle_signals_with_asyncio():
    async def main():
        told = asyncio.Event()
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, told.set)
        forget()
        await told.wait()
        print("handled", flush=True)
        await asyncio.sleep(60)

    asyncio.run(main())


def ignore_hang_ups():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    consume()


def sleep_without_a_descriptor():
    sleep()


if __name__ == "__main__":
    port, scenario = sys.argv[1:]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # whatever the test runner inherited
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    signal.signal(signal.SIGQUIT, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if scenario.endswith("without_a_descriptor"):
        Link._find_descriptor = lambda self: None
    device = prepared(bioafe.Stimulator.open(port))
    if port.startswith("rfc2217"):  # which pyserial reads a byte at a time
        device.setup(sample_period_us=100)
    globals()[scenario]()
