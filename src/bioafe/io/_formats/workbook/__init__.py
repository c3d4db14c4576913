"""Workbooks: xlsx, xls and ods."""

from collections.abc import Iterator

from bioafe._text.tables.sheets import is_workbook, kind_of_workbook, read_sheets
from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats import npz
from bioafe.io._formats._shared.exports import read_tables
from bioafe.io._formats._shared.files import Source
from bioafe.io._formats.workbook.writer import write

__all__ = ["NAME", "SUFFIX", "read", "write"]

NAME, SUFFIX = "xlsx", ".xlsx"


def read(source: Source) -> Iterator[Block] | None:
    return _read(source) if is_workbook(source.head) and not npz.is_npz(source.head) else None


def _read(source: Source) -> Iterator[Block]:
    """A sheet that is no table keeps its number, and fails only if it is the one wanted."""
    sheets = read_sheets(source.file, source.name)
    kind = kind_of_workbook(source.file, source.name, checks=False)
    for text in sheets:
        name = text.source.removeprefix(source.name).lstrip(", ")
        meta = {"format": kind, **({"part": name} if name else {})}
        try:
            yield from list(read_tables([text], source.request, meta, b"\t"))
        except FormatError as error:
            if len(sheets) == 1:
                raise
            yield Block({}, meta=meta | {"refusal": error})
