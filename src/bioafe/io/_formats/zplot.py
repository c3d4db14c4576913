"""ZPlot's and ZView's .z files."""

import re
from collections.abc import Iterable

from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats._shared.exports import find_line, read_export
from bioafe.io._formats._shared.files import Source


def read(source: Source) -> Iterable[Block] | None:
    text, request = source.text, source.request
    if not re.match(rb'"?(ZPLOT|ZVIEW|Z60W)', text.head(1)[0], re.IGNORECASE):
        return None
    text = source.whole()
    if not (end := find_line(text, rb'^End Comments.*\n|^"? *Freq ?\(Hz\).*\n(?!End Comments)')):
        raise FormatError(f"{text.source} is a ZPlot file that ends before its data")
    data = text.part(end.end())
    delimiter = b"\t" if b"\t" in data.data[:200] else None
    names = ["freq_hz", "ampl", "bias", "time_s", "z_real_ohm", "z_imag_ohm", "gd", "err", "range"]
    return read_export(data, request, "ZPlot", delimiter or b",", names)
