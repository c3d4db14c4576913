"""Two-terminal networks, written as text."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bioafe._network import Group, Network, Part, parse

__all__ = ["Circuit"]

_Part, _Group = Part, Group  # as older pickles name them


@dataclass(frozen=True, repr=False)
class Circuit:
    """A two-terminal network. Make one with `parse`, and call it for its impedance."""

    _network: Network

    @classmethod
    def parse(cls, text: str) -> Circuit:
        """Read text like "68 + (130 | 100nF)": + is series, and | is parallel and binds tighter.

        Values ending in F or H are capacitors and inductors. The rest are resistors.
        Q(10u, 0.8) is a constant-phase element, and W(50) a Warburg element; Wo(100, 2s) and
        Ws(100, 2s) are finite ones, with an open or a shorted end.
        """
        return cls(parse(text, has_unknowns=False))

    def __call__(self, freq_hz: ArrayLike) -> Any:
        """The complex impedance in ohms, shaped like freq_hz. An open circuit is infinite."""
        freq = np.asarray(freq_hz, float)
        bad = freq[~(np.isfinite(freq) & (freq >= 0))]
        if bad.size:
            raise ValueError(f"freq_hz is {bad[0]}; it must be finite and at least 0")
        return self._network.impedance(np.asarray(2 * np.pi * freq))[()]

    def __str__(self) -> str:
        return str(self._network)

    def __repr__(self) -> str:
        return f"Circuit.parse({str(self)!r})"
