"""Exports, chosen by the file's name."""

import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from bioafe import _checks, _core, _files
from bioafe._streams import batches, kind_of
from bioafe.block import Block
from bioafe.io._formats import bioafe_csv, npz, workbook
from bioafe.io._formats._shared.spool import spooled
from bioafe.io._formats.edf import writer as _edf_writer

FORMATS = ("csv", "xlsx", "edf", "npz", "impedance")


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
    chosen = _checks.one_of("format", format, FORMATS) if format else _format_of(target)
    with _files.drafting(path, force=force) as file:
        rest = batches(_of_one_kind([data] if isinstance(data, Block) else data))
        first = list(itertools.islice(rest, 2))
        blocks, head = itertools.chain(first, rest), first[0]
        if not (len(head) or first[1:]):
            raise ValueError("there are no samples to write")
        # A spectrum needs no column of sample numbers, unless they have something to tell.
        is_numbered = bool(first[1:] or head.rate_hz or head.start or head.gaps or head.markers)
        if chosen == "csv":
            writer = bioafe_csv.Writer(file, None, is_numbered=is_numbered)
            for block in blocks:
                writer.add(block)
            writer.finish()
        elif chosen == "xlsx":
            workbook.write(file, blocks, is_numbered=is_numbered)
        elif chosen == "impedance":
            _write_spectrum(file, blocks)
        elif chosen == "edf":
            with spooled(_edf_writer.signals_only(blocks), target) as spool:
                _edf_writer.write(file, spool)
        else:
            with spooled(blocks, target) as spool:
                npz.write(file, spool)


def _format_of(path: Path) -> str:
    if path.name.lower().endswith(".impedance.csv"):
        return "impedance"
    if (suffix := path.suffix.lower()[1:]) not in FORMATS[:-1]:
        raise ValueError(f"{path}: the name must end in .csv, .xlsx, .edf, .npz or .impedance.csv")
    return suffix


def _of_one_kind(blocks: Iterable[Block]) -> Iterator[Block]:
    first = None
    for block in blocks:
        if not isinstance(block, Block):
            raise TypeError(f"data must be Blocks, and holds a {type(block).__name__}")
        first = block if first is None else first
        if kind_of(block) != kind_of(first):
            raise ValueError(f"{block!r} differs in channels or rate from {first!r}")
        yield block


def _write_spectrum(file: BinaryIO, blocks: Iterable[Block]) -> None:
    for block in blocks:
        if "freq_hz" not in block or "z_ohm" not in block:
            raise ValueError(
                f"impedance.py needs freq_hz and z_ohm, and there are {', '.join(block)}"
            )
        columns = [block["freq_hz"], block["z_ohm"].real, block["z_ohm"].imag]
        file.write(_core.print_table(np.array(columns, float), bytes(3)))
