"""Looks among the usual circuits for the simplest that fits a spectrum."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bioafe._network import Network, parse
from bioafe.analysis._spectra.circuit_fit import Attempt
from bioafe.analysis._spectra.circuit_problem import unknowns
from bioafe.analysis._spectra.points import rising_spectrum, rms
from bioafe.block import Block

_WORTH = 0.7  # of a misfit that is not random: what a further unknown must leave at most
_WORST = 0.05  # rms misfit that is still offered
_RESONANT = ("L + R", "R + L + C", "(R + L) | C", "R | L | C", "(R + L) | C | R", "R + (R | L)")


def find_circuit(freq_hz: ArrayLike | Block, z_ohm: ArrayLike | None = None) -> str | None:
    """The simplest usual circuit that fits, as text for `fit_circuit`, or None.

    If all leave a pattern, it is the closest, provided that it is within 5 %. Many circuits give
    the same spectrum, so this says nothing of what the load is made of.
    """
    freq, z = rising_spectrum(freq_hz, z_ohm)
    closest, least = None, math.inf
    candidates = sorted((parse(text, has_unknowns=True) for text in _candidates()), key=_count)
    for count, networks in itertools.groupby(candidates, _count):
        if count > len(np.unique(freq)):
            break
        tried = [(Attempt(network, freq, z), str(network)) for network in networks]
        for attempt, text in sorted(tried, key=lambda pair: rms(pair[0].residuals)):
            misfit = rms(attempt.residuals)
            if not attempt.pattern.refutes_model and (misfit < _WORST or not attempt.pattern.size):
                return text
            if misfit < min(_WORTH * least, _WORST):
                closest, least = text, misfit
    return closest


def _count(network: Network) -> int:
    """The unknowns. Finite diffusion can mimic a second arc, the likelier, so it counts more."""
    parts = list(network.parts())
    return len(unknowns(parts)) + 2 * sum(part.unit in ("Wo", "Ws") for part in parts)


def _candidates() -> Iterator[str]:
    yield from ("R", "R + C", "R | C", "R | Q", "R + (R | C)", *_RESONANT)
    yield from (f"{start} + ((R + {end}) | Q)" for start in ("R", "R + L") for end in ("Wo", "Ws"))
    for arcs in range(4):
        for end in ("", " + ((R + W) | Q)", " + Q")[: 3 if arcs < 3 else 1]:
            for start in ("R", "R + L"):
                if arcs or end:
                    yield start + " + (R | Q)" * arcs + end
        if arcs:
            yield "R" + " + (R | Q)" * (arcs - 1) + " + (R | Q) + (R | L)"
    yield from (f"{start}{' + (R | Q)' * 3} + Q" for start in ("R", "R + L"))
