"""Formats that we only know by sight, so as to say what to do instead."""

from bioafe.errors import FormatError
from bioafe.io._formats._shared.files import Source

_ADVICE = {
    b"\x1f\x8b": "packed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old Excel file; save it as xlsx or CSV",
    b"BIO-LOGIC": "BioLogic's binary form; export it as text",
    b"MATLAB ": "a MATLAB file; save it as CSV",
}


def read(source: Source) -> None:
    if not source.head:
        raise FormatError(f"{source.name} is empty")
    for magic, advice in _ADVICE.items():
        if source.head.startswith(magic):
            raise FormatError(f"{source.name} is {advice}")
