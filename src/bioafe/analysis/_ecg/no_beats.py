"""Says why a signal gave no beats."""

import numpy as np

from bioafe.analysis._ecg.mains import hum
from bioafe.analysis._feeding import Reals

_SHORTEST_S = 3


def explain_no_beats(values: Reals, rate_hz: float) -> str:
    known = values[np.isfinite(values)]
    if len(known) < len(values) / 2:
        return "samples are missing, or the leads are off"
    if len(known) < _SHORTEST_S * rate_hz:
        return f"too short: {len(known) / rate_hz:.1f} s of signal"
    levels, counts = np.unique(known, return_counts=True)
    mains_hz, share = hum(values, rate_hz)
    if mains_hz and share > 0.3:
        return f"mains hum at {round(mains_hz, -1):.0f} Hz, and no ECG: check the electrodes"
    if len(levels) <= 4 or counts.max() > 0.9 * len(known):
        return "a flat line: check the power, the wiring and the electrodes"
    if counts[0] + counts[-1] > 0.3 * len(known):
        return "the signal is at the end of its range: check the electrodes and the gain"
    return "noise, from which no QRS complex stands out"
