"""A file's text, whichever encoding and line ends it was saved with."""

import codecs
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from bioafe.errors import FormatError

MAX_LINE_BYTES = 64 << 20  # a day's ECG on one line is 20 MB
PIECE_BYTES = 1 << 20
_SNIFF_BYTES = 1 << 16
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1b"))
_WORD = re.compile(rb"[\x80-\xff](?:[@-~]?[\x80-\xff]){2,}[@-~]?")  # in no Western language
_LETTER = re.compile(rb"[\xc0-\xfe][A-Za-z]|[A-Za-z][\xc0-\xfe]")
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Text:
    """UTF-8 whose every line ends with a line feed, though the file's last may not have.

    A long file is several. `stamps` are a terminal's time for each line, or NaN.
    """

    source: str
    data: bytes
    first_line: int = 1
    is_terminated: bool = True
    is_last: bool = True
    stamps: NDArray[np.float64] | None = None
    assumed: tuple[str, ...] = ()

    def head(self, count: int) -> list[bytes]:
        return [line.strip() for line in self.data[:_SNIFF_BYTES].split(b"\n", count)[:count]]

    def part(self, start: int, end: int | None = None) -> "Text":
        """Between two offsets, at which lines begin."""
        lines, is_inner = self.data.count(b"\n", 0, start), end not in (None, len(self.data))
        return replace(
            self,
            data=self.data[start:end] or b"\n",
            first_line=self.first_line + lines,
            is_terminated=self.is_terminated or is_inner,
            is_last=self.is_last or is_inner,
            stamps=None if self.stamps is None else self.stamps[lines:],
        )

    def offset(self, lines: int) -> int:
        """Of the line after so many."""
        at = 0
        for _ in range(lines):
            if not (at := self.data.find(b"\n", at) + 1):
                return len(self.data)
        return at


def read_text(file: BinaryIO, source: str) -> Text:
    """All of a file that can seek."""
    return joined(text_pieces(file, source))


def joined(pieces: Iterable[Text]) -> Text:
    first, *rest = texts = list(pieces)
    if not rest:
        return first
    stamps = [text.stamps for text in texts if text.stamps is not None]
    return replace(
        texts[-1],
        data=b"".join(text.data for text in texts),
        first_line=first.first_line,
        stamps=np.concatenate(stamps) if len(stamps) == len(texts) else None,
    )


def text_pieces(file: BinaryIO, source: str) -> Iterator[Text]:
    """Whole lines, a megabyte or two at a time. There is at least one piece."""
    file.seek(0)
    head = file.read(_SNIFF_BYTES)
    wide = _find_wide_encoding(head)
    if not wide and is_binary(head):
        raise FormatError(f"{source} is not a text file, nor another kind that bioafe reads")
    if file.seek(0, os.SEEK_END) > MAX_LINE_BYTES:
        _check_line_lengths(file, source)
    file.seek(0)
    code_page, line = _CodePage(), 1
    for raw, is_last in _whole_lines(file, wide):
        data = code_page.as_utf8(raw.rstrip(b"\0\x1a") if is_last else raw)
        data = _with_line_feeds(data)
        is_terminated = data.endswith(b"\n")
        data = data if is_terminated else data + b"\n"
        yield Text(source, data, line, is_terminated, is_last, None, code_page.assumed)
        line += 0 if is_last else count_lines(data)


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _whole_lines(file: BinaryIO, wide: str | None) -> Iterator[tuple[bytes, bool]]:
    """The last piece is never a short one, and says that it is the last."""
    decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
    raw, rest, is_last = file.read(PIECE_BYTES), b"", False
    while not is_last:
        following = file.read(PIECE_BYTES)
        if is_last := len(following) < PIECE_BYTES:
            raw += following
        data = rest + (decoder.decode(raw, is_last).encode() if decoder else raw)
        # Not within a line's end, which may be three bytes.
        end = len(data) - len(data[-8:]) + len(data[-8:].rstrip(b"\r\n"))
        cut = data.rfind(b"\n", 0, end) + 1
        cut = len(data) if is_last else max(cut, data.rfind(b"\r", cut, end) + 1)
        raw, rest = following, data[cut:]
        if cut or is_last:
            yield data[:cut], is_last


def _check_line_lengths(file: BinaryIO, source: str) -> None:
    """Before any memory is spent."""
    run = file.seek(0)  # bytes since a line's end
    while piece := file.read(_SNIFF_BYTES):
        mark = b"\n" if b"\n" in piece else b"\r"
        first = piece.find(mark)
        if run + (first if first >= 0 else len(piece)) > MAX_LINE_BYTES:
            raise FormatError(f"{source} has a line over the limit of {MAX_LINE_BYTES >> 20} MiB")
        run = len(piece) - 1 - piece.rfind(mark) if first >= 0 else run + len(piece)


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


class _CodePage:
    """For text that is not UTF-8. Digits are the same in all of them."""

    def __init__(self) -> None:
        self._name = ""
        self.assumed: tuple[str, ...] = ()

    def as_utf8(self, raw: bytes) -> bytes:
        if raw.isascii():
            return raw
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            self._name = self._name or _find_code_page(raw)
            if self._name != "cp1252" or _WORD.search(raw) or _LETTER.search(raw):
                self.assumed = (f"its words are in the encoding {self._name}; UTF-8 is certain",)
            text = raw.decode(self._name, "replace")
        return with_usual_signs(text).encode()


def _find_code_page(raw: bytes) -> str:
    words = _WORD.findall(raw, 0, 1 << 20)[:500]
    high = np.count_nonzero(np.frombuffer(raw, np.uint8)[: 1 << 20] > 127)
    if not words or (len(words) < 500 and 2 * sum(map(len, words)) < high):
        return "cp1252"
    import charset_normalizer  # which few files need

    best = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def with_usual_signs(text: str) -> str:
    for unusual, usual in ("\N{MINUS SIGN}-", "\N{EN DASH}-", "\N{NO-BREAK SPACE} "):
        text = text.replace(unusual, usual)
    return text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")


def _with_line_feeds(data: bytes) -> bytes:
    """A carriage return before a line feed may stay, since it reads as a blank."""
    if b"\r" not in data or data.count(b"\r") == data.count(b"\r\n"):
        return data
    for ending in (b"\r\r\n", b"\r\n", b"\n\r", b"\r"):
        data = data.replace(ending, b"\n")
    return data
