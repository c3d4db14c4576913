"""ImpediMed's .mfu files."""

import re
from collections.abc import Iterable

from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats._shared.exports import find_line, read_export
from bioafe.io._formats._shared.files import Source


def read(source: Source) -> Iterable[Block] | None:
    """Its header is personal, so no part of it goes into meta or a message."""
    text, request = source.text, source.request
    head = text.head(20)
    keys = {line.split(b" ")[0] for line in head}
    if not (re.match(rb"SFB7|.*BioImp", head[0]) or {b"ref", b"rif", b"rem", b"rim"} <= keys):
        return None
    text = source.whole()
    if not (first := find_line(text, rb"^ *\d[\d.]*, *-?\d[\d.]*, *-?\d")):
        raise FormatError(f"{text.source} is an ImpediMed file with no spectrum")
    settings = re.compile(rb"^[a-z]{1,3} \S+\s*\n", re.MULTILINE).finditer(
        text.data, 0, first.start()
    )
    start = max((match.end() for match in settings), default=first.start())
    return read_export(
        text.part(start), request, "ImpediMed", b",", ["f/kHz", "Z'/ohm", "-Z''/ohm"]
    )
