"""Compare a square and a quasi-trapezoidal pulse of equal peak and charge, on the emulator.

A 750 µs square carries the same charge per phase as a QT pulse that holds for 500 µs and ramps for
500 µs. Both cancel that charge, but the QT pulse does it at 100 µA.
"""

import numpy as np

import bioafe
from bioafe.devices.stimulator import Waveform

WAVEFORMS = {
    "square": Waveform.square(peak_ua=900, freq_hz=20, width_us=750),
    "QT": Waveform.qt(peak_ua=900, freq_hz=20, hold_us=500, ramp_us=500),
}

print("shape   charge nC  peak V  V/I kΩ  energy µJ  fitted load")
with bioafe.Stimulator.open("emulator") as device:
    device.setup(sample_period_us=16, impedance_factor=20)
    device.measure_impedance(10_000)
    device.save_impedance()
    for name, waveform in WAVEFORMS.items():
        device.load(waveform)
        recording = bioafe.Block.concatenate(device.stream(duration_s=1))
        pulses = bioafe.analysis.analyze_pulses(recording, waveform)
        fit = bioafe.analysis.fit_load(recording, waveform)

        # Over whole periods, the covariance is the mean power without the amplifiers' offsets.
        whole = slice(round(len(pulses) * recording.rate_hz / waveform.freq_hz))
        power_nw = np.cov(recording["voltage_mv"][whole], recording["current_ua"][whole])[0, 1]
        print(
            f"{name:<6}  {-pulses['negative_charge_nc'].mean():9.0f}"
            f"  {pulses['peak_voltage_mv'].mean() / 1000:6.1f}"
            f"  {pulses['impedance_ohm'].mean() / 1000:6.1f}"
            f"  {power_nw / waveform.freq_hz / 1000:9.1f}"
            f"  {fit.series_ohm:.0f} + ({fit.parallel_ohm:.0f} | {fit.capacitance_nf:.2f}nF)"
        )
