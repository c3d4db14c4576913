"""An application for PyInstaller to freeze: frozen_app.py LOG PORT SECONDS."""

import os
import sys

with open(sys.argv[1] if len(sys.argv) == 4 else "strays", "a") as log:  # noqa: PTH123
    print("started", file=log)

import bioafe
from bioafe.devices.stimulator import Waveform

with bioafe.Stimulator.open(sys.argv[2]) as device:
    device.setup(sample_period_us=16, impedance_factor=20)
    device.measure_impedance()
    device.save_impedance()
    device.load(Waveform.qt(peak_ua=700, freq_hz=50))
    with bioafe.record(device, "run.mcap", force=True):
        for number, _ in enumerate(device.stream(float(sys.argv[3]))):
            if number == 0:
                print(os.getpid(), flush=True)
print(len(bioafe.read("run.mcap")) == device.stats.samples > 0)
