"""The rate of a file that we saved from a board which tells none."""

import numpy as np

from bioafe._text.times.timing import find_timing
from bioafe.block import Block
from bioafe.devices.ad5940.protocol import STOCK_RATES_HZ

# A table keeps no mode, but no other board gives these channels.
_CHANNELS = {"ecg": {"ecg_mv", "code", "clipped"}, "eda": {"eda_usiemens", "rtia_ohm"}}
_SHORTEST_S = 10  # over which arrivals in bursts show a rate


def recover_rate(opening: Block) -> tuple[float, str] | None:
    """From the file's first rows, with what that assumes. None if its own rate stands."""
    names = set(opening) - {"time_s", "z_ohm", "magnitude_ohm", "dft"}
    mode = opening.meta.get("mode") or next((m for m, x in _CHANNELS.items() if x == names), "")
    stock_hz = STOCK_RATES_HZ.get(mode)
    time_s = opening["time_s"] if "time_s" in opening else np.empty(0)
    is_arrival = time_s.dtype.kind == "f" and 2 * np.sum(np.diff(time_s) == 0) >= len(time_s) > 1
    if opening.rate_hz and not (stock_hz and is_arrival):
        return None
    measured_hz = None
    if is_arrival and time_s[-1] - time_s[0] >= (_SHORTEST_S if stock_hz else 1):
        measured_hz = find_timing(time_s, 1e-3).rate_hz
    if measured_hz and (not stock_hz or 0.05 < abs(np.log(measured_hz / stock_hz)) < 2.2):
        return measured_hz, f"the rate is {measured_hz:.4g} Hz, by when its lines arrived"
    if stock_hz:
        return stock_hz, f"the rate is {stock_hz:g} Hz, as in the vendor's firmware; see --rate"
    return None
