"""What a format is given to read from, and to write to."""

import itertools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from bioafe._text.encoding import Text, joined, text_pieces
from bioafe._text.request import Request
from bioafe._text.times.clocks import Clock, strip_stamps
from bioafe.block import Block
from bioafe.devices._shared.identify import find_signs

_HEAD_BYTES = 1 << 16


class Source:
    """`file` can seek, and is at its start. `head` is its first bytes.

    A reader that does not go through `file` once, in order, sets `share` to how far it has come.
    """

    def __init__(self, file: BinaryIO, name: str, request: Request) -> None:
        self.file, self.name, self.request = file, name, request
        self.head = file.read(_HEAD_BYTES)
        self.size, self.share = file.seek(0, os.SEEK_END), 0.0
        file.seek(0)

    def allow(self, kind: str, *options: str) -> None:
        """Refuses the user's other options, which would do nothing for this kind of file."""
        for name in ("columns", "settings"):
            if getattr(self.request, name) and name not in options:
                raise ValueError(f"{name} does not apply to {self.name}, which is {kind}")

    @property
    def share_read(self) -> float:
        return self.share or self.file.tell() / max(self.size, self.file.tell(), 1)

    @cached_property
    def text(self) -> Text:
        """Its first piece, without a terminal's stamps. Raises FormatError if it is no text."""
        self._more, self._clock = text_pieces(self.file, self.name), Clock()
        text = next(self._more)
        self._is_log = self.request.columns is None and bool(find_signs(text))
        return strip_stamps(text, self._clock, is_log=self._is_log)

    def more(self) -> Iterator[Text]:
        """The pieces after the first. They come only once."""
        is_stamped = self.text.stamps is not None
        for text in self._more:
            yield strip_stamps(text, self._clock, is_log=self._is_log) if is_stamped else text

    def pieces(self) -> Iterator[Text]:
        pieces = itertools.chain([self.text], self.more())
        return iter([joined(pieces)]) if self.request.as_written else pieces

    def whole(self) -> Text:
        """For a format whose files are short."""
        return joined(self.pieces())


@dataclass(frozen=True)
class Target:
    """`blocks` are of one kind, and not all empty. A plain spectrum is not `is_numbered`."""

    file: BinaryIO
    path: Path
    blocks: Iterator[Block]
    is_numbered: bool
