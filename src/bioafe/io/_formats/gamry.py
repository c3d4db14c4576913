"""Gamry's .DTA files."""

from collections.abc import Iterable

from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats._shared.exports import find_line, read_export
from bioafe.io._formats._shared.files import Source


def read(source: Source) -> Iterable[Block] | None:
    text, request = source.text, source.request
    if text.head(1)[0].rstrip(b"\t") != b"EXPLAIN":
        return None
    text = source.whole()
    if not (title := find_line(text, rb"^ZCURVE\s+TABLE.*\n")):
        raise FormatError(f"{text.source} is a Gamry file with no impedance table, ZCURVE")
    end = find_line(text, rb"^[A-Z]\w*\t[A-Z]", title.end())
    return read_export(
        text.part(title.end(), end.start() if end else None), request, "Gamry", b"\t"
    )
