"""A sample rate from the times at which lines arrive, taken only over steady flow."""

from typing import NamedTuple

import numpy as np

_FEWEST = 4
_SHORTEST_PAUSE_S = 0.1


class Arrival(NamedTuple):
    time_s: float
    lines: int
    size: int  # in bytes
    pause_s: float  # the longest wait for a byte since the last arrival


class Pace(NamedTuple):
    lines_hz: float
    bytes_hz: float
    span_s: float  # of the flow that it was measured over
    is_bursty: bool


def measure(arrivals: list[Arrival]) -> Pace | None:
    if len(arrivals) < _FEWEST:
        return None
    table = np.array(arrivals)
    steps, pauses_s = np.diff(table[:, :3], axis=0), table[1:, 3]
    is_pause = pauses_s > _SHORTEST_PAUSE_S
    is_bursty = is_pause.sum() > 1 and 2 * steps[is_pause, 0].sum() > steps[:, 0].sum()
    if is_bursty:
        flow = table[:-1][is_pause, :3]  # the bursts' ends set the pace
    else:
        is_pause[1:] |= is_pause[:-1].copy()  # the lines after one may be catching up
        flow = np.cumsum(np.r_[np.zeros((1, 3)), steps[~is_pause]], axis=0)
    if len(flow) < (2 if is_bursty else _FEWEST):
        return None
    # The median slope between arrivals half the span apart ignores late and bunched ones.
    spans = flow[len(flow) // 2 :] - flow[: (len(flow) + 1) // 2]
    if not (spans[:, 0] > 0).all():
        return None
    lines_hz, bytes_hz = np.median(spans[:, 1:] / spans[:, :1], axis=0)
    return (
        Pace(float(lines_hz), float(bytes_hz), flow[-1, 0] - flow[0, 0], bool(is_bursty))
        if lines_hz
        else None
    )
