"""What the AD5933's evaluation software saves."""

import re
from collections.abc import Iterable
from dataclasses import replace

from bioafe.block import Block
from bioafe.io._formats._shared.exports import read_export
from bioafe.io._formats._shared.files import Source

_NAME = "AD5933 evaluation software"


def read(source: Source) -> Iterable[Block] | None:
    """Where the decimal mark is a comma too, the separator is a comma after a space."""
    text, request = source.text, source.request
    rows = re.findall(rb"^[ -]?\d[\d,.E+-]*(?: ,[ -][\d,.E+-]+){5}", text.data[:2000], re.MULTILINE)
    if not rows:
        return None
    text = source.whole()
    start = text.data.index(rows[0])
    data = text.data[:start].replace(b",", b";") + text.data[start:].replace(b" ,", b" ;")
    columns = ["freq_hz", "magnitude_ohm", "phase_deg", "dft_real", "dft_imag", "magnitude"]
    blocks = list(read_export(replace(text, data=data), request, _NAME, b";", columns))
    for block in blocks:
        block.meta["assumed"] = []
    return blocks
