"""Run inside a network namespace of its own: publishes with bioafe, and receives with an inlet."""

import contextlib
import fcntl
import json
import socket
import struct
import sys
import threading

import numpy as np

assert [name for _, name in socket.if_nameindex()] == ["lo"]
with socket.socket() as handle:
    fcntl.ioctl(handle, 0x8914, struct.pack("16sH22x", b"lo", 0x41))  # SIOCSIFFLAGS: up, running

import pylsl  # noqa: E402

import bioafe  # noqa: E402
from bioafe.cli import main  # noqa: E402


def connect(name):
    [found] = pylsl.resolve_byprop("name", name, timeout=30)
    inlet = pylsl.StreamInlet(found, max_buflen=10)
    inlet.open_stream(30)
    return inlet, inlet.info(30)


def receive(inlet, info, count):
    samples, times = [], []
    while len(times) < count and (chunk := inlet.pull_chunk(5, count - len(times)))[1]:
        samples, times = samples + chunk[0], times + chunk[1]
    return {
        "type": info.type(),
        "rate_hz": info.nominal_srate(),
        "labels": info.get_channel_labels(),
        "units": info.get_channel_units(),
        "samples": samples,
        "times": times,
        "now": pylsl.local_clock(),
    }


with bioafe.io.LslOutlet("gappy") as outlet:
    outlet.push(bioafe.Block({"ecg_mv": [0.0], "z_ohm": [0j]}, rate_hz=500))
    connection = connect("gappy")
    x = np.arange(6.0)
    gaps = [bioafe.Gap(4, 10)]
    outlet.push(bioafe.Block({"ecg_mv": x, "z_ohm": 1j * x}, rate_hz=500, start=1, gaps=gaps))
    gappy = receive(*connection, 6)

command = threading.Thread(target=main, args=[["demo", "--seconds", "3", "--lsl", "rig"]])
command.start()
demo = receive(*connect("rig"), 10_000)
command.join()

words = ["stream", "ad8232", "--port", "emulator", "--seconds", "4", "--lsl", "chest"]
(command := threading.Thread(target=main, args=[words])).start()
inlet, ages_s = connect("chest")[0], []
with contextlib.suppress(pylsl.util.LostError):  # as the command ends
    while command.is_alive():
        if stamp := inlet.pull_sample(0.1)[1]:
            ages_s.append(pylsl.local_clock() - stamp)
command.join()
with open(sys.argv[1], "w") as file:  # noqa: PTH123
    json.dump([gappy, demo, ages_s], file)
