"""Finds and reports the rows of a table that cannot be trusted."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _core
from bioafe._text.request import Request, report_damage, warn
from bioafe._text.tables.roles import IMPEDANCE, Column
from bioafe._text.tables.scan import Kind
from bioafe._text.tables.sections import is_name
from bioafe._text.tables.table import Table
from bioafe._text.times.placing import Losses
from bioafe.errors import FormatError

_Mask = NDArray[np.bool_]
_FEWEST_READINGS = 100
_HOLED = "has a cell that is no number, which reads as NaN"
_SUMMARY = re.compile(
    rb"\W*(?:grand |sub)?(?:totals?|sum(?:me|a)?|mean|average|avg|median|min(?:imum)?|max(?:imum)?|"
    rb"std(?:ev)?|sd|count|gesamt|mittelwert|moyenne|promedio|media)(?![a-z])",
    re.IGNORECASE,
)
_NUMBERS = re.compile(rb"^[ \t]*[-+.]?\d[-+.\deE \t,;]*\r?$", re.MULTILINE)


def without_others(table: Table, columns: list[Column], assumed: list[str]) -> Table:
    """Sound rows that are no samples: those of a spectrum at 0 Hz, and totals at the end."""
    is_other = np.zeros(len(table.lines), bool)
    for column in columns:
        if column.meaning and column.meaning.channel == "freq_hz":
            is_other = (table.values[column.place] == 0) & ~table.is_malformed
    if is_other.all():
        is_other[:] = False
    elif count := int(np.count_nonzero(is_other)):
        assumed.append(f"{count} rows at 0 Hz are not of the spectrum")
    if len(table.names) > 1 == table.widths[0] and table.values[0, 0] == len(table.lines) - 1:
        is_other[0] = True  # it counts those below
    if table.text.is_last and (totals := _find_totals(table)):
        is_other[totals] = True
        place = f"{table.source}, line {table.lines[totals[0]]}"
        warn(f"{place}: {table.shown(totals[0])!r} is a total and no sample, and was left out")
    return table.select(~is_other) if is_other.any() and not is_other.all() else table


def _find_totals(table: Table) -> list[int]:
    """By their label, or else by being the sum of the rest."""
    rows = len(table.lines)
    found = [row for row in range(max(rows - 12, rows // 2), rows) if _is_summary(table.line(row))]
    if found or rows < 6:
        return [] if _SUMMARY.match(table.line(rows // 2 - 1)) else found
    with np.errstate(all="ignore"):
        last, rest = table.values[:, -1], table.values[:, :-1]
        is_large = abs(last) > 3 * abs(rest[:, -2000:]).max(axis=1)
        is_sum = np.any(abs(rest[is_large].sum(axis=1) / last[is_large] - 1) < 1e-4)
    return [rows - 1] if is_sum else []


def _is_summary(line: bytes) -> bool:
    return bool(_SUMMARY.match(line) and re.search(rb"\d", line))


def _check_explained(table: Table, is_damaged: _Mask, above: bytes) -> None:
    """A table that leaves much of its file unexplained is likely to be no table at all."""
    rows = len(table.lines)
    has_words = np.any(table.kinds[:, is_damaged] == Kind.TEXT, axis=0)
    misfits = np.flatnonzero(is_damaged)[has_words | table.is_malformed[is_damaged]]
    if len(misfits) > max(3, rows / 5):
        problem = f"{len(misfits)} of its {rows} lines do not fit the rest, as line "
        problem += f"{table.lines[misfits[0]]} ({table.shown(misfits[0])!r})"
    elif (passed := len(_NUMBERS.findall(above))) > max(8, rows / 5):
        problem = f"{passed} lines of numbers above line {table.lines[0]} are no part of it"
    elif not table.has_header and len(above.split()) > max(100, 10 * table.values.size):
        problem = "it is mostly words"
    else:
        return
    raise FormatError(
        f"{table.source} is no table that bioafe can account for: {problem}. Export it as CSV, or "
        f"name its {len(table.names)} columns with columns= or --columns to read the lines that fit"
    )


def judge_rows(
    table: Table, columns: list[Column], request: Request, meta: dict[str, Any], above: bytes | None
) -> tuple[_Mask, _Mask]:
    """Which rows are damaged, and which repeat the header. It reports all damage.

    Given the text `above` its rows, the table must explain the file.
    """
    numeric = [c for c in columns if table.is_numeric(c.place)]
    holes = {c.place: mask for c in numeric if (mask := _holes(table, c.place)) is not None}
    roles = {c.place: c.meaning.channel if c.meaning else "" for c in numeric}
    signals = {place for place, role in roles.items() if role not in ("time_s", "sample")}
    is_damaged = table.is_malformed.copy()
    if "freq_hz" in roles.values():  # a point is of no use without all its parts
        has_parts = {"z_real_ohm", "z_imag_ohm"} <= set(roles.values())
        for place in (p for p, role in roles.items() if role in IMPEDANCE[: 3 if has_parts else 5]):
            values = table.values[place]  # an open circuit may be infinite, but no frequency is
            is_damaged |= ~np.isfinite(values) if roles[place] == "freq_hz" else np.isnan(values)
    elif signals and signals <= holes.keys():
        is_damaged |= np.all([holes[place] for place in signals], axis=0)
    if not table.has_header and list(roles.values())[-1:] == ["code"] and not request.as_written:
        is_damaged |= _find_misfits(table.values[list(roles)[-1]])

    is_restart = _find_repeated_headers(table, is_damaged)
    is_damaged &= ~is_restart
    if above is not None:
        _check_explained(table, is_damaged, above)
    is_holed = np.any([*holes.values()], axis=0) & ~(is_damaged | is_restart) if holes else []
    damaged: list[int] = []
    for is_hit, fate in ((is_damaged, "is damaged and was left out"), (is_holed, _HOLED)):
        if len(rows := np.flatnonzero(is_hit)):
            damaged += (lines := table.lines[rows].tolist())
            report_damage(table.source, lines, table.shown(rows[0]), fate)
    meta["damaged_lines"] += sorted(damaged + _report_blank_lines(table))
    return is_damaged, is_restart


def _holes(table: Table, place: int) -> _Mask | None:
    """Cells that should be numbers, if there are any."""
    if not table.contents[place] & (Kind.EMPTY | Kind.TEXT):
        return None
    return np.asarray(table.kinds[place] >= (Kind.TEXT if table.is_sparse(place) else Kind.EMPTY))


def _find_misfits(codes: NDArray[np.float64]) -> _Mask:
    """Readings of a serial log that lost or gained digits. Many such are the signal itself."""
    is_misfit = np.zeros(len(codes), bool)
    if len(codes) < _FEWEST_READINGS:
        return is_misfit
    is_there = ~np.isnan(codes)
    known = codes if is_there.all() else codes[is_there]
    usual = np.quantile(known[:: len(known) // 10_000 + 1], [0.01, 0.99])
    # Two lines that ran together exceed the converter's range, whichever it is.
    top = 4 * 2 ** np.ceil(np.log2(max(usual[1], 256))) if 4 * usual[0] > usual[1] else np.inf
    verdicts = _core.judge_readings(known, 0, top, False)
    if verdicts is not None and 200 * np.count_nonzero(verdicts) <= len(codes) + 200:
        is_misfit[is_there] = (verdicts != 0) & ~_is_one_of_many(known, verdicts != 0)
    return is_misfit


def _is_one_of_many(codes: NDArray[np.float64], is_suspect: _Mask) -> _Mask:
    """At a low rate a beat is one sample too, and only some of them have another length."""
    is_usual = np.zeros(len(codes), bool)
    leaps = np.r_[0, codes[1:-1] - (codes[:-2] + codes[2:]) / 2, 0]
    is_near = np.convolve(is_suspect, [1, 1, 1], "same") > 0
    for sign in (1, -1):
        sound = np.sort(sign * leaps[~is_near])
        rows = np.flatnonzero(is_suspect & (sign * leaps > 0))
        alike = len(sound) - np.searchsorted(sound, 0.6 * sign * leaps[rows])
        is_usual[rows] = alike > 2 * len(rows)
    return is_usual


def _find_repeated_headers(table: Table, is_damaged: _Mask) -> _Mask:
    is_header = np.zeros(len(is_damaged), bool)
    rows = np.flatnonzero(is_damaged)
    rows = rows[np.all(table.kinds[:, rows] >= Kind.EMPTY, axis=0)]
    rows = rows[table.widths[rows] >= min(len(table.names), 2)]
    cells = [table.cells(place, rows) for place in range(len(table.names))] if len(rows) else []
    for row, names in zip(rows.tolist(), zip(*cells, strict=True), strict=True):
        is_header[row] = names == table.names
        is_named = len(names) > 1 and sum(map(is_name, names[:8])) > 1
        if is_named and not is_header[row] and table.has_header:
            raise table.error(row, "another table begins, with other columns; save each by itself")
    return is_header


def _report_blank_lines(table: Table) -> list[int]:
    """In a single column a blank line may be a missing value, unless all are double-spaced."""
    if len(table.names) > 1 or table.lines[-1] - table.lines[0] < len(table.lines):
        return []
    steps = np.diff(table.lines)
    lines: list[int] = (table.lines[:-1][steps > steps.min()] + 1).tolist()
    if lines:
        report_damage(table.source, lines, "", "holds no value and was passed over")
    return lines


def count_damage(is_damaged: _Mask, is_restart: _Mask, carried: Losses) -> Losses:
    """By the number of sound rows before them. `carried` is from the piece before, at row 0."""
    rows = np.flatnonzero(is_damaged | is_restart)
    losses = dict(carried)
    for row, before in zip(rows.tolist(), (rows - np.arange(len(rows))).tolist(), strict=True):
        lost = losses.get(before, (0,))[0] + int(is_damaged[row])
        losses[before] = lost, "damage" if lost else "reset"
    return losses
