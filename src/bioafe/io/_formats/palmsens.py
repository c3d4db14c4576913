"""PalmSens's .pssession files, which are JSON."""

import json
from collections.abc import Iterator

from bioafe._text.unpacking import blaming
from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats._shared.exports import read_numbers
from bioafe.io._formats._shared.files import Source

_NAMES = {"frequency": "freq_hz", "zre": "z_real_ohm", "zim": "-z_imag_ohm"}


def read(source: Source) -> Iterator[Block] | None:
    is_session = source.text.data.startswith(b"{") and b"PalmSens." in source.text.data[:200]
    return _read(source) if is_session else None


def _read(source: Source) -> Iterator[Block]:
    with blaming(source.name, "a PalmSens session that cannot be read; export it as CSV"):
        session = json.loads(source.whole().data.lower())
        found = (
            {
                _NAMES[array["description"]]: [float(x["v"]) for x in array["datavalues"]]
                for array in measurement["dataset"]["values"]
                if array["description"] in _NAMES
            }
            for measurement in session["measurements"]
        )
        spectra = [x for x in found if len(x) == 3 and len(set(map(len, x.values())) - {0}) == 1]
    if not spectra:
        raise FormatError(
            f"{source.name} is a PalmSens session with no impedance; export it as CSV"
        )
    for columns in spectra:
        yield from read_numbers(columns, source.name, source.request, "PalmSens")
