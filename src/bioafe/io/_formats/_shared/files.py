"""What a format is given to read from, and to write to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from bioafe._text.encoding import Text, read_text
from bioafe._text.request import Request
from bioafe._text.times.clocks import strip_stamps
from bioafe.block import Block
from bioafe.devices._shared.identify import find_signs

_HEAD_BYTES = 1 << 16


class Source:
    """`file` can seek, and is at its start. `head` is its first bytes."""

    def __init__(self, file: BinaryIO, name: str, request: Request) -> None:
        self.file, self.name, self.request = file, name, request
        self.head = file.read(_HEAD_BYTES)
        file.seek(0)

    def allow(self, kind: str, *options: str) -> None:
        """Refuses the user's other options, which would do nothing for this kind of file."""
        for name in ("columns", "settings"):
            if getattr(self.request, name) and name not in options:
                raise ValueError(f"{name} does not apply to {self.name}, which is {kind}")

    @cached_property
    def _stripped(self) -> tuple[Text, NDArray[np.float64] | None]:
        text = read_text(self.file, self.name)
        return strip_stamps(text, is_log=self.request.columns is None and bool(find_signs(text)))

    @property
    def text(self) -> Text:
        """Without a terminal's stamps. Raises FormatError if the file is no text."""
        return self._stripped[0]

    @property
    def stamps(self) -> NDArray[np.float64] | None:
        """Each line's time."""
        return self._stripped[1]


@dataclass(frozen=True)
class Target:
    """`blocks` are of one kind, and not all empty. A plain spectrum is not `is_numbered`."""

    file: BinaryIO
    path: Path
    blocks: Iterator[Block]
    is_numbered: bool
