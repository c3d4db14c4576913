"""An ordinary table as a Block."""

import dataclasses
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe._streams import shifted
from bioafe._text.plain_columns import Arrays
from bioafe._text.request import Request, warn
from bioafe._text.tables import Table, marker_column
from bioafe._text.tables.channels import read_channels, read_column
from bioafe._text.tables.damage import count_damage, judge_rows
from bioafe._text.tables.marker_column import FINISHED, OURS, RUNNING
from bioafe._text.tables.roles import find_columns
from bioafe._text.tables.scan import Kind
from bioafe._text.times.placing import assemble
from bioafe.block import Block
from bioafe.errors import FormatError


def read_block(
    table: Table,
    request: Request,
    meta: dict[str, Any],
    stamps: NDArray[np.float64] | None = None,
) -> Block:
    """`stamps` has a time for each line of the file."""
    assumed: list[str] = meta.setdefault("assumed", [])
    table, notes = _take_notes(table, meta)
    columns = find_columns(table, request, assumed)
    is_damaged, is_restart = judge_rows(table, columns, request, meta)
    damage = count_damage(is_damaged, is_restart)
    if is_damaged.any() or is_restart.any():
        if (is_damaged | is_restart).all():
            raise table.error(0, f"{table.shown(0)!r} is damaged, and so is every other row")
        table = table.select(~(is_damaged | is_restart))

    channels, sources = read_channels(table, columns, assumed)
    if stamps is not None and "time_s" not in channels:
        channels = {"time_s": stamps[table.lines - 1], **channels}
    is_counted = any(c.meaning and c.meaning.channel == "sample" for c in columns)
    samples = channels.pop("sample", None) if is_counted else None
    if not channels:
        raise FormatError(f"{table.source} has no columns left to read")
    block = assemble(
        table.source,
        channels,
        damage,
        meta,
        request.rate_hz,
        samples=samples,
        is_exact=meta["format"] == OURS,
        tick_s=_find_tick_s(table, channels, [name for name, _ in sources]),
    )
    if table.names[0].lower() != "sample":  # ours counts from the stream's start; others need not
        block = shifted(block, -block.start)
    if request.as_written:
        block._arrays = {
            name if table.names.count(name) == 1 else f"{name} ({place + 1})": read_column(
                table, place
            )
            for place, name in enumerate(table.names)
        }
        meta["lines"] = table.lines
    else:
        meta["columns"] = {table.names[place]: name for place, (name, _) in enumerate(sources)}
        meta["aliases"] = {
            header: name
            for header, (name, is_same) in zip(table.names, sources, strict=True)
            if is_same and table.has_header and header != name in channels
        }
    if notes:
        marker_column.restore(
            block, [(int(np.searchsorted(table.lines, n)), cell) for n, cell in notes]
        )
    return block


def _find_tick_s(table: Table, channels: Arrays, names: list[str | None]) -> float:
    """What the last digit of a time is worth."""
    if "time_s" not in names:
        return 1e-3
    place, row = names.index("time_s"), len(table.lines) // 2
    cells = table.cells(place, slice(row, row + 20))
    decimals = max(len(match[1]) if (match := re.search(r"[.,](\d+)\D*$", c)) else 0 for c in cells)
    written = table.values[place, row]
    scale = channels["time_s"][row] / written if np.isfinite(written) and written else 1
    return float(scale * 10.0**-decimals) or 1e-3


def _take_notes(table: Table, meta: dict[str, Any]) -> tuple[Table, list[tuple[int, str]]]:
    """The last column of our own files holds markers. Each is returned with its line."""
    if table.names[0] != "sample" or table.names[-1] not in (FINISHED, RUNNING):
        return table, []
    meta["format"] = OURS
    is_kept = np.ones(len(table.lines), bool)
    is_kept[-1] = table.text.is_terminated
    if table.names[-1] == RUNNING or not table.text.is_terminated:
        meta["complete"] = False
        warn(f"{table.source} is incomplete: its recording was cut off")
    rows = np.flatnonzero((table.kinds[-1] != Kind.EMPTY) & is_kept)
    notes = list(
        zip(table.lines[rows].tolist(), table.cells(len(table.names) - 1, rows), strict=True)
    )
    is_kept[rows] = np.any(table.kinds[1:-1, rows] != Kind.EMPTY, axis=0)  # or it is only a note
    if not is_kept.any():
        raise FormatError(f"{table.source} holds no whole row")
    widths = table.widths.clip(max=len(table.names) - 1) + (table.widths > len(table.names))
    table = dataclasses.replace(
        table,
        names=table.names[:-1],
        values=table.values[:-1],
        kinds=table.kinds[:-1],
        widths=widths,
    )
    return table if is_kept.all() else table.select(is_kept), notes
