"""What to draw, with no Qt in it: made off the UI thread, and never changed afterwards."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

UNKNOWN = "\N{EN DASH}"


class Line(NamedTuple):
    x: NDArray[Any]
    y: NDArray[Any]
    colour: int = 0
    style: Literal["line", "points", "marks", "fit"] = "line"


@dataclass(frozen=True)
class Pane:
    """Panes with the same `x_title` share that axis. A Nyquist plot stands beside the others."""

    y_title: str
    x_title: str
    lines: list[Line]
    gaps: list[tuple[float, float]] = field(default_factory=list)
    markers: list[tuple[float, str]] = field(default_factory=list)
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    kind: Literal["plain", "log", "nyquist"] = "plain"


@dataclass(frozen=True)
class Picture:
    panes: list[Pane] = field(default_factory=list)
    readouts: dict[str, str] = field(default_factory=dict)
    remark: str = ""


def quantity(value: float, unit: str) -> str:
    """Four digits, with a prefix from kilo up."""
    if value != value:
        return UNKNOWN
    scale, prefix = next(pair for pair in _PREFIXES if abs(value) >= pair[0] or not pair[1])
    return f"{value / scale:.4g} {prefix}{unit}"


_PREFIXES = ((1e6, "M"), (1e3, "k"), (1, ""))
