"""Finds and reports the rows of a table that cannot be trusted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _core
from bioafe._text.names import is_known
from bioafe._text.request import Request, report_damage
from bioafe._text.tables import Table
from bioafe._text.tables.roles import IMPEDANCE, Column
from bioafe._text.tables.scan import Kind
from bioafe._text.times.placing import Losses

_Mask = NDArray[np.bool_]
_FEWEST_READINGS = 100
_HOLED = "has a cell that is no number, which reads as NaN"


def judge_rows(
    table: Table, columns: list[Column], request: Request, meta: dict[str, Any]
) -> tuple[_Mask, _Mask]:
    """Which rows are damaged, and which repeat the header. It reports all damage."""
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
    is_holed = np.any([*holes.values()], axis=0) & ~(is_damaged | is_restart) if holes else []
    damaged: list[int] = []
    for is_hit, fate in ((is_damaged, "is damaged and was left out"), (is_holed, _HOLED)):
        if len(rows := np.flatnonzero(is_hit)):
            damaged += (lines := table.lines[rows].tolist())
            report_damage(table.source, lines, table.shown(rows[0]), fate)
    meta["damaged_lines"] = sorted(damaged + _report_blank_lines(table))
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
        is_misfit[is_there] = verdicts != 0
    return is_misfit


def _find_repeated_headers(table: Table, is_damaged: _Mask) -> _Mask:
    is_header = np.zeros(len(is_damaged), bool)
    rows = np.flatnonzero(is_damaged)
    rows = rows[np.all(table.kinds[:, rows] >= Kind.EMPTY, axis=0)]
    rows = rows[table.widths[rows] >= min(len(table.names), 2)]
    cells = [table.cells(place, rows) for place in range(len(table.names))] if len(rows) else []
    for row, names in zip(rows.tolist(), zip(*cells, strict=True), strict=True):
        is_header[row] = names == table.names
        is_named = len(names) > 1 and sum(bool(name) and is_known(name) for name in names[:8]) > 1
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


def count_damage(is_damaged: _Mask, is_restart: _Mask) -> Losses:
    """Lines before the first sample or after the last may be anything, so they lose none."""
    rows = np.flatnonzero(is_damaged | is_restart)
    kept = len(is_damaged) - len(rows)
    losses: Losses = {}
    for row, before in zip(rows.tolist(), (rows - np.arange(len(rows))).tolist(), strict=True):
        lost = losses.get(before, (0,))[0] + int(is_damaged[row])
        if 0 < before < kept:
            losses[before] = lost, "damage" if lost else "reset"
    return losses
