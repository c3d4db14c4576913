"""A workbook's sheets as tab-separated text, so that they are read like any other table."""

import datetime
import re
import warnings
import zipfile
from typing import Any, BinaryIO

from bioafe import _extras
from bioafe._text.encoding import Text
from bioafe.errors import FormatError

ZIP_MAGIC = b"PK\x03\x04"
MAX_UNPACKED_BYTES = 1 << 30  # a full sheet of ten columns unpacks to 400 MB
MAX_ROWS = 1 << 20
ABOUT_SHEET = "about this export"
_MAX_RATIO, _RATIO_FROM_BYTES = 200, 32 << 20  # sheets of numbers pack up to about 30 times


def check_unpacked_size(archive: zipfile.ZipFile, source: str) -> None:
    """zipfile never gives more of a member than the size that the archive declares."""
    packed = [entry for entry in archive.infolist() if entry.compress_type != zipfile.ZIP_STORED]
    size = sum(entry.file_size for entry in packed)
    limit = max(_MAX_RATIO * sum(entry.compress_size for entry in packed), _RATIO_FROM_BYTES)
    if size > (limit := min(limit, MAX_UNPACKED_BYTES)):
        raise FormatError(
            f"{source} unpacks to {size >> 20} MiB, over the limit of {limit >> 20} MiB"
        )


def read_sheets(file: BinaryIO, source: str) -> list[Text]:
    """Those that hold numbers. Line numbers are row numbers."""
    openpyxl = _extras.require("openpyxl", extra="files")
    try:
        with zipfile.ZipFile(file) as archive, warnings.catch_warnings():
            if "xl/workbook.xml" not in archive.namelist():
                raise FormatError(f"{source} is an archive but no xlsx workbook; unpack it first")
            check_unpacked_size(archive, source)
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it passes over
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.title != ABOUT_SHEET]
            texts = [
                _as_text(sheet, f"{source}, sheet {sheet.title!r}" if sheets[1:] else source)
                for sheet in sheets
            ]
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # each layer of a workbook fails in its own way
        raise FormatError(f"{source} is a damaged workbook: {error}") from None
    number = re.compile(rb'(?<![^\t\n])"?[-+]?\d[\d.,e+-]*"?[\t\n]', re.IGNORECASE)
    if not (texts := [text for text in texts if number.search(text.data)]):
        raise FormatError(f"{source} holds no numbers")
    return texts


def _as_text(sheet: Any, source: str) -> Text:
    sheet.reset_dimensions()  # which are often wrong
    lines, size = [], 0
    for row in sheet.iter_rows(values_only=True):
        lines.append("\t".join(map(_cell, row)).encode(errors="replace"))
        size += len(lines[-1])
        if size > MAX_UNPACKED_BYTES // 4 or len(lines) > MAX_ROWS:
            raise FormatError(f"{source} is over the limit of {MAX_ROWS} rows or 256 MiB of text")
    return Text(source, b"\n".join([*lines, b""]) or b"\n")


def _cell(value: object) -> str:
    if isinstance(value, str):
        return '"' + re.sub(r"[\r\n]+", " ", value).replace('"', '""') + '"'
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float):  # the exponent shows that its point groups no thousands
        return text if "e" in (text := repr(value)) else text + "e0"
    return "" if value is None else str(value)
