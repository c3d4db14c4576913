"""Follow a load's impedance, a hundred times a second, while a sine flows through it."""

import bioafe
from bioafe.devices.stimulator import Waveform

with bioafe.Stimulator.open("emulator") as device:
    device.setup(impedance_factor=20)
    device.measure_impedance()
    device.save_impedance()
    device.load(Waveform.sine(peak_ua=300, freq_hz=100))

    windows = bioafe.DftStream(bioafe.DftPlan(5000, 100, device.rate_hz), hop=500)
    phasors = bioafe.Block.concatenate(windows.feed(block) for block in device.stream(0.5))
    z_ohm = 1000 * phasors["voltage_mv"] / phasors["current_ua"]
    for time_s, z in zip(phasors["time_s"], z_ohm, strict=True):
        print(f"{time_s:.2f} s  {abs(z):.0f} ohm")
