"""A program that stimulates and then misbehaves: careless_host.py PORT SCENARIO.

It prints the time at which its trouble begins.
"""

import asyncio
import ctypes
import itertools
import math
import os
import resource
import signal
import sys
import threading
import time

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
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    forget()
    ctypes.string_at(0)


def hang():
    forget()
    hold_the_gil_for_good()


def hang_in_a_timed_run():
    start(0.5)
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
    if scenario.endswith("without_a_descriptor"):
        Link._find_descriptor = lambda self: None
    device = prepared(bioafe.Stimulator.open(port))
    globals()[scenario]()
