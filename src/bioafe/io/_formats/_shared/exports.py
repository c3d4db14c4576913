"""From text, or from columns of numbers, to Blocks by way of the table reader."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bioafe import _core
from bioafe._streams import peeked
from bioafe._text.encoding import Text
from bioafe._text.request import Request
from bioafe._text.tables.parsing import parse_tables
from bioafe._text.tables.sections import sections
from bioafe._text.tables.to_block import read_blocks
from bioafe.block import Block
from bioafe.io._formats._shared.board_settings import with_device


def read_tables(
    pieces: Iterable[Text], request: Request, meta: dict[str, Any], delimiter: bytes | None = None
) -> Iterator[Block]:
    """Each table of a text of unknown layout."""
    width, count = None, 0
    if isinstance(request.columns, str) and "=" not in request.columns:
        width = request.columns.count(",") + 1
    elif isinstance(request.columns, list | tuple):
        width = len(request.columns)

    def number(section: tuple[Text, bool]) -> int:
        nonlocal count
        return (count := count + section[1])

    for _, group in itertools.groupby(sections(pieces), number):
        first, texts = peeked(text for text, _ in group)
        tables = parse_tables(
            texts,
            delimiter=delimiter,
            decimal=request.decimal,
            width=width,
        )
        yield from with_device(read_blocks(tables, request, dict(meta)), first.source, request)


def read_export(
    pieces: Text | Iterable[Text],
    request: Request,
    kind: str,
    delimiter: bytes | None = None,
    columns: list[str] | None = None,
) -> Iterator[Block]:
    """Another program's one table. They never group thousands, so any mark is the decimal one."""
    text, texts = peeked([pieces] if isinstance(pieces, Text) else pieces)
    has_comma = delimiter != b"," and re.search(rb"\d,\d", text.data[-2000:])
    decimal = request.decimal or ("," if has_comma else ".")
    is_bare = bool(columns) and delimiter != b";"  # only the AD5933's may have a header too
    table, tables = peeked(
        parse_tables(texts, delimiter=delimiter, decimal=decimal, is_bare=is_bare)
    )
    if columns and request.columns is None and not table.has_header:
        request = replace(request, columns=(columns + ["_"] * len(table.names))[: len(table.names)])
    blocks = read_blocks(tables, request, {"format": kind})
    yield from with_device(blocks, text.source, request)


def read_numbers(
    columns: Mapping[str, ArrayLike], source: str, request: Request, kind: str, preamble: str = ""
) -> Iterator[Block]:
    """Real columns of one length, whose names mean what a header's would. With an empty name
    among them, there is no header."""
    table = np.array(list(columns.values()), np.float64)
    names = (re.sub(r'[\s",]+', " ", name) for name in columns)
    head = preamble + (",".join(f'"{name}"' for name in names) + "\n") * all(columns)
    step = max(200_000 // len(table), 1)
    texts = (
        Text(
            source,
            head.encode(errors="replace") * (not at) + _print(table[:, at : at + step]),
            at + 1,
            is_last=at + step >= table.shape[1],
        )
        for at in range(0, table.shape[1], step)
    )
    tables = parse_tables(texts, delimiter=b",", decimal=".", is_upright=True)
    return with_device(read_blocks(tables, request, {"format": kind}), source, request)


def _print(table: Any) -> bytes:
    return _core.print_table(np.ascontiguousarray(table), bytes(len(table)))


def find_line(text: Text, pattern: bytes, start: int = 0) -> re.Match[bytes] | None:
    return re.compile(pattern, re.MULTILINE | re.IGNORECASE).search(text.data, start)
