"""Puts branches that could change places in one order: that of the highest frequency first."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

from bioafe._network import Group, Network, Part
from bioafe.analysis._spectra.circuit_problem import Problem
from bioafe.analysis._spectra.points import Reals

_Twins = list[list[int]]  # for each branch, its parts' places, such that like meets like


class Order:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._twins: list[_Twins] = []  # the innermost first
        self._visit(problem.network, itertools.count())

    def __call__(self, numbers: Reals) -> Reals:
        numbers = numbers.copy()
        for twins in self._twins:
            sizes, powers = (line.tolist() for line in self._problem.lines(numbers))
            ranked = sorted(twins, key=lambda own: -_corner([(sizes[k], powers[k]) for k in own]))
            numbers[twins] = numbers[ranked]
        return numbers

    def _visit(self, network: Network, places: Iterator[int]) -> tuple[str, list[int]]:
        """Text that is the same for like branches, and the places in the order of that text."""
        if isinstance(network, Part):
            return f"{network.unit} {network.value} {network.shape}", [next(places)]
        members = [self._visit(member, places) for member in _unbracketed(network)]
        alike: dict[str, _Twins] = defaultdict(list)
        for text, own in members:
            alike[text].append(own)
        self._twins += [twins for twins in alike.values() if len(twins) > 1]
        members.sort()
        text = network.operator.join(text for text, _ in members)
        return f"({text})", [place for _, own in members for place in own]


def _unbracketed(group: Group) -> Iterator[Network]:
    for member in group.members:
        if isinstance(member, Group) and member.operator == group.operator:
            yield from _unbracketed(member)
        else:
            yield member


def _corner(lines: list[tuple[float, float]]) -> float:
    """The log frequency at which the parts' impedances are most alike, or else their smallness."""
    mean = sum(power for _, power in lines) / len(lines)
    variance = sum((power - mean) ** 2 for _, power in lines)
    if variance < 1e-12:
        return -sum(size for size, _ in lines)
    return sum(size * (power - mean) for size, power in lines) / variance
