"""Real and made-up ECGs with their beats, and the scoring of ecg/mitdb/SOURCES.md."""

from functools import cache

import numpy as np

RECORDS = (100, 105, 108, 119, 203, 207, 222, 228)
NOISY = ("119e12", "119e06", "119e00")
BEAT_CODES = (*range(1, 14), 25, 30, 34, 35, 38, 41)

# Bell curves of (mV, seconds from the R wave, sigma in seconds).
QRS = [(-0.1, -0.03, 0.008), (1, 0, 0.01), (-0.25, 0.03, 0.009)]
NORMAL = [(0.15, -0.17, 0.022), *QRS, (0.3, 0.25, 0.045)]
VENTRICULAR = [(1.6, 0, 0.03), (-0.7, 0.07, 0.035), (-0.6, 0.28, 0.06)]


@cache
def mitdb(recordings, record):
    """(both leads in mV, the cardiologists' beats, their codes). 119e06 and its kin have noise."""
    stem = recordings / "ecg" / ("nstdb" if record in NOISY else "mitdb") / str(record)
    if record == "119e00":
        leads = np.fromfile(f"{stem}.dat", "<i2").reshape(-1, 2).T / 200
    else:
        low, shared, high = np.fromfile(f"{stem}.dat", np.uint8).reshape(-1, 3).T.astype(np.int16)
        counts = np.stack([low | (shared & 15) << 8, high | (shared >> 4) << 8])
        leads = ((counts ^ 2048) - 2048 - 1024) / 200
    words, time, beats = iter(np.fromfile(f"{stem}.atr", "<u2").tolist()), 0, []
    while word := next(words):
        code, value = divmod(word, 1024)
        if code == 59:
            time += next(words) << 16 | next(words)
        elif code == 63:
            for _ in range((value + 1) // 2):
                next(words)
        elif code < 60:
            time += value
            beats += [(time, code)] * (code in BEAT_CODES)
    return leads, *np.transpose(beats)


def errors(truth, found, tolerance):
    """(missed, false), matching one to one."""
    truth, found = np.asarray(truth).tolist(), np.asarray(found).tolist()
    i = j = matched = 0
    while i < len(truth) and j < len(found):
        late = found[j] - truth[i]
        matched += abs(late) <= tolerance
        i, j = i + (late >= -tolerance), j + (late <= tolerance)
    return np.array([len(truth) - matched, len(found) - matched])


def f1_percent(pairs, tolerance):
    """Of (truth, found) pairs, with the counts summed."""
    wrong = sum(errors(truth, found, tolerance).sum() for truth, found in pairs)
    return 100 * (1 - wrong / sum(len(truth) + len(found) for truth, found in pairs))


def drawn(rate_hz, duration_s, *trains, noise_mv=0.01):
    """The sum of trains of (times in seconds, waves)."""
    x = np.random.default_rng(0).normal(0, noise_mv, round(duration_s * rate_hz))
    time_s = np.arange(len(x)) / rate_hz
    for times_s, waves in trains:
        for at_s in times_s:
            near = slice(max(round((at_s - 0.5) * rate_hz), 0), round((at_s + 0.8) * rate_hz))
            for mv, offset_s, sigma_s in waves:
                x[near] += mv * np.exp(-0.5 * ((time_s[near] - at_s - offset_s) / sigma_s) ** 2)
    return x
