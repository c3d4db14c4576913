"""One reader for every kind of file, which it tells by content."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Callable, Generator, Mapping
from typing import Any, Literal

from bioafe import _checks, _streams
from bioafe._text.request import Columns, Request
from bioafe._text.unpacking import opened
from bioafe.block import Block
from bioafe.devices import _registry
from bioafe.io._collect import collect
from bioafe.io._formats import registry
from bioafe.io._formats._shared.files import Source
from bioafe.io._sweeps import with_sweeps


def read(
    path: str | os.PathLike[str],
    *,
    device: str | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    decimal: Literal[".", ","] | None = None,
    settings: Mapping[str, Any] | None = None,
    part: int | str | None = None,
    line: str | None = None,
) -> Block:
    """Read a recording, an export, an instrument's log or a table.

    The arguments settle what a file leaves open. `device` and its `settings` are for logs and raw
    bytes. `columns` names a table's columns in turn, or maps names to numbers from 1 or to headers.
    `part` chooses among several streams, by name or by number from 1. `line` says what a log's
    lines hold. `meta["assumed"]` lists what was guessed, and damage gives a FormatWarning.
    """
    request = make_request(device, rate_hz, columns, decimal, settings, line)
    shares = [0.0]
    return collect(read_pieces(path, request, part, shares.append), lambda: shares[-1])


def read_blocks(
    path: str | os.PathLike[str],
    *,
    device: str | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    decimal: Literal[".", ","] | None = None,
    settings: Mapping[str, Any] | None = None,
    part: int | str | None = None,
    line: str | None = None,
) -> Generator[Block, None, None]:
    """`read` in pieces. Text, MCAP, EDF and WFDB then take little memory, however long."""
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
    part: int | str | None,
    progress: Callable[[float], object] | None = None,
    is_wanted: Callable[[Block], bool] | None = None,
) -> Generator[Block, None, None]:
    """Of one part. See `choose` for `is_wanted`."""
    if isinstance(part, str):
        request = dataclasses.replace(request, part_name=_streams.split_part(part)[0])
    elif part is not None:
        part = _checks.whole("part", part, 1)
    with contextlib.closing(read_parts(path, request, progress)) as blocks:
        yield from _streams.renumber(_streams.choose(blocks, part, os.fspath(path), is_wanted))


def read_parts(
    path: str | os.PathLike[str],
    request: Request,
    progress: Callable[[float], object] | None = None,
) -> Generator[Block, None, None]:
    """The blocks of every part. `progress` is told what share of the file has been used."""
    with opened(path) as file:
        source = Source(file, os.fspath(path), request)
        for block in with_sweeps(registry.read(source)):
            block.meta.setdefault("assumed", [])
            if progress:
                progress(source.share_read)
            yield block
