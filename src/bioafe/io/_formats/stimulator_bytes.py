"""The stimulator's bytes, saved as they came."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from bioafe._text.encoding import is_binary
from bioafe._text.request import Request, warn
from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats._shared.board_settings import describe, reception
from bioafe.io._formats._shared.files import Source
from bioafe.transport._link import Chunk

_PIECE_BYTES = 1 << 20
_FRAME_BYTES, _FRAME_HEADER = 801, 0xBB


def read(source: Source) -> Iterator[Block] | None:
    is_named = source.request.device == "stimulator" and is_binary(source.head)
    if not (is_named or _has_frames(source.head)):
        return None
    return _read_frames(source.file, source.name, source.request)


def _has_frames(head: bytes) -> bool:
    """Whether frame headers recur at their spacing."""
    data = np.frombuffer(head, np.uint8)
    is_header, repeats = data == _FRAME_HEADER, min(len(head) // _FRAME_BYTES, 4)
    chain = is_header[: len(head) - (repeats - 1) * _FRAME_BYTES].copy()
    for frame in range(1, repeats):
        chain &= is_header[frame * _FRAME_BYTES :][: len(chain)]
    if not (chain.any() if repeats > 2 else repeats and chain[0]):
        return False
    # Text can be rich in that byte too. But a sample's high byte is near 0x00 or near 0xFF.
    return is_binary(head) or bool(np.mean(data >= 0xF0) > 0.2)


def _read_frames(file: BinaryIO, source: str, request: Request) -> Iterator[Block]:
    receiver = reception("stimulator", request)
    assumed = describe("stimulator", receiver.decoder, request)
    meta = {"format": "stimulator bytes", "device": "stimulator", "assumed": assumed}
    is_over = False
    while not is_over:
        is_over = not (data := file.read(_PIECE_BYTES))
        for event in receiver.flush() if is_over else receiver.feed(Chunk(data)):
            if isinstance(event, Block):
                event.meta, event.rate_hz = dict(meta), request.rate_hz or event.rate_hz
                yield event
    stats = receiver.stats
    if not stats.samples:
        raise FormatError(f"{source} holds no sound stimulator frame")
    if stats.lost_samples:
        warn(f"{source} is damaged: {stats.lost_samples} samples are missing, in {stats.gaps} gaps")
