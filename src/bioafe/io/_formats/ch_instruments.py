"""The text exports of CH Instruments."""

import re
from collections.abc import Iterable

from bioafe.block import Block
from bioafe.io._formats._shared.exports import read_export
from bioafe.io._formats._shared.files import Source


def read(source: Source) -> Iterable[Block] | None:
    text, request = source.text, source.request
    header = re.search(rb"\nFreq/Hz(,|\t) ?Z'/ohm", text.data[:8192])
    if not header or not re.search(rb" = |Instrument Model", text.data[: header.start()]):
        return None
    return read_export(
        source.whole().part(header.start() + 1), request, "CH Instruments", header[1]
    )
