"""Decides what each column of a table is: from the user's word, its header, or its numbers."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bioafe._text.names import Meaning, loose_meaning, meaning
from bioafe._text.request import Columns, Request
from bioafe._text.tables.guessing import agree, guess_names, is_whole, rises
from bioafe._text.tables.scan import Kind
from bioafe._text.tables.table import Table
from bioafe.errors import FormatError

IMPEDANCE = ("freq_hz", "z_real_ohm", "z_imag_ohm", "magnitude_ohm", "phase_deg")
_SKIP = (None, "", "-", "_", "skip", "ignore")
_FEWEST_CODES = 20


class Column(NamedTuple):
    place: int
    name: str
    meaning: Meaning | None
    is_loose: bool = False  # only a word of its name says so


def find_columns(table: Table, request: Request, assumed: list[str]) -> list[Column]:
    """No two have the same meaning."""
    names: list[str | None] = list(table.names)
    if request.columns is not None:
        names = _given_names(table, request.columns)
    elif not table.has_header:
        names = guess_names(table, request, assumed)
    assumed += [table.doubt] if table.doubt else []
    try:
        columns = [Column(i, n, meaning(n)) for i, n in enumerate(names) if n is not None]
        if not request.as_written:
            columns = _with_loose_meanings(table, columns)
    except FormatError as error:
        if not request.as_written:
            raise FormatError(f"{table.source}: {error}") from None
        columns = [Column(i, name, None) for i, name in enumerate(table.names)]
    for column in () if request.as_written else columns:
        _check_numeric(table, column)
    columns = [c if _is_plausible(table, c) else c._replace(meaning=None) for c in columns]
    if request.columns is None and not request.as_written:
        columns = [_unless_codes(table, c, assumed) for c in _find_raw_dft(table, columns, assumed)]
    return _without_rivals(table, columns, is_strict=not request.as_written)


def _with_loose_meanings(table: Table, columns: list[Column]) -> list[Column]:
    """Each only if no other column lays claim to it."""
    loose = [
        None if c.meaning or not table.is_numeric(c.place) else loose_meaning(c.name)
        for c in columns
    ]
    claims = [found.channel for found in (*loose, *(c.meaning for c in columns)) if found]
    return [
        c._replace(meaning=found, is_loose=True)
        if found and claims.count(found.channel) == 1
        else c
        for c, found in zip(columns, loose, strict=True)
    ]


def _unless_codes(table: Table, column: Column, assumed: list[str]) -> Column:
    """Skin conductance in µS is never all whole numbers."""
    found, values = column.meaning, table.values[column.place, :20_000]
    if not (found and found.channel == "eda_usiemens") or found.has_unit:
        return column
    if len(values) < _FEWEST_CODES or not (is_whole(values) and np.any(values > 0)):
        return column
    assumed.append(f"column {column.name!r} holds a converter's codes, since all are whole numbers")
    return column._replace(meaning=None)


def _given_names(table: Table, given: Columns) -> list[str | None]:
    if isinstance(given, str):
        words = [word.strip() for word in given.split(",")]
        is_pairs = all("=" in word for word in words)
        pairs = [word.split("=", 1) for word in words] if is_pairs else None
        given = words
    else:
        pairs = list(map(list, given.items())) if isinstance(given, Mapping) else None
    if pairs is not None:
        names: list[str | None] = [name if table.has_header else None for name in table.names]
        for left, right in pairs:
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
        is_counting = is_whole(values) and (not len(steps) or np.mean(steps > 0) > 0.99)
        return len(table.names) > 1 and bool(is_counting)
    if column.meaning.channel == "time_s":
        return column.name == "time_s" or len(values) < 2 or rises(values)
    return column.meaning.channel != "code" or not re.search(r"[(\[].?V[)\]]", column.name)


def _find_raw_dft(table: Table, columns: list[Column], assumed: list[str]) -> list[Column]:
    """An AD5933's counts go by Real and Imaginary too. They are whole numbers, which show as counts
    by the true ohms beside them, by a gain factor, or by a negative real part."""
    found = {c.meaning.channel: c for c in columns if c.meaning and not c.meaning.is_weak}
    weak = {c.meaning.channel: c for c in columns if c.meaning and not c.meaning.has_unit}
    real, imaginary = weak.get("z_real_ohm"), weak.get("z_imag_ohm")
    if not (real and imaginary and is_whole(parts := table.values[[real.place, imaginary.place]])):
        return columns
    if size := found.get("magnitude_ohm"):
        is_raw = not agree(np.hypot(*parts), table.values[size.place])
    else:
        has_gain = re.search(rb"(?i)gain.?factor", table.text.data[: table.starts[0]])
        is_raw = not np.any(abs(parts) > 32_768) and bool(has_gain or np.any(parts[0] < 0))
        if "freq_hz" not in {*found, *weak}:
            return columns
        if is_raw or len(table.lines) >= _FEWEST_CODES // 2:
            what = "an AD5933's raw words" if is_raw else "in ohms, though all are whole numbers"
            assumed.append(f"columns {real.name!r} and {imaginary.name!r} are {what}")
    if not is_raw:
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
        if is_tied and channel in IMPEDANCE:
            # Beside both parts, a magnitude or phase is only a check.
            is_spare = channel in IMPEDANCE[3:] and set(IMPEDANCE[1:3]) <= ranks.keys()
            is_tied = not (is_spare or _are_alike(table, rivals[0][1], rivals[1][1]))
            rivals.sort(key=lambda rival: (rival[0], _is_coarse(rival[1])))
        if is_tied and is_strict and channel in IMPEDANCE and "freq_hz" in ranks:
            first, second = rivals[0][1], rivals[1][1]
            others = sorted(c.place + 1 for name in IMPEDANCE for _, c in ranks.get(name, ())[1:])
            skipped = ",".join(f"_={number}" for number in others)
            raise FormatError(
                f"{table.source}: columns {first.name!r} and {second.name!r} could both be "
                f'{channel}; leave one out with columns= or --columns "{skipped}"'
            )
        if not is_tied or channel in ("time_s", "sample"):
            chosen[channel] = rivals[0][1]
    # R, X or "phase" mean an impedance only in company.
    has_company = "freq_hz" in chosen and any(
        name in chosen for name in (*IMPEDANCE[1:], "dft_real")
    )
    for channel in () if has_company else IMPEDANCE:
        found = chosen[channel].meaning if channel in chosen else None
        if found and not found.has_unit and (found.is_weak or channel in IMPEDANCE[3:]):
            del chosen[channel]
    return [c if c in chosen.values() else c._replace(meaning=None) for c in columns]


def _is_coarse(column: Column) -> bool:
    """As radians are beside degrees, to the same number of decimals."""
    return bool(column.meaning and abs(column.meaning.scale) > 1)


def _are_alike(table: Table, first: Column, second: Column) -> bool:
    assert first.meaning
    one, other = (table.values[c.place] * m.scale for c in (first, second) if (m := c.meaning))
    with np.errstate(invalid="ignore"):
        slack = 0.3 if first.meaning.channel == "phase_deg" else 0
        return bool(np.mean(abs(one - other) <= 0.01 * abs(one) + slack) > 0.9)
