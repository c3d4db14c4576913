"""Lines such as "raw:512,filtered:3.5", for the Arduino serial plotter."""

import re
from collections.abc import Iterable
from dataclasses import replace

from bioafe._text.encoding import Text
from bioafe.block import Block
from bioafe.io._formats._shared.exports import read_export
from bioafe.io._formats._shared.files import Source

_LABEL = re.compile(rb"(?<![\w.])([A-Za-z]\w{0,40}) ?: ?(?=[-\d])")


def find_names(text: Text) -> tuple[bytes, ...]:
    """None unless the text is of this kind."""
    lines = [line for line in text.head(12)[-6:] if line]
    labels = {tuple(_LABEL.findall(line)) for line in lines}
    if len(lines) < 3 or len(labels) > 1:
        return ()
    return labels.pop() if re.fullmatch(rb"[-\d.,\s]+", _LABEL.sub(b"", lines[0])) else ()


def read(source: Source) -> Iterable[Block] | None:
    text, request = source.text, source.request
    if not (names := find_names(text)):
        return None
    # A line with other labels, or in another order, keeps them and so counts as damaged.
    fields = rb"[,\t ]+".join(name + rb" ?: ?([-\d.]+)" for name in names)
    values = b",".join(b"\\g<%d>" % (i + 1) for i in range(len(names)))
    line = re.compile(rb"(?m)^ *" + fields + rb"[,\t\r ]*$")
    pieces = (replace(piece, data=line.sub(values, piece.data)) for piece in source.pieces())
    return read_export(pieces, request, "table", b",", [name.decode() for name in names])
