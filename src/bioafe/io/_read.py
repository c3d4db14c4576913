"""One reader for every kind of file, which it tells by content."""

import os
from collections.abc import Callable, Generator, Mapping
from pathlib import Path
from typing import Any, Literal

from bioafe import _checks, _streams
from bioafe._text import tables
from bioafe._text.request import Columns, Request
from bioafe.block import Block
from bioafe.devices import _registry
from bioafe.io._collect import collect
from bioafe.io._formats import (
    registry,
)
from bioafe.io._formats._shared.files import Source


def read(
    path: str | os.PathLike[str],
    *,
    device: str | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    decimal: Literal[".", ","] | None = None,
    settings: Mapping[str, Any] | None = None,
    part: int | None = None,
    line: str | None = None,
) -> Block:
    """Read a recording, an export, an instrument's log or a table.

    The arguments settle what a file leaves open. `device` and its `settings` are for logs and raw
    bytes. `columns` names a table's columns in turn, or maps names to numbers from 1 or to headers.
    `part` chooses among streams of different kinds, from 1. `line` says what a log's lines hold.
    `meta["assumed"]` lists what was guessed, and damage gives a FormatWarning.
    """
    request = make_request(device, rate_hz, columns, decimal, settings, line)
    used = [0]  # bytes of the file, after each piece
    pieces = read_pieces(path, request, part, used.append)
    return collect(pieces, lambda: used[-1] / max(Path(path).stat().st_size, used[-1], 1))


def read_blocks(
    path: str | os.PathLike[str],
    *,
    device: str | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    decimal: Literal[".", ","] | None = None,
    settings: Mapping[str, Any] | None = None,
    part: int | None = None,
    line: str | None = None,
) -> Generator[Block, None, None]:
    """`read` in pieces. MCAP and raw bytes then take little memory, however long they are."""
    request = make_request(device, rate_hz, columns, decimal, settings, line)
    return read_pieces(path, request, part)


def make_request(
    device: str | None,
    rate_hz: float | None,
    columns: Columns | None,
    decimal: str | None,
    settings: Mapping[str, Any] | None,
    line: str | None = None,
) -> Request:
    return Request(
        device=_checks.one_of("device", device and device.lower(), (*_registry.DRIVERS, None)),
        rate_hz=None if rate_hz is None else _checks.positive("rate_hz", rate_hz),
        columns=columns,
        decimal=_checks.one_of("decimal", decimal, (".", ",", None)),
        settings=dict(settings or {}) | ({} if line is None else {"line": line}),
    )


def read_pieces(
    path: str | os.PathLike[str],
    request: Request,
    part: int | None,
    progress: Callable[[int], object] | None = None,
) -> Generator[Block, None, None]:
    """`progress` is told how many bytes of the file have been used."""
    source = os.fspath(path)
    part = None if part is None else _checks.whole("part", part, 1)
    with tables.opened(path) as file:
        for block in _streams.renumber(
            _streams.choose(registry.read(Source(file, source, request)), part, source)
        ):
            block.meta.setdefault("assumed", [])
            if progress:
                progress(file.tell())
            yield block
