"""Lines of an address and a value, both in hexadecimal."""

import re
from collections.abc import Iterable
from dataclasses import replace

from bioafe.block import Block
from bioafe.io._formats._shared.exports import read_export
from bioafe.io._formats._shared.files import Source


def read(source: Source) -> Iterable[Block] | None:
    text, request = source.text, source.request
    pair = re.compile(rb"\s*0x([0-9a-f]{1,8})\s*[:=,]?\s+0x([0-9a-f]{1,8})\s*", re.IGNORECASE)
    if not pair.fullmatch(text.head(1)[0]):
        return None
    text = source.whole()
    rows = (pair.fullmatch(line) or line for line in text.data.split(b"\n"))
    data = b"\n".join(
        row if isinstance(row, bytes) else b"%d\t%d" % (int(row[1], 16), int(row[2], 16))
        for row in rows
    )
    return read_export(replace(text, data=data), request, "registers", b"\t", ["address", "value"])
