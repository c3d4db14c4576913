"""Our recordings. A Recorder writes them, through `writer`."""

from collections.abc import Iterator

from bioafe.block import Block
from bioafe.io._formats._shared.files import Source
from bioafe.io._formats.mcap.entries import MAGIC
from bioafe.io._formats.mcap.reader import Reader


def read(source: Source) -> Iterator[Block] | None:
    from bioafe.io._recording.playback import play  # which needs this package's entries

    is_named = source.head or source.name.endswith(".mcap")
    if not (is_named and MAGIC.startswith(source.head[: len(MAGIC)])):
        return None
    source.allow("a recording", "settings")
    return play(Reader(source.file, source.name), source.request)
