"""A file's text, whichever encoding and line ends it was saved with."""

import codecs
import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from bioafe.errors import FormatError

MAX_LINE_BYTES = 64 << 20  # a day's ECG on one line is 20 MB
_PIECE_BYTES = 1 << 16
_SNIFF_BYTES = 1 << 16
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1b"))
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Text:
    """UTF-8 whose every line ends with a line feed, though the file's last may not have."""

    source: str
    data: bytes
    first_line: int = 1
    is_terminated: bool = True

    def head(self, count: int) -> list[bytes]:
        return [line.strip() for line in self.data[:_SNIFF_BYTES].split(b"\n", count)[:count]]

    def part(self, start: int, end: int | None = None) -> "Text":
        """Between two offsets, at which lines begin."""
        first_line = self.first_line + self.data.count(b"\n", 0, start)
        is_terminated = self.is_terminated or end not in (None, len(self.data))
        return Text(self.source, self.data[start:end] or b"\n", first_line, is_terminated)

    def offset(self, lines: int) -> int:
        """Of the line after so many."""
        at = 0
        for _ in range(lines):
            if not (at := self.data.find(b"\n", at) + 1):
                return len(self.data)
        return at


def read_text(file: BinaryIO, source: str) -> Text:
    """From the start of a file that can seek."""
    head = file.read(_SNIFF_BYTES)
    encoding = _find_wide_encoding(head)
    if not encoding and is_binary(head):
        raise FormatError(f"{source} is not a text file, nor another kind that bioafe reads")
    if (size := file.seek(0, os.SEEK_END)) > MAX_LINE_BYTES:
        _check_line_lengths(file, source)
    file.seek(0)
    raw = file.read(size or MAX_LINE_BYTES)  # a file in /proc has no size
    data = _with_line_feeds(_as_utf8(raw, encoding).rstrip(b"\0\x1a"))
    is_terminated = data.endswith(b"\n")
    return Text(source, data if is_terminated else data + b"\n", 1, is_terminated)


def _check_line_lengths(file: BinaryIO, source: str) -> None:
    """Before any memory is spent."""
    run = file.seek(0)  # bytes since a line's end
    while piece := file.read(_PIECE_BYTES):
        last = piece.rfind(b"\n")
        last = last if last >= 0 else piece.rfind(b"\r")
        run = len(piece) - 1 - last if last >= 0 else run + len(piece)
        if run > MAX_LINE_BYTES:
            raise FormatError(f"{source} has a line over the limit of {MAX_LINE_BYTES >> 20} MiB")


@contextlib.contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A pipe is kept in a temporary file, so that readers can seek."""
    with Path(path).open("rb") as file:
        if file.seekable():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield copy


def is_binary(head: bytes) -> bool:
    """A serial log may hold a little noise, and a card's file may end in zeros."""
    text = head.rstrip(b"\0\x1a") or head
    return 20 * (len(text) - len(text.translate(None, _CONTROLS))) > len(text) + 20


def _find_wide_encoding(head: bytes) -> str | None:
    if marked := [name for bom, name in _BOMS.items() if head.startswith(bom)]:
        return marked[0]
    even, odd = head[0:400:2], head[1:400:2]
    for name, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if 4 * high.count(0) > 3 * len(high) and not is_binary(low):
            return name
    return None


def _as_utf8(raw: bytes, encoding: str | None) -> bytes:
    if not encoding and raw.isascii():
        return raw
    try:
        text = raw.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")  # digits are the same in every code page
    for unusual, usual in ("\N{MINUS SIGN}-", "\N{EN DASH}-", "\N{NO-BREAK SPACE} "):
        text = text.replace(unusual, usual)
    return text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").encode()


def _with_line_feeds(data: bytes) -> bytes:
    """A carriage return before a line feed may stay, since it reads as a blank."""
    if b"\r" not in data or data.count(b"\r") == data.count(b"\r\n"):
        return data
    for ending in (b"\r\r\n", b"\r\n", b"\n\r", b"\r"):
        data = data.replace(ending, b"\n")
    return data
