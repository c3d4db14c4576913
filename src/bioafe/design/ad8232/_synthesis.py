"""Standard parts for a wanted band and gain."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

from bioafe import _checks
from bioafe.design import _values
from bioafe.design._result import DesignError, Margin, at_least, at_most, require
from bioafe.design._values import Value, show
from bioafe.design.ad8232._analysis import ChainAnalysis, analyze, band, read_tolerances
from bioafe.design.ad8232._chain import Chain
from bioafe.design.ad8232._parts import Stock
from bioafe.design.ad8232._stages import (
    INAMP_GAIN,
    INAMP_HZ,
    Coupling,
    HighPass,
    LowPass,
    TwoPoleHighPass,
)

FORMS = ("two-pole", "one-pole", "coupled")


class _Aim(NamedTuple):
    """Two frequencies and a gain: of the stages, or of the chain that they make."""

    low_hz: float
    high_hz: float
    gain: float


def for_band(
    low_hz: Value,
    high_hz: Value,
    gain: Value = 1100,
    *,
    high_pass: str = "two-pole",
    q: Value = 0.707,
    max_error_pct: Value = 5,
    series: str = "E96",
    capacitor_series: str = "E12",
    supply_mv: Value = 3300,
    part: str = "ad8232",
    resistor_pct: Value = 1,
    capacitor_pct: Value = 5,
) -> ChainAnalysis:
    """Parts with which the whole chain has this peak gain, and is 3 dB below it at both edges.

    `high_pass` is "two-pole", "one-pole", or "coupled" for one pole followed by AC coupling. `q` is
    that of the low-pass, and is met within a tenth. The parts are in the result's `chain`.
    """
    low = _values.within("low_hz", low_hz, 0.01)
    wanted = _Aim(low, _values.within("high_hz", high_hz, low), _values.positive("gain", gain, 1e5))
    require(at_least("gain", wanted.gain, INAMP_GAIN), "the first stage's gain is fixed")
    require(at_most("high_edge_hz", wanted.high_hz, INAMP_HZ), "that is the amplifier's bandwidth")
    _checks.one_of("high_pass", high_pass, FORMS)
    quality = _values.within("q", q, 0.3, 5)
    allowed_pct = _values.positive("max_error_pct", max_error_pct)
    stock = Stock(series, capacitor_series, *read_tolerances(resistor_pct, capacitor_pct))

    def exact(aim: _Aim) -> Chain:
        c_f = 1 / (2 * math.pi * aim.low_hz * 1e6)
        low_pass = LowPass(aim.gain / INAMP_GAIN, aim.high_hz, quality)
        if high_pass == "two-pole":
            return Chain(TwoPoleHighPass(1e7, 1e7, c_f, c_f, 1.4e6), low_pass)
        coupling = Coupling(1e6, c_f) if high_pass == "coupled" else None
        return Chain(HighPass(1e8, c_f), low_pass, coupling)

    def standard(aim: _Aim) -> Chain:
        first = stock.two_pole_high_pass if high_pass == "two-pole" else stock.high_pass
        coupling = stock.coupling(aim.low_hz) if high_pass == "coupled" else None
        low_pass = LowPass(aim.gain / INAMP_GAIN, aim.high_hz, quality)
        return Chain(first(aim.low_hz), stock.sallen_key(low_pass, coupling), coupling)

    # The stages overlap, so their corners are not the chain's edges. Those are found with exact
    # values first, and then again to make up for the standard values and their loading.
    aim, chain = _search(exact, wanted, wanted, rounds=40, enough=0.001)
    if max(map(abs, _errors(chain, wanted)[:2])) > allowed_pct / 100:
        raise DesignError(
            f"a {high_pass} high-pass and a low-pass with a Q of {quality:g} cannot make a band "
            f"of {show('hz', low)} to {show('hz', wanted.high_hz)}; widen it, or change q"
        )
    _, chain = _search(standard, aim, wanted, rounds=8, enough=0.01)

    names = "low_edge_error_pct", "high_edge_error_pct", "gain_error_pct"
    margins: list[Margin] = [
        require(at_most(name, 100 * abs(error), allowed_pct), "use a finer series, or allow more")
        for name, error in zip(names, _errors(chain, wanted), strict=True)
    ]
    result = analyze(
        chain,
        supply_mv=supply_mv,
        part=part,
        resistor_pct=resistor_pct,
        capacitor_pct=capacitor_pct,
    )
    return dataclasses.replace(result, margins=(*result.margins, *margins))


def _errors(chain: Chain, wanted: _Aim) -> list[float]:
    return [got / want - 1 for got, want in zip(band(chain), wanted, strict=False)]


def _search(
    build: Callable[[_Aim], Chain], aim: _Aim, wanted: _Aim, rounds: int, enough: float
) -> tuple[_Aim, Chain]:
    """Correct the aim by each try's errors, and keep the best try."""
    tries: list[tuple[float, _Aim, Chain]] = []
    for _ in range(rounds):
        try:
            chain = build(aim)
        except DesignError:
            if not tries:
                raise
            break
        errors = _errors(chain, wanted)
        tries.append((max(map(abs, errors)), aim, chain))
        aim = _Aim(*(value / (1 + error) for value, error in zip(aim, errors, strict=True)))
        has_run_away = not all(0.1 < a / w < 10 for a, w in zip(aim, wanted, strict=True))
        if tries[-1][0] <= enough or has_run_away:
            break
    return min(tries, key=lambda attempt: attempt[0])[1:]
