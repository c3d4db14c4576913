"""Says why a signal gave no beats."""

import numpy as np

from bioafe import _core
from bioafe.analysis._ecg.mains import hum
from bioafe.analysis._feeding import Reals

_SHORTEST_S, _TRIED_S = 3, 30
_ANIMAL_BPM = (500, 800)


def explain_no_beats(values: Reals, rate_hz: float, max_bpm: float) -> str:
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
    return too_fast(values, rate_hz, max_bpm) or "noise, from which no QRS complex stands out"


def too_fast(values: Reals, rate_hz: float, max_bpm: float) -> str:
    """Advice, if a higher `max_bpm` finds more beats than this one allows."""
    values = values[: round(_TRIED_S * rate_hz)]
    lowest_hz, highest_hz = _core.BEAT_RATES_HZ
    for bpm in _ANIMAL_BPM:
        if bpm > max_bpm and lowest_hz <= rate_hz / (bpm / _core.BEAT_BPM[0]) <= highest_hz:
            native = _core.Beats(rate_hz, max_bpm=bpm)
            found = np.concatenate([native.feed(values), native.flush()])
            if 60 * np.count_nonzero(found["is_sure"]) > max_bpm * len(values) / rate_hz:
                advice = f"set max_bpm (--max-bpm) to {bpm}"
                return f"the beats are faster than {max_bpm:g} bpm: {advice}"
    return ""
