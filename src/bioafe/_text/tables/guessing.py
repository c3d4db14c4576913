"""Names the columns of a table that has no header, as far as their numbers give evidence."""

import re

import numpy as np
from numpy.typing import NDArray

from bioafe._text import bode
from bioafe._text.request import Request
from bioafe._text.tables.sections import is_name
from bioafe._text.tables.table import Table
from bioafe._text.times.clocks import find_clock
from bioafe._text.times.wraps import Unwrapper, counter_rule
from bioafe.errors import FormatError

_Values = NDArray[np.float64]
_LONGEST_SWEEP, _FEWEST_POINTS = 2000, 6
_PARTS = "z_real_ohm", "z_imag_ohm"
_READINGS = {
    _PARTS: "Re Z and Im Z in ohms",
    ("z_real_ohm", "-z_imag_ohm"): "Re Z and -Im Z in ohms",
    ("magnitude_ohm", "phase_deg"): "|Z| in ohms and the phase in degrees",
    ("magnitude_ohm", "-phase_deg"): "|Z| in ohms and minus the phase in degrees",
    ("magnitude_ohm", "phase_rad"): "|Z| in ohms and the phase in radians",
}


class _OpenError(Exception):
    """The numbers could be several things."""


def guess_names(table: Table, request: Request, assumed: list[str]) -> list[str | None]:
    names: list[str | None] = list(table.names)
    places = [place for place in range(len(names)) if table.is_numeric(place)]
    sample = table.values[places, :20_000]
    sample = sample[:, np.isfinite(sample).all(axis=0)]
    if not request.as_written:
        _check_title(table)
    if len(places) > 1 and _is_index(sample, is_rated=bool(table.stated.rate_hz)):
        names[places.pop(0)], sample = "index", sample[1:]
        assumed.append("the first column counts the rows")
    try:
        roles = _guess_roles(sample, table, assumed)
    except _OpenError as error:
        if not request.as_written:
            raise FormatError(_explain(table, places, str(error))) from None
        roles = []
    for place, role in zip(places, roles, strict=False):
        names[place] = role
    has_units = re.search(r"[km](hz|ohm|Ω)|phase|-z|-im", table.title, re.IGNORECASE)
    if "freq_hz" in names and has_units and not request.as_written:
        raise FormatError(
            f"{table.source}: {table.title[:80]!r} cannot be matched to its {len(names)} columns; "
            "name them with columns= or --columns"
        )
    return names


def _check_title(table: Table) -> None:
    """Shifted names would be worse than none."""
    splits = (re.split(mark, table.title.strip("#%, \t;")) for mark in (*",;\t", " {2,}"))
    cells = max(([cell.strip("\"' ") for cell in cells] for cells in splits), key=len)
    if len(cells) != len(table.names) and (table.is_header_off or sum(map(is_name, cells)) > 1):
        raise FormatError(
            f"{table.source}: its header and its rows differ in width, with {len(cells)} names "
            f"over {len(table.names)} columns; name those in turn with columns= or --columns"
        )


def _explain(table: Table, places: list[int], reason: str) -> str:
    """With an example that has this table's width."""
    example = ["_"] * len(table.names)
    first = table.values[places[0], :20_000]
    is_sweep = len(table.lines) <= _LONGEST_SWEEP and len(places) > 2 and not np.nanmin(first) < 0
    names = ["freq_hz", "magnitude_ohm", "phase_deg"] if is_sweep else ["ecg"]
    names[0] = "time_s" if is_sweep and _is_slow(first) else names[0]
    skipped = is_sweep and len(places) > 3 and not np.nanmin(first) > 0
    for place, name in zip(places[skipped:], names, strict=False):
        example[place] = name
    shown = ",".join(example) if len(example) <= 12 else f"{names[0]}={places[0] + 1}"
    return (
        f"{table.source} has {len(table.names)} columns and no header, and {reason}; name them "
        f'with columns= or --columns, as in "{shown}"'
    )


def is_counter(values: _Values) -> bool:
    """It goes up in ones, but for losses, and may go round."""
    steps = np.diff(Unwrapper(counter_rule(values))(values))
    return len(steps) > 1 and is_whole(values) and bool(np.mean(steps == 1) > 0.95)


def _is_index(sample: _Values, *, is_rated: bool) -> bool:
    first, steps = sample[0], np.diff(sample[0])
    if len(steps) > 1 and np.all(steps == 1) and first[0] in (0, 1):
        is_hertz = len(sample) == 3 and first[0] == 1 and not rises(sample[1])
        return is_rated or not is_hertz
    return is_counter(first) and bool(is_rated or np.any((steps < 0) & (first[1:] == 0)))


def _guess_roles(sample: _Values, table: Table, assumed: list[str]) -> list[str]:
    width = len(sample)
    if not sample.size:
        return []
    if width == 1:
        return ["code" if is_whole(sample[0]) and sample.min() >= 0 else "value"]
    if _is_time(sample[0], width, len(table.lines), table.stated.rate_hz):
        is_pair = width == 2
        assumed.append(
            "the two columns are time and value" if is_pair else "the first column is time"
        )
        return ["time", *(_guess_roles(sample[1:], table, assumed) if is_pair else ())]
    if table.stated.rate_hz:
        return []
    if width == 3 and sample[0].min() > 0 and _is_sweep(sample[0]):
        return ["freq_hz", *_read_spectrum(sample, assumed)]
    if width == 5 and sample[0].min() > 0:
        size = np.hypot(sample[1], sample[2])
        if is_whole(sample[1:3]) and agree(size * sample[3] * sample[4], 1):
            assumed.append("the columns are Hz, an AD5933's real and imaginary, |Z| and gain")
            return ["freq_hz", "dft_real", "dft_imag", "magnitude_ohm", "gain_factor"]
        if agree(size, sample[3]):
            assumed.append("the columns are Hz, Re Z, Im Z, |Z| and phase")
            return ["freq_hz", *_PARTS, "magnitude_ohm", "phase"]
    cells = (table.usual_cells(at) for at in range(len(table.names)) if not table.is_numeric(at))
    if width > 3 and not (len(table.lines) > _LONGEST_SWEEP and any(map(find_clock, cells))):
        raise _OpenError("what they hold is ambiguous")
    return []


def _is_time(values: _Values, width: int, rows: int, stated_hz: float | None) -> bool:
    if not rises(values):
        return False
    steps = np.diff(values)
    # A setting that is held for a few rows rises too, and so does a logarithmic sweep.
    is_held = is_whole(values) and np.mean(steps == 0) > 0.5 and values[0] < 1e4
    if (is_held and (width > 2 or rows < 100)) or _is_geometric(values):
        return False
    is_round = rows < 200 and values[0] >= 100 and not np.any(values % 100)
    if is_round and np.ptp(steps):  # as a list of frequencies is
        return False
    if width == 2 or values[0] <= 0:
        return True
    is_even = len(steps) > 1 and np.ptp(np.quantile(steps, [0.1, 0.9])) <= np.median(steps)
    return bool(is_even and (rows > _LONGEST_SWEEP or stated_hz))


def _is_geometric(values: _Values) -> bool:
    if len(values) < _FEWEST_POINTS or values.min() <= 0 or values[-1] < 10 * values[0]:
        return False
    steps = np.diff(np.log(values))
    return bool(np.ptp(np.quantile(steps, [0.1, 0.9])) < 0.3 * np.median(steps))


def _is_slow(values: _Values) -> bool:
    """Seconds go in even steps of under one, and frequencies do not."""
    steps = np.diff(values)
    return bool(len(steps) > 3 and np.ptp(steps) < 0.1 * steps.min() and steps[0] < 0.9)


def _is_sweep(freq_hz: _Values) -> bool:
    """It goes one way, but for the jumps back from one sweep to the next."""
    steps = np.diff(freq_hz)
    return bool(min(np.sum(steps > 0), np.sum(steps < 0)) <= max(len(steps) // 4, 1))


def _read_spectrum(sample: _Values, assumed: list[str]) -> tuple[str, str]:
    """Re Z and Im Z, unless Kramers-Kronig speaks for another reading."""
    freq_hz, first, second = bode.one_sweep(*sample)
    is_fixed = len(freq_hz) == 1 < len(sample[0]) - 2
    if (is_fixed and sample[2].max() > 0) or _is_slow(freq_hz) or np.mean(sample[1] < 0) > 0.25:
        raise _OpenError("they may be no spectrum")
    turns = np.radians(second), -np.radians(second), second
    spectra = [first + 1j * second, first - 1j * second, *(first * np.exp(1j * x) for x in turns)]
    limits = np.inf, np.inf, 360, 360, 2 * np.pi
    readings = {
        names: z_ohm.astype(complex)
        for names, z_ohm, limit in zip(_READINGS, spectra, limits, strict=True)
        if limit == np.inf or (abs(sample[2]).max() <= limit and sample[1].min() > 0)
    }
    misfits = {names: bode.misfit(freq_hz, z_ohm) for names, z_ohm in readings.items()}
    best = min(misfits, key=misfits.__getitem__)
    chosen = best if bode.is_clearly_better(misfits[best], misfits[_PARTS]) else _PARTS
    if len(freq_hz) >= _FEWEST_POINTS or is_fixed:
        _check_choice(chosen, readings, misfits)
    why = "" if chosen == _PARTS else ", since only that obeys Kramers-Kronig"
    assumed.append(f"the three columns are frequency in Hz, and {_READINGS[chosen]}{why}")
    return chosen


def _check_choice(
    chosen: tuple[str, str],
    readings: dict[tuple[str, str], NDArray[np.complex128]],
    misfits: dict[tuple[str, str], float],
) -> None:
    z_ohm, size = readings[chosen], np.log(abs(readings[chosen]) + 1e-300)
    noise = np.median(abs(np.diff(size, 2))) if len(size) > 2 else 0
    if np.inf > misfits[chosen] > max(0.05, 0.7 * np.std(size)) + noise:
        raise _OpenError("as a spectrum they break Kramers-Kronig")
    for names, other in readings.items():
        is_different = np.any(abs(other - z_ohm) > 0.05 * abs(z_ohm))
        if names[0] != chosen[0] and is_different and misfits[names] <= 1.2 * misfits[chosen]:
            raise _OpenError("they could be Re Z and Im Z, or magnitude and phase")


def rises(values: _Values) -> bool:
    steps = np.diff(values[:20_000])
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rising and falling <= rising // 8)


def is_whole(values: _Values) -> bool:
    return not np.any(abs(values - np.round(values)) > 0)


def agree(first: _Values, second: _Values | float) -> bool:
    return bool(np.mean(abs(first - second) <= 0.02 * abs(first)) > 0.8)
