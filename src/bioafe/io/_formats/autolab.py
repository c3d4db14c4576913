"""The .dfr files of Autolab's FRA: a count, and then nine numbers a point, each on its own line."""

import re
from collections.abc import Iterator

from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats._shared.exports import read_numbers
from bioafe.io._formats._shared.files import Source

_PER_POINT = 9


def read(source: Source) -> Iterator[Block] | None:
    if not (found := re.match(rb"VERSION\d\.\d\s+(\d{1,6})\s+\d+\s*\n", source.text.data)):
        return None
    wanted = _PER_POINT * int(found[1])
    cells = source.text.data[found.end() :].replace(b",", b".").split()[:wanted]
    if not 0 < wanted == len(cells) or not all(
        re.fullmatch(rb"[-+]?[\d.]+(?:[eE][-+]?\d+)?", x) for x in cells
    ):
        raise FormatError(f"{source.name} is an Autolab file that is not whole; export it as text")
    names = ("freq_hz", "z_real_ohm", "-z_imag_ohm")
    columns = {name: list(map(float, cells[at::_PER_POINT])) for at, name in enumerate(names)}
    return read_numbers(columns, source.name, source.request, "Autolab")
