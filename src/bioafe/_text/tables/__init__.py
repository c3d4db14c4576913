"""Reads tables of numbers, as programs and spreadsheets save them."""

import os

from bioafe._text.encoding import read_text
from bioafe._text.tables.parsing import parse_tables
from bioafe._text.tables.sheets import is_workbook, read_sheets
from bioafe._text.tables.table import Table
from bioafe._text.unpacking import opened
from bioafe.errors import FormatError

__all__ = ["Table", "read_table"]


def read_table(path: str | os.PathLike[str]) -> Table:
    """The one table of a text file or a workbook, for a caller that has no options for it."""
    source, advice = os.fspath(path), "write the numbers without it, or with other decimals"
    with opened(path) as file:
        is_text = not is_workbook(file.read(8))
        file.seek(0)
        texts = [read_text(file, source)] if is_text else read_sheets(file, source)
    if len(texts) > 1:
        raise FormatError(f"{source} has numbers on {len(texts)} sheets; keep only one")
    table, *more = parse_tables(texts, delimiter=None if is_text else b"\t", advice=advice)
    if more:
        raise FormatError(f"{source} has too many numbers on one line")
    return table
