"""Finds how the firmware reads a waveform's points, with no current.

Two points of zero amplitude get the highest current gain. Read in the other layout, one of their
holds becomes an amplitude, and the gain is a step lower.
"""

import time
from collections.abc import Callable

from bioafe.devices.stimulator._commands import LAYOUTS, Layout
from bioafe.devices.stimulator._hardware import Setup

_MISREAD_MV = 32  # across the shunt: inside the second range, and a valid hold for every shunt
_STALE_S = 0.5

Ask = Callable[[Layout, list[int], list[int]], int]


def find_layout(ask: Ask, setup: Setup, expected: Layout) -> Layout | None:
    """`ask` sends points and returns the current gain. None if the replies fit neither layout."""
    hold_us = _MISREAD_MV * 1000 // setup.shunt_ohm
    zero, misread = setup.current_gain(0), setup.current_gain(hold_us)
    other = next(layout for layout in LAYOUTS if layout != expected)
    # Both are tried, since another gain table could mimic either reply. One is tried twice, so
    # that replies which run one late, behind those to an earlier command, fit neither.
    turns = expected, expected, other
    for pause_s in (_STALE_S, 0):
        gains = [ask(layout, [0, 0], [hold_us] * 2) for layout in turns]
        for layout in LAYOUTS:
            if gains == [zero if turn == layout else misread for turn in turns]:
                return layout
        time.sleep(pause_s)
    return None
