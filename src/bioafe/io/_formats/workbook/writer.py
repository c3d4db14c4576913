"""Writes xlsx: the table of our CSV on one sheet, and what describes it on another.

A library takes a call for each cell, where this turns whole columns into text at once.
"""

import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import IO, Any
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from bioafe import _core
from bioafe._streams import batches, join
from bioafe._text.tables.marker_column import FINISHED, Notes
from bioafe._text.tables.sheets import ABOUT_SHEET, MAX_ROWS
from bioafe.block import Block
from bioafe.io._formats import bioafe_csv
from bioafe.io._formats._shared.files import Target
from bioafe.io._formats.mcap.entries import to_json

_MAX_COLUMNS, _MAX_TEXT = 16_384, 32_767
_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # by XML

_OPEN = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = f"{_OPEN}/spreadsheetml/2006/main", f"{_OPEN}/officeDocument/2006/relationships"
_PARTS = {"workbook": "sheet.main", "styles": "styles"}
_PARTS |= {"worksheets/sheet1": "worksheet", "worksheets/sheet2": "worksheet"}
_TYPE = "application/vnd.openxmlformats-"
_FROZEN = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'


def write(target: Target) -> None:
    block = join(list(_within_limit(target.blocks)))
    notes = Notes()
    due = notes.take(block, block.indices())
    names = list(_columns(next(batches([block], 1)), target.is_numbered))
    if len(names) >= _MAX_COLUMNS or (notes.rest() and len(block) == MAX_ROWS - 1):
        raise ValueError("this is too large for a sheet; choose csv or npz")
    if any(len(text) > _MAX_TEXT for text in (*due.values(), notes.rest())):
        raise ValueError(f"a marker is longer than a cell's {_MAX_TEXT} characters; choose csv")

    def rows() -> Iterator[bytes]:
        yield _row([*names, *[FINISHED] * bool(due or notes.rest())])
        done = 0
        for piece in batches([block], max(100_000 // len(names), 1)):
            here = {row - done: text for row, text in due.items() if 0 <= row - done < len(piece)}
            yield _rows(list(_columns(piece, target.is_numbered).values()), here)
            done += len(piece)
        if notes.rest():
            yield _row([block._span()[1], *[None] * (len(names) - 1), notes.rest()])

    width = len(names) + bool(due or notes.rest())
    with zipfile.ZipFile(target.file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in _frame().items():
            archive.writestr(name, '<?xml version="1.0" encoding="UTF-8"?>\n' + text)
        about = list(_describe(block))
        for number, sheet, size, view in (
            (1, rows(), (1 + len(block) + bool(notes.rest()), width), _FROZEN),
            (2, map(_row, about), (len(about), 4), ""),
        ):
            with archive.open(f"xl/worksheets/sheet{number}.xml", "w") as member:
                _write_sheet(member, sheet, size, view)


def _columns(block: Block, is_numbered: bool) -> dict[str, NDArray[Any]]:
    columns = bioafe_csv.table_columns(block)
    return {name: values for name, values in columns.items() if is_numbered or name != "sample"}


def _within_limit(blocks: Iterable[Block]) -> Iterator[Block]:
    rows = 0
    for block in blocks:
        if (rows := rows + len(block)) >= MAX_ROWS:
            raise ValueError(
                f"there are more rows than the {MAX_ROWS - 1:,} that a sheet holds below its "
                "header; choose csv, edf or npz"
            )
        yield block


def _write_sheet(
    member: IO[bytes], rows: Iterable[bytes], size: tuple[int, int], view: str
) -> None:
    (height, width), letters = size, ""
    while width:
        width, letter = divmod(width - 1, 26)
        letters = chr(65 + letter) + letters
    head = f'<worksheet xmlns="{_MAIN}"><dimension ref="A1:{letters}{height}"/><sheetViews>'
    head += f'<sheetView workbookViewId="0">{view}</sheetView></sheetViews><sheetData>'
    member.write(head.encode())
    for text in rows:
        member.write(text)
    member.write(b"</sheetData></worksheet>")


def _rows(columns: list[NDArray[Any]], notes: dict[int, str]) -> bytes:
    if not len(columns[0]):
        return b""
    if all(column.dtype.kind in "biuf" for column in columns):
        rows = _numbers(columns)
    else:
        cells = (
            _numbers([x]) if x.dtype.kind in "biuf" else [_cell(str(text)) for text in x]
            for x in columns
        )
        rows = list(map(b"".join, zip(*cells, strict=True)))
    for row, note in notes.items():
        rows[row] += _cell(note)
    return b"<row>" + b"</row><row>".join(rows) + b"</row>"


def _numbers(columns: list[NDArray[Any]]) -> list[bytes]:
    """Each row's cells. A sheet has no number for NaN or infinity, so those are text."""
    is_single = bytes(column.dtype == np.float32 for column in columns)
    text = _core.print_table(np.array(columns, np.float64), is_single)[:-1]
    text = text.replace(b",", b"</v></c><c><v>").replace(b"\n", b"</v></c>\n<c><v>")
    text = b"<c><v>" + text + b"</v></c>"
    for word in ("nan", "inf", "-inf"):
        text = text.replace(f"<c><v>{word}</v></c>".encode(), _cell(word))
    return text.split(b"\n")


def _row(values: Iterable[Any]) -> bytes:
    return b"<row>" + b"".join(map(_cell, values)) + b"</row>"


def _cell(value: Any) -> bytes:
    """Text is never a formula. Style 1 keeps it so when it is edited."""
    if not isinstance(value, str):
        return b"<c/>" if value is None else f"<c><v>{value}</v></c>".encode()
    text = escape(_FORBIDDEN.sub("\N{REPLACEMENT CHARACTER}", value[:_MAX_TEXT]), {"\r": "&#13;"})
    text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)  # which would stand for a character
    style = ' s="1"' * value.startswith(("=", "+", "-", "@"))
    return f'<c t="inlineStr"{style}><is><t xml:space="preserve">{text}</t></is></c>'.encode()


def _describe(block: Block) -> Iterator[list[Any]]:
    yield ["rate_hz", block.rate_hz]
    for key, value in block.meta.items():
        yield [str(key), value if isinstance(value, str) else to_json(value)]
    for gap in block.gaps[: MAX_ROWS // 2]:
        yield ["gap", gap.index, gap.lost, gap.cause]


def _frame() -> dict[str, str]:
    """The parts of the archive that never change, by ECMA-376."""

    def links(*targets: tuple[str, str]) -> str:
        each = "".join(
            f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{path}.xml"/>'
            for number, (kind, path) in enumerate(targets, 1)
        )
        return f'<Relationships xmlns="{_OPEN}/package/2006/relationships">{each}</Relationships>'

    types = "".join(
        f'<Override PartName="/xl/{name}.xml" '
        f'ContentType="{_TYPE}officedocument.spreadsheetml.{kind}+xml"/>'
        for name, kind in _PARTS.items()
    )
    sheets = "".join(
        f'<sheet name="{name}" sheetId="{number}" r:id="rId{number}"/>'
        for number, name in enumerate(("data", ABOUT_SHEET), 1)
    )
    style = '<xf numFmtId="0" fontId="0" fillId="0" borderId="0"'
    return {
        "[Content_Types].xml": f'<Types xmlns="{_OPEN}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": links(("officeDocument", "xl/workbook")),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": links(
            ("worksheet", "worksheets/sheet1"),
            ("worksheet", "worksheets/sheet2"),
            ("styles", "styles"),
        ),
        "xl/styles.xml": f'<styleSheet xmlns="{_MAIN}">'
        '<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>'
        '<fills count="2"><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill></fills>'
        '<borders count="1"><border/></borders>'
        f'<cellStyleXfs count="1">{style}/></cellStyleXfs>'
        f'<cellXfs count="2">{style} xfId="0"/>{style} xfId="0" quotePrefix="1"/></cellXfs>'
        '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
        "</styleSheet>",
    }
