"""Any other text, as a table. Our own CSV is one too."""

from bioafe._text.request import warn
from bioafe._text.tables import parse_table
from bioafe._text.tables.marker_column import OURS
from bioafe._text.tables.to_block import read_block
from bioafe.block import Block
from bioafe.io._formats import bioafe_csv
from bioafe.io._formats._shared.board_settings import with_device
from bioafe.io._formats._shared.files import Source


def read(source: Source) -> list[Block]:
    text, request, stamps = source.text, source.request, source.stamps
    if bioafe_csv.is_cut_in_header(text):
        warn(f"{text.source} is incomplete: its recording was cut off before the first sample")
        return [Block({}, meta={"format": OURS, "complete": False})]
    width = None
    if isinstance(request.columns, str) and "=" not in request.columns:
        width = request.columns.count(",") + 1
    elif isinstance(request.columns, list | tuple):
        width = len(request.columns)
    parsed = (
        parse_table(piece, decimal=request.decimal, width=width)
        for piece in bioafe_csv.split_at_headers(text)
    )
    blocks = (read_block(table, request, {"format": "table"}, stamps) for table in parsed)
    return [with_device(block, text.source, request) for block in blocks]
