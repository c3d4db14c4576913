"""The circuit language: its parts, their impedances, and its parser."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioafe._units import format_quantity, parse_quantity

_Reals = NDArray[np.float64]
_Phasors = NDArray[np.complex128]

_MAX_DEPTH = 50
_OPEN = complex(np.inf, 0)
# A plus sign inside 1e+3 is no operator, and the brackets of Q(1u, 0.8) are no group.
_TOKEN = re.compile(r"\s*(?:Q|W|CPE)\w*\s*\([^()|]*\)|[()|+]|(?:\d[eE]\+|[^()|+])+")
_NAMED = re.compile(r"(?P<letter>C[Pp][Ee]|W[os]|[RCLQW])(?P<label>[a-z\d_]*)\s*(?:\((.*)\))?")
_UNITS = {"R": "ohm", "C": "F", "L": "H", "CPE": "Q"}
_EXAMPLES = {"Q": "Q(10u, 0.8)", "W": "W(50)", "Wo": "Wo(100, 2s)", "Ws": "Ws(100, 2s)"}
SHAPES = {"Q": "alpha", "Wo": "tau", "Ws": "tau"}  # the parts that have a second number


@dataclass(frozen=True)
class Part:
    """`unit` is ohm, F or H, or else the element: Q, W, Wo or Ws. An unknown number is NaN."""

    value: float
    unit: str
    shape: float = 0.0
    name: str = ""

    @property
    def letter(self) -> str:
        return {"ohm": "R", "F": "C", "H": "L"}.get(self.unit, self.unit)

    def parts(self) -> Iterator["Part"]:
        yield self

    def impedance(self, omega: _Reals) -> _Phasors:
        s = np.asarray(1j * omega, complex)
        if self.unit == "ohm":
            return np.full(omega.shape, self.value, complex)
        if self.unit == "H":
            return np.asarray(s * self.value)
        if self.unit in ("F", "Q"):
            return _reciprocal(self.value * (s if self.unit == "F" else s**self.shape))
        if self.unit == "W":
            return _reciprocal(np.sqrt(s / 2) / self.value)
        depth = np.sqrt(s * self.shape)
        if self.unit == "Wo":
            return _reciprocal(depth * np.tanh(depth) / self.value)
        ratio = np.divide(np.tanh(depth), depth, out=np.ones_like(s), where=depth != 0)
        return np.asarray(self.value * ratio)

    def __str__(self) -> str:
        if math.isnan(self.value):
            name = self.name or self.letter
            return f"{name}(?, {self.shape:.12g})" if self.shape > 0 else name
        if self.unit not in _EXAMPLES:
            return format_quantity(self.value, "" if self.unit == "ohm" else self.unit)
        shape = f"{self.shape:.12g}" if self.unit == "Q" else format_quantity(self.shape, "s")
        value = format_quantity(self.value, "")
        return f"{self.unit}({value}, {shape})" if self.unit in SHAPES else f"W({value})"


@dataclass(frozen=True)
class Group:
    operator: str
    members: "tuple[Part | Group, ...]"

    def parts(self) -> Iterator[Part]:
        for member in self.members:
            yield from member.parts()

    def impedance(self, omega: _Reals) -> _Phasors:
        each = [member.impedance(omega) for member in self.members]
        if self.operator == "+":
            return np.asarray(np.sum(each, axis=0))
        return _reciprocal(np.sum([_reciprocal(z) for z in each], axis=0))

    def __str__(self) -> str:
        members = (f"({m})" if isinstance(m, Group) else str(m) for m in self.members)
        return f" {self.operator} ".join(members)


Network = Part | Group


def with_parts(network: Network, parts: Iterator[Part]) -> Network:
    """The same connections, between these parts in turn."""
    if isinstance(network, Part):
        return next(parts)
    return Group(network.operator, tuple(with_parts(m, parts) for m in network.members))


def without_a_branch(network: Network, first: int = 0) -> Iterator[tuple[Network, range, set[int]]]:
    """Each network that lacks one of several bracketed branches. With it come the places of that
    branch's parts, and of those of all the branches beside it."""
    if isinstance(network, Part):
        return
    members = network.members
    ends = list(itertools.accumulate((len(list(m.parts())) for m in members), initial=first))
    spans = {k: range(*ends[k : k + 2]) for k, m in enumerate(members) if isinstance(m, Group)}
    for k, span in spans.items():
        if len(spans) > 1:
            rest = members[:k] + members[k + 1 :]
            simpler = Group(network.operator, rest) if len(rest) > 1 else rest[0]
            yield simpler, span, {place for each in spans.values() for place in each}
        for inner, own, beside in without_a_branch(members[k], span.start):
            yield Group(network.operator, (*members[:k], inner, *members[k + 1 :])), own, beside


def _reciprocal(z: _Phasors) -> _Phasors:
    """1 / z, which turns a short into an open circuit and back."""
    result = np.where(z == 0, _OPEN, 0j)
    np.divide(1, z, out=result, where=(z != 0) & np.isfinite(z))
    return result


def parse(text: str, *, has_unknowns: bool) -> Network:
    if not isinstance(text, str):
        example = "R + (R | C)" if has_unknowns else "68 + (130 | 100nF)"
        raise TypeError(f'the circuit is {text!r}; it must be text like "{example}"')
    try:
        return _Parser(text, has_unknowns).parse()
    except ValueError as error:
        raise ValueError(f"in circuit {text!r}: {error}") from None


class _Parser:
    def __init__(self, text: str, has_unknowns: bool) -> None:
        self._tokens = [token.strip() for token in reversed(_TOKEN.findall(text)) if token.strip()]
        self._has_unknowns = has_unknowns

    def parse(self) -> Network:
        network = self._group("+", 0)
        if self._tokens:
            raise ValueError(f"expected + or | before {self._tokens[-1]!r}")
        return network

    def _accept(self, token: str) -> bool:
        found = self._tokens[-1:] == [token]
        if found:
            self._tokens.pop()
        return found

    def _group(self, operator: str, depth: int) -> Network:
        members: list[Network] = []
        while not members or self._accept(operator):
            members.append(self._group("|", depth) if operator == "+" else self._term(depth))
        return Group(operator, tuple(members)) if len(members) > 1 else members[0]

    def _term(self, depth: int) -> Network:
        if self._accept("("):
            if depth == _MAX_DEPTH:
                raise ValueError(f"brackets may nest {_MAX_DEPTH} deep")
            inner = self._group("+", depth + 1)
            if not self._accept(")"):
                raise ValueError("a bracket is not closed")
            return inner
        if not self._tokens or self._tokens[-1] in ")|+":
            raise ValueError("a value is missing")
        token = self._tokens.pop()
        if not token[0].isalpha():
            return _plain_part(token)
        part = _named_part(token)
        if math.isnan(part.value) and not self._has_unknowns:
            example = _EXAMPLES.get(part.unit, "1k, 100nF or 10mH")
            raise ValueError(f"{token!r} needs a value, as in {example}; only a fit finds one")
        return part


def _plain_part(token: str) -> Part:
    value, unit = parse_quantity(token)
    if unit == "Hz":
        raise ValueError(f"{token!r} is a frequency, not a part")
    if unit not in (None, "ohm", "F", "H"):
        raise ValueError(f"{token!r} is no resistor, capacitor or inductor")
    if unit is None and re.search("[pnuµμ]", token):
        raise ValueError(f"{token!r} needs a unit: {token}F or {token}H")
    return Part(value, unit or "ohm")


def _named_part(token: str) -> Part:
    if not (match := _NAMED.fullmatch(token)):
        raise ValueError(
            f"cannot read {token!r}; the parts are R, C, L, Q, W, Wo, Ws and values such as 4.7k, "
            "joined by + for series and | for parallel"
        )
    letter, label, numbers = match.groups()
    unit, name = _UNITS.get(letter.upper(), letter), letter + label if label else ""
    if numbers is None:
        return Part(math.nan, unit, math.nan if unit in SHAPES else 0.0, name)
    texts = [text.strip() for text in numbers.split(",")]
    if len(texts) != 1 + (unit in SHAPES) or texts[-1] == "?":
        raise ValueError(f"cannot read {token!r}; write it like {_EXAMPLES[unit]}")
    value = math.nan if texts[0] == "?" else _number(texts[0], "F" if unit == "Q" else "ohm")
    shape = _number(texts[1], None if unit == "Q" else "s") if unit in SHAPES else 0.0
    if unit == "Q" and shape > 1:
        raise ValueError(f"alpha is {shape:g} in {token!r}; it must be at most 1")
    return Part(value, unit, shape, name)


def _number(text: str, allowed: str | None) -> float:
    value, unit = parse_quantity(text)
    if unit not in (None, allowed) or not value:
        raise ValueError(f"{text!r} has the wrong unit" if value else "a number in brackets is 0")
    return value
