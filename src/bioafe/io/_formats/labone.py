"""The sweeper's CSV of Zurich Instruments' LabOne, which has a row for each field of each sweep."""

import re
from collections.abc import Iterator

from bioafe._text.unpacking import blaming
from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats._shared.exports import read_numbers
from bioafe.io._formats._shared.files import Source

_NAMES = {b"frequency": "freq_hz", b"realz": "z_real_ohm", b"imagz": "z_imag_ohm"}


def read(source: Source) -> Iterator[Block] | None:
    header = re.match(rb"chunk([;,\t])timestamp\1size\1fieldname", source.text.data)
    return _read(source, header[1]) if header else None


def _read(source: Source, mark: bytes) -> Iterator[Block]:
    sweeps: dict[bytes, dict[str, list[float]]] = {}
    with blaming(source.name, "a LabOne file that cannot be read"):
        for line in source.whole().data.split(b"\n")[1:]:
            cells = line.rstrip(mark + b"\r").split(mark)
            if len(cells) > 4 and cells[3] in _NAMES:
                values = [float(cell.replace(b",", b".")) for cell in cells[4:]]
                sweeps.setdefault(cells[0], {})[_NAMES[cells[3]]] = values
    if not sweeps or any(len(x) < 3 or len(set(map(len, x.values()))) > 1 for x in sweeps.values()):
        raise FormatError(
            f"{source.name} is a LabOne file that lacks frequency, realz or imagz; export those"
        )
    for columns in sweeps.values():
        ordered = {name: columns[name] for name in _NAMES.values()}
        yield from read_numbers(ordered, source.name, source.request, "LabOne")
