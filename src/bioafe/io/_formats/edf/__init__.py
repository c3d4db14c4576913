"""EDF, EDF+ and BDF."""

from bioafe.block import Block
from bioafe.io._formats._shared.files import Source, Target
from bioafe.io._formats._shared.spool import spooled
from bioafe.io._formats.edf import reader, writer

NAME, SUFFIX = "edf", ".edf"


def read(source: Source) -> list[Block] | None:
    if not reader.is_edf(source.head):
        return None
    source.allow("an EDF file")
    return reader.read(source.file, source.name, source.request)


def write(target: Target) -> None:
    with spooled(writer.signals_only(target.blocks), target.path) as spool:
        writer.write(target.file, spool)
