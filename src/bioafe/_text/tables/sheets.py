"""A workbook's sheets as tab-separated text, so that they are read like any other table."""

import contextlib
import datetime
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import Any, BinaryIO

from bioafe import _extras
from bioafe._text.encoding import Text, with_usual_signs
from bioafe._text.unpacking import MAX_UNPACKED_BYTES, ZIP_MAGIC, blaming, check_unpacked_size
from bioafe.errors import FormatError

MAX_ROWS = 1 << 20
ABOUT_SHEET = "about this export"
_XLS_MAGIC = b"\xd0\xcf\x11\xe0"
_BOOKS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_MAX_CELLS = 1 << 25  # calamine holds the whole rectangle, at 32 bytes each
_NUMBER = re.compile(rb'(?<![^\t\n])"?[-+]?\d[\d.,e+-]*"?[\t\n]', re.IGNORECASE)


def is_workbook(head: bytes) -> bool:
    return head.startswith((ZIP_MAGIC, _XLS_MAGIC))


def read_sheets(file: BinaryIO, source: str) -> list[Text]:
    """Those that hold numbers. Line numbers are row numbers."""
    calamine = _extras.require("python_calamine", extra="files")
    with blaming(source, "a damaged workbook"):
        kind_of_workbook(file, source)
        book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = (x for x in book.sheets_metadata if x.typ == calamine.SheetTypeEnum.WorkSheet)
        names = [sheet.name for sheet in sheets if sheet.name != ABOUT_SHEET]
        texts = [
            _as_text(book.get_sheet_by_name(x), f"{source}, sheet {x!r}" if names[1:] else source)
            for x in names
        ]
    if not (texts := [text for text in texts if _NUMBER.search(text.data)]):
        raise FormatError(f"{source} holds no numbers")
    return texts


def kind_of_workbook(file: BinaryIO, source: str, *, checks: bool = True) -> str:
    with _rewinding(file):
        if file.read(4) == _XLS_MAGIC:
            return "xls"
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            if not (kinds := [kind for name, kind in _BOOKS.items() if name in names]):
                raise FormatError(f"{source} is an archive but no workbook; unpack it first")
            if checks:
                check_unpacked_size(archive, source)
                for name in (x for x in names if re.search(r"sheet[^/]*\.xml$|^content.xml", x)):
                    _check_cells(_pieces(archive, name), kinds[0], source)
            return kinds[0]


@contextlib.contextmanager
def _rewinding(file: BinaryIO) -> Iterator[None]:
    file.seek(0)
    yield
    file.seek(0)


def _pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Each ends before a row."""
    with archive.open(name) as member:
        rest = b""
        while piece := member.read(1 << 22):
            data = rest + piece
            cut = max(
                data.rfind(b"<row"), data.rfind(b"<table:table-row"), len(data) - (1 << 22), 0
            )
            rest = data[cut:]
            yield data[:cut]
        yield rest


def _check_cells(pieces: Iterator[bytes], kind: str, source: str) -> None:
    """Two cells far apart, or one repeated, would make the library take all memory and abort."""
    rows, columns = 0, 1
    for piece in pieces:
        if kind == "ods":
            filled = rb'-repeated="(\d{1,12})"[^>]*(?:value-type|><table:table-cell[^>]*value-type)'
            rows += sum(map(int, re.findall(b"rows" + filled, piece)))
            columns = max([columns, *map(int, re.findall(b"columns" + filled, piece))])
            continue
        rows = max([rows, *map(int, re.findall(rb' r="[A-Z]*(\d{6,12})"', piece[-2000:]))])
        # A cell that ends at once has only a style, and takes no room.
        for letters, row in re.findall(rb' r="([A-Z]{2,9})(\d{1,12})"[^>/]*>', piece):
            number = sum((c - 64) * 26**i for i, c in enumerate(reversed(letters)))
            rows, columns = max(rows, int(row)), max(columns, number)
    if rows * columns > _MAX_CELLS or rows > MAX_ROWS:
        raise FormatError(
            f"{source} has a sheet over the limit of {_MAX_CELLS >> 20} million cells"
        )


def _as_text(sheet: Any, source: str) -> Text:
    if not sheet.height:
        return Text(source, b"\n")
    rows, parts, size = sheet.iter_rows(), [], 0
    while batch := list(itertools.islice(rows, 10_000)):
        lines = ("\t".join(map(_cell, row)) + "\n" for row in batch)
        parts.append(with_usual_signs("".join(lines)).encode(errors="replace"))
        size += len(parts[-1])
        if size > MAX_UNPACKED_BYTES // 4 or 10_000 * (len(parts) - 1) > MAX_ROWS:
            raise FormatError(f"{source} is over the limit of {MAX_ROWS} rows or 256 MiB of text")
    return Text(source, b"".join(parts) or b"\n")


def _cell(value: object) -> str:
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        # The exponent shows that its point groups no thousands.
        return text if "e" in (text := repr(value)) else text + "e0"
    if isinstance(value, str):
        return value and '"' + re.sub(r"[\r\n]+", " ", value).replace('"', '""') + '"'
    return _cell(value.total_seconds()) if isinstance(value, datetime.timedelta) else str(value)
