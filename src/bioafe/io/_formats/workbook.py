"""Workbooks. Ours have the table of our CSV on one sheet, and what describes it on another."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _extras
from bioafe._streams import join
from bioafe._text.encoding import Text
from bioafe._text.tables import parse_table
from bioafe._text.tables.marker_column import FINISHED, Notes
from bioafe._text.tables.sheets import ABOUT_SHEET, MAX_ROWS, ZIP_MAGIC, read_sheets
from bioafe._text.tables.to_block import read_block
from bioafe.block import Block
from bioafe.io._formats import bioafe_csv, npz
from bioafe.io._formats._shared.board_settings import with_device
from bioafe.io._formats._shared.files import Source, Target
from bioafe.io._formats.mcap.entries import to_json

NAME, SUFFIX = "xlsx", ".xlsx"

_MAX_COLUMNS, _MAX_TEXT = 16_384, 32_767
_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # by XML


def read(source: Source) -> list[Block] | None:
    if not source.head.startswith(ZIP_MAGIC) or npz.is_npz(source.head):
        return None
    return [_read_sheet(text, source) for text in read_sheets(source.file, source.name)]


def _read_sheet(text: Text, source: Source) -> Block:
    table = parse_table(text, delimiter=b"\t", decimal=source.request.decimal)
    name = text.source.removeprefix(source.name).lstrip(", ")
    meta = {"format": "xlsx", **({"part": name} if name else {})}
    return with_device(read_block(table, source.request, meta), source.name, source.request)


def write(target: Target) -> None:
    file, blocks, is_numbered = target.file, target.blocks, target.is_numbered
    openpyxl = _extras.require("openpyxl", extra="files")
    block = join(list(_within_limit(blocks)))
    columns, notes = bioafe_csv.table_columns(block), Notes()
    due = notes.take(block, columns["sample"] if is_numbered else columns.pop("sample"))
    if len(columns) >= _MAX_COLUMNS or (notes.rest() and len(block) == MAX_ROWS - 1):
        raise ValueError("this is too large for a sheet; choose csv or npz")
    for text in (*due.values(), notes.rest()):
        if len(text) > _MAX_TEXT:
            raise ValueError(f"a marker is longer than a cell's {_MAX_TEXT} characters; choose csv")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("data")

    def as_cell(value: Any) -> Any:
        """Text stays text, where openpyxl would take "=1+1" for a formula."""
        if not isinstance(value, str):
            return value
        cell = openpyxl.cell.WriteOnlyCell(
            sheet, _FORBIDDEN.sub("\N{REPLACEMENT CHARACTER}", value)
        )
        cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
        return cell

    sheet.freeze_panes = "A2"
    sheet.append(list(map(as_cell, [*columns, *[FINISHED] * bool(due or notes.rest())])))
    for at in range(0, len(block), 10_000):
        rows = zip(*(_values(column[at : at + 10_000]) for column in columns.values()), strict=True)
        for row, values in enumerate(rows, at):
            sheet.append(list(map(as_cell, [*values, due[row]] if row in due else values)))
    if notes.rest():
        sheet.append([block._span()[1], *[None] * (len(columns) - 1), as_cell(notes.rest())])
    sheet = book.create_sheet(ABOUT_SHEET)
    for about in _describe(block):
        sheet.append(list(map(as_cell, about)))
    book.save(file)


def _within_limit(blocks: Iterable[Block]) -> Iterator[Block]:
    rows = 0
    for block in blocks:
        if (rows := rows + len(block)) >= MAX_ROWS:
            raise ValueError(
                f"there are more rows than the {MAX_ROWS - 1:,} that a sheet holds below its "
                "header; choose csv, edf or npz"
            )
        yield block


def _values(column: NDArray[Any]) -> list[Any]:
    if column.dtype.kind not in "biuf":
        return [str(value)[:_MAX_TEXT] for value in column]
    if column.dtype == np.float32:  # without the digits that widening would invent
        column = column.astype(str).astype(float)
    values = column.astype(int).tolist() if column.dtype.kind == "b" else column.tolist()
    return [value if math.isfinite(value) else str(value) for value in values]


def _describe(block: Block) -> Iterator[list[Any]]:
    yield ["rate_hz", block.rate_hz]
    for key, value in block.meta.items():
        yield [str(key), (value if isinstance(value, str) else to_json(value))[:_MAX_TEXT]]
    for gap in block.gaps[: MAX_ROWS // 2]:
        yield ["gap", gap.index, gap.lost, gap.cause]
