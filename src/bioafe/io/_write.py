"""Exports, chosen by the file's name."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal

from bioafe import _files
from bioafe._streams import batches, kind_of
from bioafe.block import Block
from bioafe.io._formats import registry
from bioafe.io._formats._shared.files import Target


def write(
    path: str | os.PathLike[str],
    data: Block | Iterable[Block],
    *,
    format: Literal["csv", "xlsx", "edf", "npz", "impedance"] | None = None,
    force: bool = False,
) -> None:
    """Write a Block, or a stream of them, in the format that the name ends with.

    A name such as "cell.impedance.csv" gives the three bare columns that impedance.py reads. The
    file appears whole or not at all, and replaces another only with `force`.
    """
    target = Path(path)
    chosen = registry.writer_for(target, format)
    with _files.drafting(path, force=force) as file:
        rest = batches(_of_one_kind([data] if isinstance(data, Block) else data))
        first = list(itertools.islice(rest, 2))
        blocks, head = itertools.chain(first, rest), first[0]
        if not (len(head) or first[1:]):
            raise ValueError("there are no samples to write")
        # A spectrum needs no column of sample numbers, unless they have something to tell.
        is_numbered = bool(first[1:] or head.rate_hz or head.start or head.gaps or head.markers)
        chosen.write(Target(file, target, blocks, is_numbered))


def _of_one_kind(blocks: Iterable[Block]) -> Iterator[Block]:
    first = None
    for block in blocks:
        if not isinstance(block, Block):
            raise TypeError(f"data must be Blocks, and holds a {type(block).__name__}")
        first = block if first is None else first
        if kind_of(block) != kind_of(first):
            raise ValueError(f"{block!r} differs in channels or rate from {first!r}")
        yield block
