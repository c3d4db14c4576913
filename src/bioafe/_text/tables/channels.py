"""A table's columns as channels, in bioafe's names and units."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe._text.plain_columns import Arrays, unflatten, unguard
from bioafe._text.request import warn
from bioafe._text.tables import Table
from bioafe._text.tables.roles import Column
from bioafe._text.tables.scan import Kind
from bioafe._text.times.clocks import read_clock

_UNITS = {"freq_hz": "Hz", "phase_deg": "degrees", "eda_usiemens": "µS"}
_TRUTH = {"true": True, "false": False}
_LONGEST_FIXED_TEXT = 64  # beyond it, one long cell would set the size of all


def read_channels(
    table: Table, columns: list[Column], assumed: list[str]
) -> tuple[Arrays, list[tuple[str | None, bool]]]:
    """The channels, and for each column its channel and whether its numbers are unchanged."""
    flat: Arrays = {}
    sources: list[tuple[str | None, bool]] = [(None, False)] * len(table.names)
    is_spectrum = any(c.meaning and c.meaning.channel == "freq_hz" for c in columns)
    for place, name, found in sorted(columns, key=lambda column: not column.meaning):
        if table.contents[place] == Kind.EMPTY:
            continue
        values, scale = read_column(table, place), found.scale if found else 1
        channel = found.channel if found else unguard(name).lower() or str(place + 1)
        if values.dtype.kind != "f":
            is_free = "time_s" not in flat and not is_spectrum
            times = read_clock(values.tolist()) if is_free and values.dtype.kind != "b" else None
            if times is not None:
                channel, values = "time_s", times
            elif channel == "time_s":
                channel = name.lower() + "_text" * (name.lower() == "time_s")
                assumed.append(f"column {name!r} is text, since {str(values[0])[:30]!r} is no time")
        elif found and not found.has_unit and channel == "time_s":
            scale = _guess_time_unit(values, name, [] if is_spectrum else assumed)
        elif found and not found.has_unit and channel in _UNITS:
            assumed.append(f"column {name!r} is in {_UNITS[channel]}")
        if found and name.lower().startswith("xc"):
            assumed.append(f"column {name!r} is minus the imaginary part")
        while channel in flat:
            channel += f"_{place + 1}"
        # Dividing by 1000 is exact where multiplying by 0.001 is not.
        scaled = values
        if values.dtype.kind == "f" and scale != 1:
            scaled = values * scale if abs(scale) > 1 else values / float(f"{1 / scale:.15g}")
        flat[channel] = scaled
        sources[place] = channel, scale == 1
    order = [c.meaning.channel if c.meaning else c.name.lower() for c in columns]
    channels = unflatten({name: flat[name] for name in order if name in flat} | flat)
    if "z_ohm" not in channels and {"magnitude_ohm", "phase_deg"} <= channels.keys():
        with np.errstate(invalid="ignore"):
            turn = np.exp(1j * np.radians(channels.pop("phase_deg")))
            channels["z_ohm"] = channels.pop("magnitude_ohm") * turn
    _check_spectrum(table.source, channels, assumed)
    return channels, sources


def _check_spectrum(source: str, channels: Arrays, assumed: list[str]) -> None:
    if "freq_hz" in channels and not channels.keys() & {"z_ohm", "magnitude_ohm", "dft"}:
        assumed.append("it holds no impedance in ohms; if it does, name the parts in columns")
    if "z_ohm" in channels and "phase_deg" in channels:
        signs = np.sign(channels["z_ohm"].imag * channels["phase_deg"])
        if np.count_nonzero(signs < 0) > 0.9 * len(signs):
            warn(
                f"{source}: the imaginary part and the phase have opposite signs; if the former is "
                "really -Im Z, name it so in columns"
            )


def read_column(table: Table, place: int) -> NDArray[Any]:
    if table.is_numeric(place):
        return np.asarray(table.values[place])
    cells = table.cells(place)
    if cells[0].lower() in _TRUTH and {cell.lower() for cell in set(cells)} <= _TRUTH.keys():
        return np.array([_TRUTH[cell.lower()] for cell in cells])
    if b"'" in table.text.data:
        cells = list(map(unguard, cells))
    return np.array(cells, str if max(map(len, cells)) <= _LONGEST_FIXED_TEXT else object)


def _guess_time_unit(values: NDArray[np.float64], name: str, assumed: list[str]) -> float:
    known = values[:1000][np.isfinite(values[:1000])]
    first = known[0] if len(known) else 0
    for scale in (1, 1e-3, 1e-6, 1e-9):
        # Counted from 1970, unless it is micros() a quarter of an hour after a reset.
        if 9e8 < first * scale < 4e9 and (
            scale < 1 or np.median(np.diff(known[:3], append=0)) < 99
        ):
            return scale
    unit = "s" if np.any(known % 1) else "ms"
    assumed.append(f"column {name!r} is in {unit}; a name such as time_us in columns corrects that")
    return 1 if unit == "s" else 1e-3
