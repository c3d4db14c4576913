"""A table's columns as channels, in bioafe's names and units."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bioafe._text.plain_columns import Arrays, unflatten, unguard
from bioafe._text.tables.roles import IMPEDANCE, Column
from bioafe._text.tables.scan import Kind
from bioafe._text.tables.table import Table
from bioafe._text.times.clocks import find_clock
from bioafe._text.times.wraps import Unwrapper, at_overflow

_UNITS = {"freq_hz": "Hz", "phase_deg": "degrees", "eda_usiemens": "µS"}
_TIME_UNITS = (1, 1e-3, 1e-6, 1e-9, 60)
_TRUTH = {"true": True, "false": False}
_LONGEST_FIXED_TEXT = 64  # beyond it, one long cell would set the size of all


class _Source(NamedTuple):
    place: int
    scale: float
    read: Callable[[Table, int], NDArray[Any]]


class ChannelReader:
    """Settles on the first piece of a table how each column is read, and then reads any piece."""

    def __init__(self, table: Table, columns: list[Column], assumed: list[str]) -> None:
        self._assumed, self._sources = assumed, dict[str, _Source]()
        self._is_spectrum = any(c.meaning and c.meaning.channel == "freq_hz" for c in columns)
        self.names: list[str | None] = [None] * len(table.names)  # of each column's channel
        for column in sorted(columns, key=lambda column: not column.meaning):
            # One that is empty so far is kept as text, which loses nothing that may follow.
            if table.contents[column.place] != Kind.EMPTY or not table.text.is_last:
                self._add(table, column)
        order = [c.meaning.channel if c.meaning else c.name.lower() for c in columns]
        self._sources = {x: self._sources[x] for x in order if x in self._sources} | self._sources
        for place, name, found, is_loose in columns:
            if is_loose and found and found.scale != 1 and found.channel not in IMPEDANCE:
                self._sources.setdefault(name.lower(), _Source(place, 1, read_column))

    def _add(self, table: Table, column: Column) -> None:
        place, name, found, _ = column
        channel = found.channel if found else unguard(name).lower() or str(place + 1)
        source = _Source(place, found.scale if found else 1, read_column)
        if not table.is_numeric(place):
            cells = table.usual_cells(place)
            is_free = "time_s" not in self._sources and not self._is_spectrum
            if is_free and (clock := find_clock(cells)):
                channel = "time_s"
                source = _Source(place, 1, lambda piece, at: clock.read(piece.cells(at)))
            elif channel == "time_s":
                channel = name.lower() + "_text" * (name.lower() == "time_s")
                self._assumed.append(f"column {name!r} is text, since {cells[0][:30]!r} is no time")
        elif found and channel == "time_s":
            scale = found.scale
            if not found.has_unit:
                assumed = [] if self._is_spectrum else self._assumed
                scale = _guess_time_unit(table, place, name, assumed)
            ticks = Unwrapper(at_overflow)
            source = _Source(place, scale, lambda piece, at: ticks(piece.values[at]))
        elif found and not found.has_unit and channel in _UNITS:
            self._assumed.append(f"column {name!r} is in {_UNITS[channel]}")
        if found and name.lower().startswith("xc"):
            self._assumed.append(f"column {name!r} is minus the imaginary part")
        while channel in self._sources:
            channel += f"_{place + 1}"
        self._sources[channel], self.names[place] = source, channel

    def is_unchanged(self, place: int) -> bool:
        name = self.names[place]
        return name is not None and self._sources[name].scale == 1

    def scale_of(self, channel: str) -> float:
        return self._sources[channel].scale

    def read(self, table: Table) -> Arrays:
        flat = {
            name: _scaled(read(table, place), scale)
            for name, (place, scale, read) in self._sources.items()
        }
        channels = unflatten(flat)
        if "z_ohm" not in channels and {"magnitude_ohm", "phase_deg"} <= channels.keys():
            with np.errstate(invalid="ignore"):
                turn = np.exp(1j * np.radians(channels.pop("phase_deg")))
                channels["z_ohm"] = channels.pop("magnitude_ohm") * turn
        return channels


def _scaled(values: NDArray[Any], scale: float) -> NDArray[Any]:
    if values.dtype.kind != "f" or scale == 1:
        return values
    # Dividing by 1000 is exact where multiplying by 0.001 is not.
    return np.asarray(values * scale if abs(scale) > 1 else values / float(f"{1 / scale:.15g}"))


def read_column(table: Table, place: int) -> NDArray[Any]:
    if table.is_numeric(place):
        return np.asarray(table.values[place])
    cells = table.cells(place)
    if cells[0].lower() in _TRUTH and {cell.lower() for cell in set(cells)} <= _TRUTH.keys():
        return np.array([_TRUTH[cell.lower()] for cell in cells])
    if b"'" in table.text.data:
        cells = list(map(unguard, cells))
    return np.array(cells, str if max(map(len, cells)) <= _LONGEST_FIXED_TEXT else object)


def _guess_time_unit(table: Table, place: int, name: str, assumed: list[str]) -> float:
    values = table.values[place, :1000]
    known = values[np.isfinite(values)]
    first = known[0] if len(known) else 0
    if table.stated.rate_hz and len(known) > 1:
        per_sample = (known[-1] - first) / (len(known) - 1) * table.stated.rate_hz
        for scale in (scale for scale in _TIME_UNITS if 0.5 < per_sample * scale < 2):
            return scale
    for scale in (1, 1e-3, 1e-6, 1e-9):
        # Counted from 1970, unless it is micros() a quarter of an hour after a reset.
        if 9e8 < first * scale < 4e9 and (
            scale < 1 or np.median(np.diff(known[:3], append=0)) < 99
        ):
            return scale
    unit = "s" if np.any(known % 1) else "ms"
    assumed.append(f"column {name!r} is in {unit}; a name such as time_us in columns corrects that")
    return 1 if unit == "s" else 1e-3
