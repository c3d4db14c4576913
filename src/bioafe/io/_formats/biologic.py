"""BioLogic's .mpt files."""

import re
from collections.abc import Iterable

from bioafe.block import Block
from bioafe.io._formats._shared.exports import read_export
from bioafe.io._formats._shared.files import Source


def read(source: Source) -> Iterable[Block] | None:
    text, request = source.text, source.request
    first, second = [*text.head(2), b""][:2]
    count = re.match(rb"Nb header lines *: *(\d{1,6})", second)
    if not (re.match(rb"(EC|BT)-Lab ASCII FILE", first) and count):
        return None
    table = source.whole().part(text.offset(int(count[1]) - 1))
    return read_export(table, request, "BioLogic", b"\t")
