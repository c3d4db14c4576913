"""Any other text, as tables. Our own CSV is one too."""

import re
from collections.abc import Iterable

from bioafe._text.request import warn
from bioafe._text.tables.marker_column import OURS
from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats import bioafe_csv
from bioafe.io._formats._shared.exports import read_tables
from bioafe.io._formats._shared.files import Source


def read(source: Source) -> Iterable[Block]:
    text = source.text
    if bioafe_csv.is_cut_in_header(text):
        warn(f"{text.source} is incomplete: its recording was cut off before the first sample")
        return [Block({}, meta={"format": OURS, "complete": False})]
    is_json = re.match(rb'\s*(?:\[\s*)?\{\s*"', text.data) and re.search(
        rb"[]}]\s*$", text.data[-9:]
    )
    if is_json:
        raise FormatError(
            f"{source.name} is JSON of a kind that bioafe does not know; export it as CSV"
        )
    if re.match(rb"[\w-]+ \d+ [\d./()]+.*\n[\w.-]+\.(?:dat|mat) \d+", text.data[:500]):
        raise FormatError(f"{source.name} is a WFDB header; its name must end in .hea")
    return read_tables(source.pieces(), source.request, {"format": "table"})
