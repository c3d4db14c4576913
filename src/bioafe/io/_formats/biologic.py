"""BioLogic's .mpt files."""

import re

import numpy as np

from bioafe.block import Block
from bioafe.io._formats._shared.exports import read_export
from bioafe.io._formats._shared.files import Source


def read(source: Source) -> list[Block] | None:
    text, request = source.text, source.request
    first, second = [*text.head(2), b""][:2]
    count = re.match(rb"Nb header lines *: *(\d{1,6})", second)
    if not (re.match(rb"(EC|BT)-Lab ASCII FILE", first) and count):
        return None
    block = read_export(text.part(text.offset(int(count[1]) - 1)), request, "BioLogic", b"\t")
    # Steps of other techniques are in the same table, at 0 Hz.
    if "freq_hz" in block and 0 < np.count_nonzero(is_kept := block["freq_hz"] > 0) < len(block):
        block.meta["assumed"].append(f"{np.sum(~is_kept)} rows at 0 Hz are not of the spectrum")
        block = Block({name: block[name][is_kept] for name in block}, meta=block.meta)
    return [block]
