"""What the readers of other instruments' text exports share."""

import re
from dataclasses import replace

from bioafe._text.encoding import Text
from bioafe._text.request import Request
from bioafe._text.tables import parse_table
from bioafe._text.tables.to_block import read_block
from bioafe.block import Block
from bioafe.io._formats._shared.board_settings import with_device


def read_export(
    text: Text,
    request: Request,
    kind: str,
    delimiter: bytes | None = None,
    columns: list[str] | None = None,
) -> Block:
    """These programs never group thousands, so any mark is the decimal one."""
    has_comma = delimiter != b"," and re.search(rb"\d,\d", text.data[-2000:])
    decimal = request.decimal or ("," if has_comma else ".")
    is_bare = bool(columns) and delimiter != b";"  # only the AD5933's may have a header too
    table = parse_table(text, delimiter=delimiter, decimal=decimal, is_bare=is_bare)
    if columns and request.columns is None and not table.has_header:
        request = replace(request, columns=(columns + ["_"] * len(table.names))[: len(table.names)])
    return with_device(read_block(table, request, {"format": kind}), text.source, request)


def find_line(text: Text, pattern: bytes, start: int = 0) -> re.Match[bytes] | None:
    return re.compile(pattern, re.MULTILINE | re.IGNORECASE).search(text.data, start)
