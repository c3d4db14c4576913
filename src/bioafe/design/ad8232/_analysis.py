"""A chain's figures: corners, band, gain, input range and stability."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bioafe import _checks
from bioafe.design import _values
from bioafe.design._result import Result, at_least
from bioafe.design._values import Value
from bioafe.design.ad8232._chain import Chain
from bioafe.design.ad8232._stability import worst_stability
from bioafe.design.ad8232._stages import SMALLEST_GOOD_F, LowPass, SallenKey

_SUPPLIES_MV = {"ad8232": (2000, 3500), "ad8233": (1700, 3500)}
_RAIL_GAP_MV = 100
_MAX_OFFSET_MV = 300.0
_LIGHTEST_FEEDBACK_OHM = 50e3
_GRID_HZ = np.geomspace(1e-5, 1e6, 1101)


def supply(supply_mv: Value, part: str) -> float:
    lowest, highest = _SUPPLIES_MV[_checks.one_of("part", str(part).lower(), _SUPPLIES_MV)]
    return _values.within("supply_mv", supply_mv, lowest, highest)


class Band(NamedTuple):
    low_hz: float
    high_hz: float
    peak_gain: float
    peak_hz: float


def band(chain: Chain, *, ideal: bool = False) -> Band:
    """The highest gain, and the outermost frequencies 3 dB below it; 0 or infinite if none."""
    freq, gain = _GRID_HZ, abs(chain(_GRID_HZ, ideal=ideal))
    for _ in range(2):  # each pass looks 100 times closer, so that a sharp peak is not missed
        top = min(max(int(gain.argmax()), 1), len(freq) - 2)
        closer = np.linspace(freq[top - 1], freq[top + 1], 200)[1:-1]
        freq = np.union1d(freq, closer)
        gain = abs(chain(freq, ideal=ideal))
    edge = gain.max() / math.sqrt(2)
    first, last = np.flatnonzero(gain >= edge)[[0, -1]]

    def crossing(outside: int, inside: int) -> float:
        pair = [outside, inside]
        return math.exp(np.interp(math.log(edge), np.log(gain[pair]), np.log(freq[pair])))

    low_hz = crossing(first - 1, first) if first else 0.0
    high_hz = crossing(last + 1, last) if last + 1 < len(freq) else math.inf
    peak_hz = math.inf if gain.argmax() == len(freq) - 1 else float(freq[gain.argmax()])
    return Band(low_hz, high_hz, float(gain.max()), peak_hz)


@dataclass(frozen=True, kw_only=True)
class ChainAnalysis(Result):
    """The edges are 3 dB below `peak_gain`. A stage that is absent has None.

    `input_range_pp_mv` is the largest sine, peak to peak, that clips at no frequency.
    `max_offset_mv` is the electrodes' DC offset of either sign.
    """

    chain: Chain
    high_pass_fc_hz: float
    coupling_fc_hz: float | None
    low_pass_f0_hz: float | None
    low_pass_q: float | None
    nominal_gain: float
    peak_gain: float
    peak_freq_hz: float
    low_edge_hz: float
    high_edge_hz: float
    gain_at_50hz_db: float
    gain_at_60hz_db: float
    input_range_pp_mv: float
    max_offset_mv: float


def analyze(
    chain: Chain | str,
    *,
    supply_mv: Value = 3300,
    part: str = "ad8232",
    resistor_pct: Value = 1,
    capacitor_pct: Value = 5,
    ideal: bool = False,
) -> ChainAnalysis:
    """The figures of a chain, or of a preset by name. `ideal` is as in calling a `Chain`."""
    chain = chain if isinstance(chain, Chain) else Chain.preset(chain)
    swing_mv = supply(supply_mv, part) - 2 * _RAIL_GAP_MV
    tolerances = read_tolerances(resistor_pct, capacitor_pct)
    edges = band(chain, ideal=ideal)
    # The amplifier clips by itself, even if the stages after it have less gain.
    first_gain = band(Chain(chain.high_pass, rfi=chain.rfi), ideal=ideal).peak_gain
    at_50_hz, at_60_hz = (20 * np.log10(abs(chain([50, 60], ideal=ideal)))).tolist()

    low_pass, margins, notes = chain.low_pass, [], []
    if isinstance(low_pass, SallenKey):
        margins.append(worst_stability(low_pass, chain.coupling, *tolerances))
        if low_pass.rg_ohm:
            total_ohm = low_pass.rf_ohm + low_pass.rg_ohm
            margins.append(at_least("feedback_total_ohm", total_ohm, _LIGHTEST_FEEDBACK_OHM))
        if chain.coupling and low_pass.ra_ohm < 10 * chain.coupling.r_ohm:
            notes.append("Ra is under ten times the coupling resistor, so f0 and Q are only rough")
        if min(low_pass.cf_f, low_pass.cg_f) < SMALLEST_GOOD_F:
            notes.append("with a capacitor under 100 pF, stray capacitance moves f0 and Q")
    if isinstance(low_pass, LowPass):
        notes.append("the low-pass has no parts: its Q is assumed, and its stability is unchecked")
    return ChainAnalysis(
        chain=chain,
        high_pass_fc_hz=chain.high_pass.fc_hz,
        coupling_fc_hz=chain.coupling.fc_hz if chain.coupling else None,
        low_pass_f0_hz=low_pass.f0_hz if low_pass else None,
        low_pass_q=low_pass.q if low_pass else None,
        nominal_gain=chain.nominal_gain,
        peak_gain=edges.peak_gain,
        peak_freq_hz=edges.peak_hz,
        low_edge_hz=edges.low_hz,
        high_edge_hz=edges.high_hz,
        gain_at_50hz_db=at_50_hz,
        gain_at_60hz_db=at_60_hz,
        input_range_pp_mv=swing_mv / max(edges.peak_gain, first_gain),
        max_offset_mv=_MAX_OFFSET_MV,
        margins=tuple(margins),
        notes=tuple(notes),
    )


def read_tolerances(resistor_pct: Value, capacitor_pct: Value) -> tuple[float, float]:
    return (
        _values.within("resistor_pct", resistor_pct, 0, 99),
        _values.within("capacitor_pct", capacitor_pct, 0, 99),
    )
