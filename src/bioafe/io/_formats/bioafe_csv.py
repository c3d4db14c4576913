"""Our own CSV: a header and numbers, with no comment lines, so that every program opens it."""

import csv
import io
import re
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from bioafe import _core
from bioafe._text.encoding import Text
from bioafe._text.plain_columns import Arrays, flatten, guard
from bioafe._text.tables.marker_column import FINISHED, RUNNING, Notes
from bioafe.block import Block
from bioafe.io._formats._shared.files import Target

NAME, SUFFIX = "csv", ".csv"


def write(target: Target) -> None:
    writer = Writer(target.file, None, is_numbered=target.is_numbered)
    for block in target.blocks:
        writer.add(block)
    writer.finish()


def table_columns(block: Block) -> Arrays:
    indices, flat = block.indices(), flatten(block)
    columns: Arrays = {"sample": indices}
    if block.rate_hz and "time_s" not in flat:
        columns["time_s"] = np.round(indices / block.rate_hz, 9)
    return columns | {name + "_" * (name == "sample"): values for name, values in flat.items()}


class Writer:
    """`last_name` is that of the column of notes, or None to have none until one is needed."""

    def __init__(self, file: BinaryIO, last_name: str | None, *, is_numbered: bool = True) -> None:
        self._file, self._last_name, self._is_numbered = file, last_name, is_numbered
        self._notes, self._names, self._end = Notes(), [""][:0], 0

    def add(self, block: Block) -> None:
        columns = table_columns(block)
        indices = columns["sample"] if self._is_numbered else columns.pop("sample")
        if not self._names:
            self._names = list(columns)
            self._file.write(self._header())
        notes, self._end = self._notes.take(block, indices), block._span()[1]
        if notes and not self._last_name:
            self._add_notes_column()
        text = _rows(list(columns.values()))
        if self._last_name:
            text = text.replace(b"\n", b",\n")
        if notes:
            lines = text.split(b"\n")
            for row, note in notes.items():
                lines[row] += _line([note])[:-1]
            text = b"\n".join(lines)
        self._file.write(text)

    def finish(self) -> None:
        if rest := self._notes.rest():
            if not self._last_name:
                self._add_notes_column()
            self._file.write(_line([str(self._end), *[""] * (len(self._names) - 1), rest]))
        if self._last_name == RUNNING and self._names and self._file.seekable():
            self._last_name = FINISHED
            self._file.seek(0)
            self._file.write(self._header())
        self._file.flush()

    def _header(self) -> bytes:
        return _line(self._names + ([self._last_name] if self._last_name else []))

    def _add_notes_column(self) -> None:
        """Widens the file in place, from its end, so that this takes no memory."""
        file, old_start = self._file, len(self._header())
        self._last_name = FINISHED
        file.seek(old_start)
        growth = len(self._header()) - old_start
        growth += sum(piece.count(b"\n") for piece in iter(lambda: file.read(1 << 22), b""))
        end = file.tell()
        while end > old_start:
            start = file.seek(max(end - (1 << 22), old_start))
            piece = file.read(end - start)
            growth -= piece.count(b"\n")
            file.seek(start + growth)
            file.write(piece.replace(b"\n", b",\n"))
            end = start
        file.seek(0)
        file.write(self._header())
        file.seek(0, io.SEEK_END)


def _line(cells: list[str]) -> bytes:
    return _lines([[_text_cell(cell) for cell in cells]])


def _text_cell(value: object) -> str:
    return guard(re.sub(r"[\r\n]+", " ", str(value)))


def _lines(rows: Any) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")


def _rows(columns: list[NDArray[Any]]) -> bytes:
    if all(column.dtype.kind in "biuf" for column in columns):
        is_single = bytes(column.dtype == np.float32 for column in columns)
        return _core.print_table(np.array(columns, np.float64), is_single)
    cells = [
        _rows([column]).decode().split() if column.dtype.kind in "biuf" else map(_text_cell, column)
        for column in columns
    ]
    return _lines(zip(*cells, strict=True))


def is_cut_in_header(text: Text) -> bool:
    """Whether a recording ended before its first row did."""
    header, _, rest = text.data[:4096].partition(b"\n")
    is_rowless = not rest or (rest.count(b"\n") == 1 and not text.is_terminated)
    is_ours = header.startswith(b"sample,") and header.endswith((b",running", b",markers"))
    return is_ours and is_rowless and len(text.data) <= 4096
