"""A record's fields with their first values, and the roles that they are found to have."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bioafe._text.lines.labels import Label
from bioafe._text.names import Meaning

Values = NDArray[np.float64]

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
# Names that programs, exports and the analyses rely on.
_RESERVED = re.compile(
    r"sample|sweep|code|ecg|clipped|leads_off|open_circuit|markers?|label|dft(_real|_imag)?"
    r"|(z|z_real|z_imag|magnitude\d*)_ohm|freq_hz|time_s|(ecg|voltage)_mv|eda_usiemens|phase_deg"
)


@dataclass(eq=False)
class Field:
    """`resolution` is what the last printed digit is worth."""

    place: int
    label: Label
    meaning: Meaning | None
    values: Values
    resolution: float = 1
    line: int = 0  # which of the record's it is on
    gap: str = ""  # the text before it, and after it too if it is its line's last

    @property
    def channel(self) -> str | None:
        return self.meaning.channel if self.meaning else None

    @property
    def scale(self) -> float:
        return self.meaning.scale if self.meaning else 1

    @property
    def has_unit(self) -> bool:
        return bool(self.meaning and self.meaning.has_unit)

    @property
    def is_weak(self) -> bool:
        return not self.meaning or self.meaning.is_weak

    @property
    def is_whole(self) -> bool:
        return not np.any(self.values % 1 > 0)

    @property
    def title(self) -> str:
        return repr(self.label.name) if self.label.name else f"number {self.place + 1}"

    def rises(self) -> bool:
        """As a clock does, which may have been reset once."""
        steps = np.diff(self.values)
        falls, climbs = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
        return bool(falls <= len(steps) // 7 and falls <= 2 and climbs >= len(steps) / 4)


class Source(NamedTuple):
    """Where a channel is in a record, and what turns it into the channel's unit."""

    place: int
    scale: float = 1

    def take(self, values: Values) -> Values:
        column = values[:, self.place]
        # Dividing by 1000 is exact where multiplying by 0.001 is not.
        return column * self.scale if abs(self.scale) >= 1 else column / round(1 / self.scale, 9)


@dataclass
class Roles:
    """`sources` has the fields that mean something, by channel, and `others` the rest, by name.

    `tolerance` says how far, in ohms and radians, two forms of one impedance may differ.
    """

    sources: dict[str, Source] = field(default_factory=dict)
    others: dict[str, int] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    flags: list[tuple[int, bool]] = field(default_factory=list)  # and whether 0 means leads off
    counter: int | None = None
    time_unit: str | None = None
    is_time_named: bool = True
    is_time_assumed: bool = False  # to be in that unit
    tolerance: tuple[float, float] = (0, 0)
    prefers_polar: bool = False
    must_be_whole: int | None = None  # a field that was taken for codes since it has no fractions
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assign(self, channel: str, source: Field, scale: float | None = None) -> None:
        self.sources[channel] = Source(source.place, source.scale if scale is None else scale)

    @property
    def places(self) -> set[int]:
        """Of the fields without which a record is no use."""
        return {source.place for source in self.sources.values()}

    def name_the_rest(self, fields: list[Field], *, is_given: bool) -> None:
        used = self.places | {place for place, _ in self.flags}
        for found in (found for found in fields if found.place not in used):
            own = found.label.name
            name = own if is_given else re.sub(r"[\W_]+", "_", own.lower()).strip("_")[:40]
            name = "" if name.isdecimal() else name
            name = f"printed_{name}" if _RESERVED.fullmatch(name) else name
            name = name or f"field_{found.place + 1}"
            while name in self.others:
                name += f"_{found.place + 1}"
            self.others[name] = found.place
            if own and own != name and own.isprintable() and not name.endswith("_" + own):
                self.aliases.setdefault(own, name)
            steps = np.diff(found.values)
            if found.channel == "sample" and len(steps) > 1 and np.mean(steps == 1) > 0.8:
                self.counter = found.place if self.counter is None else self.counter

    def rest(self, values: Values) -> dict[str, NDArray[Any]]:
        return {name: values[:, place].copy() for name, place in self.others.items()}


class UnclearError(Exception):
    """The lines hold a measurement whose meaning is open. `names` are the likeliest, by place.

    More records may settle it, up to `patience` of them.
    """

    def __init__(self, reason: str, names: dict[int, str] | None = None, patience: int = 16):
        super().__init__(reason)
        self.names, self.patience = names or {}, patience


def best(fields: list[Field], channel: str) -> list[Field]:
    """Those with this meaning whose names are the clearest."""
    found = [each for each in fields if each.channel == channel]
    rank = min(((each.is_weak, not each.has_unit) for each in found), default=None)
    return [each for each in found if (each.is_weak, not each.has_unit) == rank]


def assign_time(roles: Roles, clock: Field, unit: str | None, *, slowest_s: float = np.inf) -> None:
    """Without a unit, a point means seconds and none milliseconds, unless samples would then be
    further apart than `slowest_s`."""
    scale = _SECONDS[unit] if unit else clock.scale
    if not unit and not clock.has_unit:
        scale = 1 if clock.resolution < 1 else 1e-3
        since_1970 = [each for each in _SECONDS.values() if 1e9 < clock.values[0] * each < 4e9]
        step = np.median(np.diff(clock.values)) if len(clock.values) > 1 else 0
        if since_1970 and (since_1970[0] < 1 or step < 99):
            scale = since_1970[0]
        elif step * scale > slowest_s:
            scale /= 1000
    roles.assign("time_s", clock, scale)
    roles.is_time_named = bool(clock.label.name)
    roles.is_time_assumed, roles.time_unit = not (unit or clock.has_unit), unit_of(scale)


def unit_of(seconds: float) -> str:
    known = (name for name, size in _SECONDS.items() if np.isclose(size, seconds, atol=0))
    return next(known, f"{seconds:g} s")
