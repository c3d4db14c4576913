"""EDF, EDF+ and BDF."""

from collections.abc import Iterator

from bioafe.block import Block
from bioafe.io._formats._shared.files import Source, Target
from bioafe.io._formats._shared.spool import spooled
from bioafe.io._formats.edf import header, reader, writer

NAME, SUFFIX = "edf", ".edf"


def read(source: Source) -> Iterator[Block] | None:
    if not header.is_edf(source.head):
        return None
    source.allow("an EDF file")
    return reader.read(source)


def write(target: Target) -> None:
    with spooled(writer.signals_only(target.blocks), target.path) as spool:
        writer.write(target.file, spool)
