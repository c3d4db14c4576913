"""Decides what each column of a table is: from the user's word, its header, or its numbers."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bioafe._text.names import Meaning, meaning
from bioafe._text.request import Columns, Request
from bioafe._text.tables import Table
from bioafe._text.tables.scan import Kind
from bioafe.errors import FormatError

IMPEDANCE = ("freq_hz", "z_real_ohm", "z_imag_ohm", "magnitude_ohm", "phase_deg")
_SKIP = (None, "", "-", "_", "skip", "ignore")
_LONGEST_SWEEP = 2000


class Column(NamedTuple):
    place: int
    name: str
    meaning: Meaning | None


def find_columns(table: Table, request: Request, assumed: list[str]) -> list[Column]:
    """No two have the same meaning."""
    names: list[str | None] = list(table.names)
    if request.columns is not None:
        names = _given_names(table, request.columns)
    elif not table.has_header:
        names = _guess_names(table, request, assumed)
    assumed += [table.doubt] if table.doubt else []
    try:
        columns = [Column(i, n, meaning(n)) for i, n in enumerate(names) if n is not None]
    except FormatError as error:
        if not request.as_written:
            raise FormatError(f"{table.source}: {error}") from None
        columns = [Column(i, name, None) for i, name in enumerate(table.names)]
    for column in () if request.as_written else columns:
        _check_numeric(table, column)
    columns = [c if _is_plausible(table, c) else c._replace(meaning=None) for c in columns]
    if request.columns is None and not request.as_written:
        columns = _find_raw_dft(table, columns)
    return _without_rivals(table, columns, is_strict=not request.as_written)


def _given_names(table: Table, given: Columns) -> list[str | None]:
    if isinstance(given, str):
        words = [word.strip() for word in given.split(",")]
        is_pairs = all("=" in word for word in words)
        given = dict(word.split("=", 1) for word in words) if is_pairs else words
    if isinstance(given, Mapping):
        names: list[str | None] = [name if table.has_header else None for name in table.names]
        for left, right in given.items():
            # Either way round: {"freq_hz": 1} and {"Frq": "freq_hz"}.
            is_reversed = _place(table, right) is None and _place(table, left) is not None
            name, column = (right, left) if is_reversed else (left, right)
            if (place := _place(table, column)) is None:
                raise FormatError(
                    f"{table.source} has no column {column!r}; "
                    f"give a number from 1, or one of {table.listing}"
                )
            names[place] = None if name in _SKIP else str(name)
        return names
    if len(given) == len(table.names):
        return [None if name in _SKIP else str(name) for name in given]
    places = [_place(table, name) for name in given]
    if not table.has_header or None in places:
        raise FormatError(
            f"{table.source} has {len(table.names)} columns, but columns names {len(given)}; "
            'name each in turn, with "_" for one to leave out'
        )
    return [name if place in places else None for place, name in enumerate(table.names)]


def _place(table: Table, column: object) -> int | None:
    return find_name(table.names, str(column))


def find_name(names: tuple[str, ...], wanted: str) -> int | None:
    """The place of the only name like this in any letter case, or else of this number from 1."""
    wanted = wanted.strip()
    places = [i for i, name in enumerate(names) if name == wanted] or [
        i for i, name in enumerate(names) if name.casefold() == wanted.casefold()
    ]
    if not places and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    return places[0] if len(places) == 1 else None


def _guess_names(table: Table, request: Request, assumed: list[str]) -> list[str | None]:
    names: list[str | None] = list(table.names)
    places = [place for place in range(len(names)) if table.is_numeric(place)]
    sample = table.values[places, :20_000]
    sample = sample[:, np.isfinite(sample).all(axis=0)]
    first_steps = np.diff(sample[0]) if len(places) > 1 else np.empty(0)
    if len(first_steps) > 1 and np.all(first_steps == 1) and sample[0, 0] in (0, 1):
        is_hertz = len(places) == 3 and sample[0, 0] == 1 and not _rises(sample[1])
        if not is_hertz:
            names[places.pop(0)], sample = "index", sample[1:]
            assumed.append("the first column counts the rows")
    roles = _guess_roles(sample, len(table.lines), assumed)
    if roles is None and len(places) > 3 and not request.as_written:
        raise FormatError(
            f"{table.source} has {len(names)} columns and no header, so what they hold is "
            "ambiguous; name them with columns= or --columns, as in freq_hz,_,magnitude_ohm,"
            "phase_deg"
        )
    for place, role in zip(places, roles or (), strict=False):
        names[place] = role
    if (
        "freq_hz" in names
        and not request.as_written
        and re.search(r"[km](hz|ohm|Ω)|phase|-z|-im", table.title, re.IGNORECASE)
    ):
        raise FormatError(
            f"{table.source}: {table.title[:80]!r} cannot be matched to its {len(names)} columns; "
            "name them with columns= or --columns"
        )
    return names


def _guess_roles(sample: NDArray[np.float64], rows: int, assumed: list[str]) -> list[str] | None:
    width = len(sample)
    if not sample.size:
        return None
    if width == 1:
        return ["code" if _is_whole(sample[0]) and sample.min() >= 0 else "value"]
    steps = np.diff(sample[0])
    is_even = len(steps) > 1 and np.ptp(np.quantile(steps, [0.1, 0.9])) <= np.median(steps)
    is_time = _rises(sample[0]) and (sample[0, 0] <= 0 or (is_even and rows > _LONGEST_SWEEP))
    if width == 2 and _rises(sample[0]):
        assumed.append("the two columns are time and value")
        return ["time", *(_guess_roles(sample[1:], rows, assumed) or ())]
    if is_time:
        assumed.append("the first column is time")
        return ["time"]
    if sample[0].min() <= 0:
        return None
    if width == 3 and _is_sweep(sample[0]):
        assumed.append("the three columns are frequency in Hz, and Re Z and Im Z in ohms")
        return ["freq_hz", "z_real_ohm", "z_imag_ohm"]
    if width == 5:
        size = np.hypot(sample[1], sample[2])
        if _is_whole(sample[1:3]) and _agree(size * sample[3] * sample[4], 1):
            assumed.append("the columns are Hz, an AD5933's real and imaginary, |Z| and gain")
            return ["freq_hz", "dft_real", "dft_imag", "magnitude_ohm", "gain_factor"]
        if _agree(size, sample[3]):
            assumed.append("the columns are Hz, Re Z, Im Z, |Z| and phase")
            return ["freq_hz", "z_real_ohm", "z_imag_ohm", "magnitude_ohm", "phase"]
    return None


def _is_sweep(freq_hz: NDArray[np.float64]) -> bool:
    """It goes one way, but for the jumps back from one sweep to the next."""
    steps = np.diff(freq_hz)
    return bool(min(np.sum(steps > 0), np.sum(steps < 0)) <= max(len(steps) // 4, 1))


def _rises(values: NDArray[np.float64]) -> bool:
    steps = np.diff(values[:20_000])
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rising and falling <= rising // 8)


def _is_whole(values: NDArray[np.float64]) -> bool:
    return not np.any(abs(values - np.round(values)) > 0)


def _agree(first: NDArray[np.float64], second: NDArray[np.float64] | float) -> bool:
    return bool(np.mean(abs(first - second) <= 0.02 * abs(first)) > 0.8)


def _check_numeric(table: Table, column: Column) -> None:
    """Or a column such as "(9.3)" or "5 Hz" would pass as remarks, and its quantity go missing."""
    found, place = column.meaning, column.place
    if not found or found.channel in ("time_s", "sample", "leads_off") or table.is_numeric(place):
        return
    rows = np.flatnonzero(table.kinds[place] == Kind.TEXT)[:1]
    for cell in table.cells(place, rows):
        if re.match(r"\W*\d", cell) and (found.has_unit or not found.is_weak):
            problem = f"{cell[:40]!r} is not a number, nor is most of column {column.name!r}"
            raise table.error(rows[0], f"{problem}; correct it, or leave it out with columns")


def _is_plausible(table: Table, column: Column) -> bool:
    if not column.meaning or not table.is_numeric(column.place):
        return bool(column.meaning and column.meaning.channel in ("time_s", "leads_off"))
    values = table.values[column.place, :20_000]
    values = values[np.isfinite(values)]
    if column.meaning.channel == "sample":
        steps = np.diff(values)
        is_counting = _is_whole(values) and (not len(steps) or np.mean(steps > 0) > 0.99)
        return len(table.names) > 1 and bool(is_counting)
    if column.meaning.channel == "time_s":
        return column.name == "time_s" or len(values) < 2 or _rises(values)
    return True


def _find_raw_dft(table: Table, columns: list[Column]) -> list[Column]:
    """The AD5933's software calls the chip's counts Real and Imaginary, beside the true ohms."""
    found = {c.meaning.channel: c for c in columns if c.meaning and not c.meaning.is_weak}
    weak = {c.meaning.channel: c for c in columns if c.meaning and not c.meaning.has_unit}
    real, imaginary = weak.get("z_real_ohm"), weak.get("z_imag_ohm")
    if not (real and imaginary and (size := found.get("magnitude_ohm"))):
        return columns
    parts = table.values[[real.place, imaginary.place]]
    if not _is_whole(parts) or _agree(np.hypot(*parts), table.values[size.place]):
        return columns
    renamed = {real: Meaning("dft_real"), imaginary: Meaning("dft_imag")}
    return [c._replace(meaning=renamed.get(c, c.meaning)) for c in columns]


def _without_rivals(table: Table, columns: list[Column], *, is_strict: bool) -> list[Column]:
    ranks: dict[str, list[tuple[tuple[bool, bool], Column]]] = {}
    for column in columns:
        if found := column.meaning:
            ranks.setdefault(found.channel, []).append(
                ((found.is_weak, not found.has_unit), column)
            )
    chosen = {}
    for channel, rivals in ranks.items():
        rivals.sort(key=lambda rival: rival[0])
        is_tied = len(rivals) > 1 and rivals[0][0] == rivals[1][0]
        if is_tied and is_strict and channel in IMPEDANCE and "freq_hz" in ranks:
            first, second = rivals[0][1], rivals[1][1]
            raise FormatError(
                f"{table.source}: columns {first.name!r} and {second.name!r} could both be "
                f'{channel}; leave one out with columns= or --columns "_={second.place + 1}"'
            )
        if not is_tied or channel in ("time_s", "sample"):
            chosen[channel] = rivals[0][1]
    # R, X or "phase" mean an impedance only in company.
    has_company = "freq_hz" in chosen and any(name in chosen for name in IMPEDANCE[1:])
    for channel in () if has_company else IMPEDANCE:
        found = chosen[channel].meaning if channel in chosen else None
        if found and not found.has_unit and (found.is_weak or channel in IMPEDANCE[3:]):
            del chosen[channel]
    return [c if c in chosen.values() else c._replace(meaning=None) for c in columns]
