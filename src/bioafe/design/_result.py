"""What every calculation returns: figures, and how far each is from its limit."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bioafe.design._values import show, without_unit
from bioafe.errors import Error

_ROUNDING = 1e-11  # a figure that equals its limit on paper meets it
_NAMES = (
    "ADC CISO CISO1 CISO2 DAC DC DFT OSR PGA Q RCAL RFB RFI: RLIMIT RREF RTIA TIA "
    "C C1 C2 Cf Cg R R1 R2 Ra Rb Rcomp Rf Rg"
)
_SPELLINGS = {name.lower(): name for name in _NAMES.split()}
_SPELLINGS |= {"50hz": "50 Hz", "60hz": "60 Hz", "inamp": "in-amp", "pp": "p-p"}


class DesignError(Error, ValueError):
    """No choice of parts meets the request. The message names the constraint that fails."""


def _label(name: str) -> str:
    words = without_unit(name).split("_")
    return " ".join(_SPELLINGS.get(word, word) for word in words)


@dataclass(frozen=True)
class Margin:
    """A figure against its limit, both in the unit that the figure's name ends in."""

    figure: str
    value: float
    limit: float
    is_maximum: bool

    @property
    def fraction(self) -> float:
        """The room that is left, as a fraction of the limit. It is negative beyond the limit."""
        ratio = self.value / self.limit
        return 1 - ratio if self.is_maximum else ratio - 1

    @property
    def ok(self) -> bool:
        """Whether the value is within its limit. One that equals it is."""
        return self.fraction >= -_ROUNDING

    def __str__(self) -> str:
        value, limit = (show(self.figure, number) for number in (self.value, self.limit))
        bound = "at most" if self.is_maximum else "at least"
        return f"{_label(self.figure)} is {value}, and must be {bound} {limit}"


def at_most(figure: str, value: float, limit: float) -> Margin:
    return Margin(figure, float(value), float(limit), is_maximum=True)


def at_least(figure: str, value: float, limit: float) -> Margin:
    return Margin(figure, float(value), float(limit), is_maximum=False)


def require(margin: Margin, remedy: str) -> Margin:
    if not margin.ok:
        raise DesignError(f"{margin}; {remedy}")
    return margin


@dataclass(frozen=True, kw_only=True)
class Result:
    """The base of every result. `str` gives a table of its figures and margins."""

    margins: tuple[Margin, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether every margin is met."""
        return all(margin.ok for margin in self.margins)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them. A complex number is [real, imaginary]."""
        figures = {
            name: [value.real, value.imag] if isinstance(value, complex) else value
            for name, value in self._figures().items()
        }
        margins = [
            dataclasses.asdict(m) | {"fraction": m.fraction, "ok": m.ok} for m in self.margins
        ]
        return figures | {"margins": margins, "notes": list(self.notes), "ok": self.ok}

    def _figures(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self)
        return {name: value for name, value in fields.items() if name not in ("margins", "notes")}

    def _rows(self) -> Iterator[list[str]]:
        figures = dict(_flattened(self._figures()))
        for name, value in (figures | {m.figure: m.value for m in self.margins}).items():
            limits = [_limit_cells(m) for m in self.margins if m.figure == name]
            for cells in limits or ([] if value is None else [["", ""]]):
                yield [_label(name), show(name, value), *cells]

    def __str__(self) -> str:
        header = ["figure", "value", *(["limit", "margin"] if self.margins else ["", ""])]
        rows = [header, *self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])


def _flattened(figures: dict[str, Any], group: str = "") -> Iterator[tuple[str, Any]]:
    """A part of a stage is named after that stage."""
    for name, value in figures.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}:_")
        else:
            yield group + name, value


def _limit_cells(margin: Margin) -> list[str]:
    limit = f"{'max' if margin.is_maximum else 'min'} {show(margin.figure, margin.limit)}"
    percent = 100 * (max(margin.fraction, 0) if margin.ok else margin.fraction)
    room = f"{percent:+.1f} %" if math.isfinite(percent) else ""
    return [limit, room if margin.ok else f"{room}  FAILS".strip()]
