"""The .dfr files of Autolab's FRA: a count, and then nine numbers a point, each on its own line."""

import re
from collections.abc import Iterator

from bioafe._text.unpacking import blaming
from bioafe.block import Block
from bioafe.io._formats._shared.exports import read_numbers
from bioafe.io._formats._shared.files import Source

_PER_POINT = 9


def read(source: Source) -> Iterator[Block] | None:
    if not (found := re.match(rb"VERSION\d\.\d\s+(\d{1,6})\s+\d+\s*\n", source.text.data)):
        return None
    wanted = _PER_POINT * int(found[1])
    cells = source.text.data[found.end() :].replace(b",", b".").split()[:wanted]
    names = ("freq_hz", "z_real_ohm", "-z_imag_ohm")
    with blaming(source.name, "an Autolab file that is not whole"):
        if not 0 < wanted == len(cells):
            raise ValueError(f"it has {len(cells)} of {wanted} numbers")
        columns = {name: list(map(float, cells[at::_PER_POINT])) for at, name in enumerate(names)}
    return read_numbers(columns, source.name, source.request, "Autolab")
