"""One period of each built-in shape, as (µA, µs) points whose charges cancel exactly."""

import math
from itertools import pairwise
from typing import TypeAlias

from bioafe.devices.stimulator._hardware import MAX_POINTS, MIN_HOLD_US

Points: TypeAlias = list[tuple[int, int]]

_RECOVERY_UA = 100
_RECOVERY_EDGE_UA = (13, 37, 63, 87)  # 100 µs in four steps


def spread(total_us: int, count: int) -> list[int]:
    """Holds that differ by 1 µs at most."""
    return [b - a for a, b in pairwise(total_us * i // count for i in range(count + 1))]


def _with_rest(pulse: Points, period_us: int, remedy: str) -> Points:
    pulse_us = sum(hold for _, hold in pulse)
    rest_us = period_us - pulse_us
    if rest_us and rest_us < MIN_HOLD_US:
        raise ValueError(
            f"the pulse takes {pulse_us} µs, and must fill the period of {period_us} µs or leave "
            f"{MIN_HOLD_US} µs of it; lower the frequency or {remedy}"
        )
    return [*pulse, (0, rest_us)] if rest_us else pulse


def square(peak_ua: int, period_us: int, width_us: int) -> Points:
    return _with_rest([(-peak_ua, width_us), (peak_ua, width_us)], period_us, "the width")


def quasi_trapezoid(peak_ua: int, period_us: int, hold_us: int, ramp_us: int) -> Points:
    steps = ramp_us // MIN_HOLD_US
    levels = [-round(peak_ua * (steps - step - 0.5) / steps) for step in range(steps)]
    pulse = [(-peak_ua, hold_us), *zip(levels, spread(ramp_us, steps), strict=True)]
    pulse += [(level, MIN_HOLD_US) for level in _RECOVERY_EDGE_UA]
    fall = [(level, MIN_HOLD_US) for level in reversed(_RECOVERY_EDGE_UA)]
    owed = -sum(level * hold for level, hold in pulse + fall)

    # The plateau returns charge in steps of 100 pC. Holding the last 13 µA longer does the rest.
    last_ua = _RECOVERY_EDGE_UA[0]
    extra_us = owed * pow(last_ua, -1, _RECOVERY_UA) % _RECOVERY_UA
    fall[-1] = (last_ua, MIN_HOLD_US + extra_us)
    plateau_us = (owed - last_ua * extra_us) // _RECOVERY_UA
    if plateau_us < MIN_HOLD_US:
        raise ValueError(
            f"a QT pulse of {peak_ua} µA this short carries less charge than its shortest "
            f"{_RECOVERY_UA} µA recovery phase; raise the peak, hold or ramp"
        )
    pulse += [(_RECOVERY_UA, plateau_us), *fall]
    return _with_rest(pulse, period_us, f"the charge, which returns at {_RECOVERY_UA} µA")


def sine(peak_ua: int, period_us: int) -> Points:
    half_us = round(period_us / 2)
    steps = min(half_us // MIN_HOLD_US, MAX_POINTS // 2)
    steps -= 1 - steps % 2  # an odd count has a step at the crest
    if steps < 5:
        raise ValueError(
            f"a sine needs 10 steps of {MIN_HOLD_US} µs, and the period is {period_us} µs; "
            "lower the frequency"
        )
    levels = [round(peak_ua * math.sin(math.pi * (step + 0.5) / steps)) for step in range(steps)]
    half = list(zip(levels, spread(half_us, steps), strict=True))
    return [(-level, hold) for level, hold in half] + half
