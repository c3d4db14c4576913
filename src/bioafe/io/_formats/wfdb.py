"""PhysioNet's WFDB records: a header, and the files of signals that it names."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bioafe import _extras
from bioafe._text.unpacking import blaming, check_size
from bioafe.block import Block, _adopt
from bioafe.errors import FormatError
from bioafe.io._formats._shared.files import Source
from bioafe.io._formats._shared.signals import by_rate, describe

_HEADER = re.compile(
    rb"(?:\s*#.*\n)*\s*[\w-]+"
    rb"(?:/\d+ \d+.*\n[\w~-]+ \d+| \d+.*\n(?:#.*\n)*[\w.~-]+ \d+(?:[x:+]\d+)*\s)"
)
_PIECE_VALUES = 1 << 19


def read(source: Source) -> Iterator[Block] | None:
    """The header's comments are often personal, and are not read."""
    path = Path(source.name).absolute()
    header = path.with_suffix(".hea") if path.suffix else path
    if path.suffix.lower() == ".hea" and _HEADER.match(source.head[:8192]):
        header = path
    elif not (path.suffix in (".dat", ".mat") and header.is_file() and _names(header, path)):
        return None
    source.allow("a WFDB record")
    return _read(source, header)


def _names(header: Path, path: Path) -> bool:
    with header.open("rb") as file:
        return f"\n{path.name} ".encode() in file.read(1 << 16)


def _read(source: Source, header: Path) -> Iterator[Block]:
    record = str(header.with_suffix(""))
    with blaming(source.name, "no sound WFDB record"):
        wfdb = _extras.require("wfdb", extra="formats")
        about = wfdb.rdheader(record)
        if not about.n_sig:
            raise FormatError(f"{source.name} holds no signals")
        for name in getattr(about, "file_name", ()):
            if not header.with_name(name).is_file():
                raise FormatError(f"{source.name} needs its signals in {name}, beside it")
        frame = sum(getattr(about, "samps_per_frame", [about.n_sig]))
        length = about.sig_len
        if not length:  # then the library reads it whole
            size = sum(header.with_name(name).stat().st_size for name in set(about.file_name))
            check_size(8 * size, size, source.name)
    step = max(_PIECE_VALUES // frame, 1)
    for at in range(0, length or 1, step):
        end = min(at + step, length) if length else None
        with blaming(source.name, "no sound WFDB record, or its signals were cut off"):
            piece = wfdb.rdrecord(record, at, end, smooth_frames=False)
        source.share = (end or 1) / (length or 1)
        yield from _blocks(piece, at, source)


def _blocks(piece: Any, at: int, source: Source) -> Iterator[Block]:
    rates = (piece.fs * count for count in piece.samps_per_frame)
    labels = (name or "" for name in piece.sig_name)
    for rate_hz, signals in by_rate(zip(labels, piece.units, rates, strict=True)).items():
        channels = {s.name: piece.e_p_signal[s.place] * s.scale for s in signals}
        start = at * int(piece.samps_per_frame[signals[0].place])
        yield _adopt(
            channels, source.request.rate_hz or rate_hz, start, (), describe("WFDB", signals)
        )
