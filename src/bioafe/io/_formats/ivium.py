"""Ivium's .idf and .ids files."""

import re
from collections.abc import Iterator

from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats._shared.exports import read_export
from bioafe.io._formats._shared.files import Source

_TABLE = re.compile(rb"^primary_data\s+3\s+(\d{1,6}) *\r?\n", re.MULTILINE)


def read(source: Source) -> Iterator[Block] | None:
    if b"\nprimary_data" not in source.head or b"Method=" not in source.head:
        return None
    return _read(source)


def _read(source: Source) -> Iterator[Block]:
    text, start = source.whole(), 0
    for table in _TABLE.finditer(text.data):
        methods = re.findall(rb"(?m)^Method=(\w*)", text.data[start : table.start()])
        if methods[-1:] == [b"Impedance"]:
            rows, start = text.part(table.end()), table.end()
            if not rows.is_terminated and rows.data.count(b"\n") <= int(table[1]):
                raise FormatError(f"{source.name} is an Ivium file that ends within its data")
            rows = rows.part(0, rows.offset(int(table[1])))
            names = ["z_real_ohm", "z_imag_ohm", "freq_hz"]
            yield from read_export(rows, source.request, "Ivium", b" ", names)
    if not start:
        raise FormatError(f"{source.name} is an Ivium file with no impedance; export it as CSV")
