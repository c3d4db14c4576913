"""Processor time and memory of a 400 kB/s stream from the emulator, over a pty.

Each contender runs in a fresh process. The emulator's and the guard's time is not counted.
"""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import serial

import bioafe
from bioafe.devices.stimulator import Waveform

WARM_UP_S = 2


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def measure(seconds, wait_for_data):
    """Returns the figures, from after the warm-up to just before the end."""
    began, first = time.monotonic(), None
    while (elapsed := time.monotonic() - began) < WARM_UP_S + seconds:
        wait_for_data()
        if first is None and elapsed > WARM_UP_S:
            first = time.monotonic(), time.process_time(), resident_mb()
    share = (time.process_time() - first[1]) / (time.monotonic() - first[0])
    return {"core": share, "growth_mb": resident_mb() - first[2]}


def prepare(device):
    device.setup(sample_period_us=10, impedance_factor=20)
    device.measure_impedance()
    device.save_impedance()
    device.load(Waveform.qt(peak_ua=700, freq_hz=50))


def with_bioafe(port, seconds):
    with bioafe.Stimulator.open(port) as device:
        prepare(device)
        blocks = device.stream(WARM_UP_S + seconds + 5)
        figures = measure(seconds, lambda: next(blocks))
    return figures | {"bytes": device.stats.samples // 200 * 801}


def with_pyserial(port, seconds):
    """Large blocking reads in a thread, with no decoding."""
    with bioafe.Stimulator.open(port) as device:
        prepare(device)
    sizes = [0]

    def drain():
        while data := link.read(10_000):
            sizes[0] += len(data)

    with serial.Serial(port, timeout=0.5) as link:
        thread = threading.Thread(target=drain)
        thread.start()
        link.write(b"\xaa\x35")
        figures = measure(seconds, lambda: time.sleep(0.5))
        link.write(b"\xaa\x33")
        thread.join()
    return figures | {"bytes": sizes[0]}


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.parametrize("name", ["bioafe", "pyserial"])
def test_live(name, note, request):
    seconds = request.config.getoption("live_seconds") if name == "bioafe" else 10
    with bioafe.emulate("stimulator") as emulator:
        command = [sys.executable, __file__, name, emulator.port, str(seconds)]
        figures = json.loads(subprocess.check_output(command))
        lost = 801 * emulator.record()["frames"] - figures["bytes"]
    assert lost == 0 or (name != "bioafe" and lost < figures["bytes"] / 100)
    note(
        f"Live at 400 kB/s for {seconds:g} s, {name}: {figures['core']:.1%} of a core, "
        f"memory {figures['growth_mb']:+.2f} MB, {lost} bytes lost"
    )


if __name__ == "__main__":
    _, name, port, seconds = sys.argv
    print(json.dumps(globals()[f"with_{name}"](port, float(seconds))))
