"""An ordinary table as Blocks, one for each of its pieces."""

import dataclasses
import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bioafe._streams import peeked
from bioafe._text.request import Request, warn
from bioafe._text.tables import marker_column
from bioafe._text.tables.agreement import reconcile
from bioafe._text.tables.channels import ChannelReader, read_column
from bioafe._text.tables.damage import count_damage, judge_rows, without_others
from bioafe._text.tables.guessing import is_counter
from bioafe._text.tables.marker_column import FINISHED, OURS, RUNNING
from bioafe._text.tables.roles import find_columns
from bioafe._text.tables.scan import Kind
from bioafe._text.tables.table import Table
from bioafe._text.times.placing import Losses, Placer, Rows, count_losses
from bioafe._text.times.wraps import Unwrapper, counter_rule
from bioafe.block import Block
from bioafe.errors import FormatError

_ANY_TABLE = ("table", "xlsx", "xlsb", "xls", "ods")  # and not a known program's
# One that goes round, or has such a name, stays a channel too.
_COUNTER = re.compile(
    r"(?:packet|sample)?[\W_]?(?:n?seq(?:uence)?|count(?:er)?|index|idx|n|#|)\W?(?:n\w*)?"
)


def read_blocks(tables: Iterable[Table], request: Request, meta: dict[str, Any]) -> Iterator[Block]:
    """`meta` is the start of each Block's."""
    (first, _), pieces = peeked(_take_notes(table, meta) for table in tables)
    yield from _Reader(first, request, meta).read(pieces)


class _Reader:
    def __init__(self, table: Table, request: Request, meta: dict[str, Any]) -> None:
        self._request, self._meta = request, meta
        self._assumed: list[str] = meta.setdefault("assumed", [])
        meta["damaged_lines"] = []
        self._columns = find_columns(table, request, self._assumed)
        # What we wrote is read as it stands. A plain spectrum shows only by its names.
        self._is_ours = meta["format"] == OURS or (
            meta["format"] in _ANY_TABLE and {"z_real_ohm", "z_imag_ohm"} <= {*table.names}
        )
        if not (request.as_written or self._is_ours):
            is_given = request.columns is not None or not table.has_header
            self._columns = reconcile(table, self._columns, is_given=is_given)
        self._carried: Losses = {}
        self._counter: tuple[int, Unwrapper | None] | None = None
        self._is_counter_dropped = False
        self._notes: deque[list[tuple[int, str]]] = deque()

    def read(self, pieces: Iterator[tuple[Table, list[tuple[int, str]]]]) -> Iterator[Block]:
        first, notes = next(pieces)
        table, damage = self._sound_rows(first)
        if not len(table.lines):
            raise first.error(0, f"{first.shown(0)!r} is damaged, and so is every other row")
        damage.pop(0, None)  # lines before the first sample may be anything
        self._channels = ChannelReader(table, self._columns, self._assumed)
        start = self._find_counter(table)
        rows = self._rows(table, damage, notes)
        self._describe(table, rows)
        freq_hz = rows.channels.get("freq_hz", np.empty(0))
        is_sweep = np.any(freq_hz != freq_hz[:1])
        placer = Placer(
            table.source,
            self._meta,
            self._request.rate_hz,
            stated_hz=None if is_sweep else table.stated.rate_hz,
            is_exact=self._meta["format"] == OURS,
            tick_s=self._find_tick_s(table),
        )
        sound = ((*self._sound_rows(piece), notes) for piece, notes in pieces)
        more = (self._rows(*piece) for piece in sound if len(piece[0].lines))
        for block in placer.place(itertools.chain([rows], more), start):
            if self._request.as_written:
                _restore_columns(block, table)
            if notes := self._notes.popleft():
                marker_column.restore(block, notes)
            yield block

    def _sound_rows(self, table: Table) -> tuple[Table, Losses]:
        self._assumed += [text for text in table.text.assumed if text not in self._assumed]
        is_unproven = self._meta["format"] in _ANY_TABLE and self._request.columns is None
        above = table.text.data[: table.starts[0]] if is_unproven and not table.natures else None
        if not self._is_ours:
            table = without_others(table, self._columns, self._assumed)
        is_damaged, is_restart = judge_rows(table, self._columns, self._request, self._meta, above)
        damage = count_damage(is_damaged, is_restart, self._carried)
        if is_damaged.any() or is_restart.any():
            table = table.select(~(is_damaged | is_restart))
        # What follows the last row is a loss only if more rows come.
        end = len(table.lines)
        self._carried = {0: damage.pop(end)} if end in damage else {}
        return table, damage

    def _find_counter(self, table: Table) -> int:
        """Returns the first row's index. Ours count from the stream's start; others need not."""
        names = self._channels.names
        places = [c.place for c in self._columns if c.meaning and c.meaning.channel == "sample"]
        is_named = bool(places) and names[places[0]] == "sample"
        if not is_named and "freq_hz" not in names:
            named = (at for at, name in enumerate(names) if name and _COUNTER.fullmatch(name))
            places = [at for at in named if is_counter(table.values[at, :20_000])]
        if not places:
            return 0
        numbers = table.values[places[0]]
        is_ours = table.names[0].lower() == "sample"
        may_wrap = "freq_hz" not in names and self._meta["format"] != OURS
        rule = counter_rule(numbers)
        if count_losses(Unwrapper(rule)(numbers) if may_wrap else numbers) is None:
            return 0  # it does not count the rows, so it says something else
        self._counter = places[0], Unwrapper(rule) if may_wrap else None
        self._is_counter_dropped = is_named
        return int(numbers[0]) if is_ours and is_named and 1 < numbers[0] < 1e15 else 0

    def _rows(self, table: Table, damage: Losses, notes: list[tuple[int, str]]) -> Rows:
        channels, stamps, samples = self._channels.read(table), table.text.stamps, None
        if stamps is not None and "time_s" not in channels:
            channels = {"time_s": stamps[table.lines - table.text.first_line], **channels}
        if self._counter:
            place, unwrap = self._counter
            samples = unwrap(table.values[place]) if unwrap else table.values[place]
        if self._is_counter_dropped:
            del channels["sample"]
        if not channels:
            raise FormatError(f"{table.source} has no columns left to read")
        self._notes.append([(int(np.searchsorted(table.lines, n)), cell) for n, cell in notes])
        return Rows(channels, damage, samples)

    def _describe(self, table: Table, rows: Rows) -> None:
        names, channels = self._channels.names, rows.channels
        if "freq_hz" in channels and not channels.keys() & {"z_ohm", "magnitude_ohm", "dft"}:
            self._assumed.append(
                "it holds no impedance in ohms; if it does, name the parts in columns"
            )
        if self._request.as_written:
            return
        self._meta["columns"] = dict(zip(table.names, names, strict=True))
        aliases: dict[str, str | None] = {}
        for place, name, _, is_loose in self._columns if table.has_header else ():
            known = [table.names[place], *[name.lower()] * is_loose]
            if table.stated.names or table.stated.units:  # as they are called without those
                known += [str(place + 1), *["code", "value"] * (len(names) == 1)]
            if self._channels.is_unchanged(place) and names[place] in channels:
                aliases |= {alias: names[place] for alias in known if alias != names[place]}
        self._meta["aliases"] = aliases

    def _find_tick_s(self, table: Table) -> float:
        """What the last digit of a time is worth."""
        if "time_s" not in self._channels.names:
            return 1e-3
        place, row = self._channels.names.index("time_s"), len(table.lines) // 2
        cells = table.cells(place, slice(row, row + 20))
        found = (re.search(r"[.,](\d+)\D*$", cell) for cell in cells)
        decimals = max(len(match[1]) if match else 0 for match in found)
        return float(self._channels.scale_of("time_s") * 10.0**-decimals) or 1e-3


def _restore_columns(block: Block, table: Table) -> None:
    """In their own names and units, of a table that is in one piece."""
    block._arrays = {
        name if table.names.count(name) == 1 else f"{name} ({place + 1})": read_column(table, place)
        for place, name in enumerate(table.names)
    }
    block.meta["lines"] = table.lines


def _take_notes(table: Table, meta: dict[str, Any]) -> tuple[Table, list[tuple[int, str]]]:
    """The last column of our own files holds markers. Each is returned with its line."""
    if table.names[0] != "sample" or table.names[-1] not in (FINISHED, RUNNING):
        return table, []
    meta["format"] = OURS
    is_kept = np.ones(len(table.lines), bool)
    is_kept[-1] = table.text.is_terminated
    if (table.names[-1] == RUNNING or not table.text.is_terminated) and "complete" not in meta:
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
