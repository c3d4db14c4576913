"""A network and a spectrum in the units of csrc/circuit.h, in which all spectra look alike.

Each part has two numbers: the logarithm of its impedance in the middle of the sweep, and its shape.
That is the power by which it falls with frequency, or a finite Warburg's log time constant.
"""

import dataclasses
import math

import numpy as np

from bioafe import _core
from bioafe._network import SHAPES, Network, Part
from bioafe.analysis._spectra.points import Phasors, Reals

MOST_PARTS = 24

_KINDS = {"Wo": 1, "Ws": 2, "+": 3, "|": 4}  # 0 is a power of the frequency
_POWERS = {"ohm": 0.0, "F": 1.0, "H": -1.0, "W": 0.5}
_FLATTEST = 0.05
_MARGIN = math.log(1e9)  # a part that is this far from the data has no effect on them
_TAU_MARGIN = math.log(1e4)
_VAST = 100.0  # keeps squares finite


class Problem:
    """`freq` rises. Arrays of numbers have a row for each part."""

    def __init__(self, network: Network, freq: Reals, z: Phasors) -> None:
        self.network, self.parts = network, list(network.parts())
        self._log_hz = (math.log(freq[0]) + math.log(freq[-1])) / 2
        self._log_omega = self._log_hz + math.log(2 * math.pi)
        self._log_ohm = float(np.log(abs(z)).mean())
        self.log_freq, self.z = np.log(freq) - self._log_hz, z / math.exp(self._log_ohm)
        self.is_finite = np.array([part.unit in _KINDS for part in self.parts])
        bounds = np.array([self._bounds(part) for part in self.parts])
        self.lowest, self.highest = bounds[..., 0], bounds[..., 1]
        self.is_free = self.lowest < self.highest

    def model(self, log_freq: Reals, z: Phasors) -> _core.CircuitModel:
        bounds = self.lowest.flatten(), self.highest.flatten()
        return _core.CircuitModel(_postfix(self.network), *bounds, log_freq, z)

    def lines(self, numbers: Reals) -> tuple[Reals, Reals]:
        """Each part's log impedance is about the first, less the second times `log_freq`."""
        size, shape = numbers[..., 0], numbers[..., 1]
        return size - self.is_finite * shape / 2, np.where(self.is_finite, 0.5, shape)

    def _bounds(self, part: Part) -> list[tuple[float, float]]:
        reach = self.log_freq[-1]
        if not math.isnan(part.shape):
            shape = _POWERS.get(part.unit, part.shape)
            shape = math.log(shape) + self._log_omega if part.unit in _KINDS else shape
            shapes = (min(max(shape, -_VAST), _VAST),) * 2
        elif part.unit == "Q":
            shapes = _FLATTEST, 1.0
        else:
            shapes = -reach - _TAU_MARGIN, reach + _TAU_MARGIN
        if math.isnan(part.value):
            widest = min(_MARGIN + reach + np.ptp(np.log(abs(self.z))), _VAST)
            return [(-widest, widest), shapes]
        sign, offset = self._conversion(part, shapes[0])
        size = sign * (math.log(max(part.value, 1e-300)) - offset)
        return [(min(max(size, -_VAST), _VAST),) * 2, shapes]

    def _conversion(self, part: Part, shape: float) -> tuple[int, float]:
        """The logarithm of a part's value is the first times its size, plus the second."""
        at_one_radian = self._log_ohm + (0 if part.unit in _KINDS else shape * self._log_omega)
        if part.unit in ("F", "Q"):
            return -1, -at_one_radian
        return 1, at_one_radian - (part.unit == "W") * math.log(2) / 2

    def valued(self, numbers: Reals) -> list[Part]:
        parts = []
        for part, (size, shape) in zip(self.parts, numbers.tolist(), strict=True):
            if math.isnan(part.value):
                sign, offset = self._conversion(part, shape)
                part = dataclasses.replace(part, value=math.exp(sign * size + offset))
            if math.isnan(part.shape):
                shape = shape if part.unit == "Q" else math.exp(shape - self._log_omega)
                part = dataclasses.replace(part, shape=shape)
            parts.append(part)
        return parts

    def relative_errors(self, numbers: Reals, slopes: Reals) -> Reals:
        """Of each unknown's value, for unit noise."""
        lengths = np.linalg.norm(slopes, axis=1, keepdims=True).clip(1e-100)
        directions, singular, _ = np.linalg.svd(slopes / lengths, full_matrices=False)
        spread = np.zeros((*numbers.shape, len(singular)))
        spread[self.is_free] = directions / singular.clip(1e-11) / lengths
        for k, part in enumerate(self.parts):
            if part.unit == "Q":  # its value is that at 1 rad/s, to which alpha extrapolates
                spread[k, 0] += self._log_omega * spread[k, 1]
                spread[k, 1] /= numbers[k, 1]
        return np.asarray(np.linalg.norm(spread[self.is_free], axis=1))


def unknowns(parts: list[Part]) -> list[tuple[str, int, str]]:
    """The name of each unknown, its part's place, and "value" or "shape"."""
    taken = [part.name for part in parts if part.name]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise ValueError(f"two parts are named {twice[0]}")
    found = []
    for place, part in enumerate(parts):
        if math.isnan(part.value):
            numbered = (f"{part.letter}{number}" for number in range(1, 2 * len(parts) + 1))
            taken.append(part.name or next(name for name in numbered if name not in taken))
            found.append((taken[-1], place, "value"))
            if math.isnan(part.shape):
                found.append((f"{taken[-1]}_{SHAPES[part.unit]}", place, "shape"))
    return found


def _postfix(network: Network) -> list[int]:
    if isinstance(network, Part):
        return [_KINDS.get(network.unit, 0)]
    kinds = _postfix(network.members[0])
    for member in network.members[1:]:
        kinds += [*_postfix(member), _KINDS[network.operator]]
    return kinds
