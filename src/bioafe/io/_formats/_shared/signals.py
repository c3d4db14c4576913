"""What the formats share that store labelled signals, each with its unit and rate."""

from collections.abc import Container, Iterable
from typing import Any, NamedTuple

from bioafe._text.names import loose_meaning, meaning
from bioafe._text.plain_columns import split_unit


class Signal(NamedTuple):
    place: int
    label: str
    name: str
    scale: float


def by_rate(
    described: Iterable[tuple[str, str, float]], *, is_loose: bool = True
) -> dict[float, list[Signal]]:
    """From each one's label, unit and rate. Those of one rate make a part."""
    parts: dict[float, list[Signal]] = {}
    for place, (label, unit, rate_hz) in enumerate(described):
        signals = parts.setdefault(float(f"{rate_hz:.12g}"), [])
        taken = [signal.name for signal in signals]
        name, scale = _name(label or str(place + 1), unit, taken, is_loose)
        while name in taken:
            name += "_"
        signals.append(Signal(place, label, name, scale))
    return parts


def _name(label: str, unit: str, taken: Container[str], is_loose: bool) -> tuple[str, float]:
    """A channel's name always tells its unit, and all leads share one."""
    own = meaning(label) if split_unit(label)[1] else None
    found = own or meaning(f"{label} ({unit})") or meaning(f"{label.split(' ')[0]} ({unit})")
    found = found or (loose_meaning(f"{label} ({unit})") if is_loose else None)
    if not found or found.channel in ("time_s", "sample"):
        has_unit = not unit or split_unit(label)[1]
        return label.lower() + ("" if has_unit else f" ({unit})"), 1
    if found.channel not in taken:
        return found.channel, found.scale
    return label.lower() + found.channel.removeprefix(split_unit(found.channel)[0]), found.scale


def describe(kind: str, signals: list[Signal]) -> dict[str, Any]:
    """For a Block's meta. A signal whose numbers are unchanged also answers to its label."""
    aliases = {s.label: s.name for s in signals if s.scale == 1 and s.label != s.name}
    return {"format": kind, "aliases": aliases, "assumed": []}
