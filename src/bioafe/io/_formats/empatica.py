"""The CSV files of an Empatica E4."""

import datetime
import itertools
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from bioafe.block import Block
from bioafe.io._formats._shared.exports import read_export
from bioafe.io._formats._shared.files import Source

_E4_CHANNELS = {4: "eda_usiemens", 64: "bvp", 1: "heart_rate_bpm"}


def read(source: Source) -> Iterable[Block] | None:
    """The start time, then the rate, each once for every column."""
    text, request = source.text, source.request
    head = [[cell.strip() for cell in line.split(b",")] for line in text.head(3)]
    if head[0][1:] == [b"IBI"]:
        return read_export(
            source.whole().part(text.offset(1)), request, "Empatica", b",", ["beat_s", "ibi_s"]
        )
    if len(head) < 3 or any(len(set(cells)) > 1 for cells in head[:2]):
        return None
    start, rate = head[0][0].decode(errors="replace"), head[1][0]
    is_start = re.fullmatch(r"[1-3]\d{9}(\.\d*)?|20\d\d-\d\d-\d\d \d\d:\d\d:\d\d", start)
    if not (is_start and re.fullmatch(rb"[1-9]\d{0,2}(\.0*)?", rate)):
        return None
    rate_hz, assumed = float(rate), []
    if len(head[0]) == 3:
        names = ["acc_x", "acc_y", "acc_z"]
    elif rate_hz == 4 and re.search(r"(?<![a-z])temp(?![a-z])", Path(text.source).name, re.I):
        names, assumed = ["temperature_c"], ["it is skin temperature, going by its name"]
    else:
        names = [_E4_CHANNELS.get(int(rate_hz), "value")]
        is_clear = rate_hz != 4 or "eda" in Path(text.source).name.lower()
        assumed = [] if is_clear else ["it is EDA, not the temperature, which is also at 4 Hz"]
    request = replace(request, rate_hz=request.rate_hz or rate_hz)
    pieces = itertools.chain([text.part(text.offset(2))], source.more())
    if "-" not in start:
        start = datetime.datetime.fromtimestamp(float(start), datetime.UTC).isoformat()
    about = {"started": start, "assumed": assumed}
    return (_with(about, block) for block in read_export(pieces, request, "Empatica", b",", names))


def _with(meta: dict[str, Any], block: Block) -> Block:
    block.meta |= meta
    return block
