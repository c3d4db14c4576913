"""Reads tables of numbers, as programs and spreadsheets save them."""

import os

from bioafe._text.encoding import Text, opened, read_text
from bioafe._text.tables.sheets import ZIP_MAGIC, read_sheets
from bioafe._text.tables.table import Table, parse_table
from bioafe.errors import FormatError

__all__ = [
    "ZIP_MAGIC",
    "Table",
    "Text",
    "opened",
    "parse_table",
    "read_sheets",
    "read_table",
    "read_text",
]


def read_table(path: str | os.PathLike[str]) -> Table:
    """The one table of a text file or a workbook."""
    source = os.fspath(path)
    with opened(path) as file:
        is_workbook = file.read(len(ZIP_MAGIC)) == ZIP_MAGIC
        file.seek(0)
        if not is_workbook:
            return parse_table(read_text(file, source))
        sheets = read_sheets(file, source)
    if len(sheets) > 1:
        raise FormatError(f"{source} has numbers on {len(sheets)} sheets; keep only one")
    return parse_table(sheets[0], delimiter=b"\t")
