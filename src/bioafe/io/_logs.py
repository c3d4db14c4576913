"""Terminal logs of our own instruments, through the decoders that read it live."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe._text.tables import Text
from bioafe.block import Block
from bioafe.devices import _registry
from bioafe.errors import FormatError
from bioafe.io._boards import bits_for, reception
from bioafe.io._parts import join, kind_of
from bioafe.io._request import Request, report_damage, warn
from bioafe.io._series import assemble
from bioafe.transport._link import Chunk

_SNIFF_BYTES = 1 << 16
_TERMINAL = re.compile(rb"=~=~=~=~=~=~=~=~=~=~=~= PuTTY log .*")
_SIGNS = {device: re.compile(sign) for device, sign in _registry.LOG_SIGNS.items()}


def find_device(text: Text) -> str | None:
    """A banner or a long menu may come first, so it also looks in the middle."""
    middle = max(len(text.data) // 2, _SNIFF_BYTES // 8)
    sample = b"\n" + text.data[: _SNIFF_BYTES // 8] + text.data[middle : middle + _SNIFF_BYTES // 8]
    if (at := text.data.find(b"!")) >= 0:
        sample += b"\n" + text.data[max(at - 40, 0) : at + 3]
    device = next((device for device, sign in _SIGNS.items() if sign.search(sample)), None)
    is_table = device == "ad8232" and re.search(rb"\n.*,.*,|\n *-?\d+\.\d+\s*\n", sample)
    return None if is_table else device


def read_log(
    text: Text, device: str, request: Request, stamps: NDArray[np.float64] | None
) -> list[Block]:
    meta: dict[str, Any] = {"format": "terminal log", "device": device}
    found = {"bits": _count_bits(text)} if device == "ad8232" else {}
    receiver, assumed = reception(device, request, **found)
    data = _TERMINAL.sub(b"", text.data) if b"~" in text.data else text.data
    decoder = receiver.decoder
    decoder._is_joining, decoder._line, decoder._log = False, text.first_line, []
    is_cut = not text.is_terminated and _is_cut(data)
    receiver.feed(Chunk(data[:-1] if is_cut else data))
    receiver.flush()
    blocks = [(event, line) for event, line in decoder._log if isinstance(event, Block)]
    said = [(event, line) for event, line in decoder._log if not isinstance(event, Block)]
    bad = [(m, line) for m, line in said if m.kind in ("damaged", "invalid", "fragment")]
    if not any(len(block) for block, _ in blocks):
        shown = f" (line {bad[0][1]}: {bad[0][0].text[:50]!r})" if bad else ""
        raise FormatError(f"{text.source} holds no {_registry.DRIVERS[device]} data{shown}")
    meta["damaged_lines"] = [line for _, line in bad]
    if bad:
        report_damage(text.source, meta["damaged_lines"], bad[0][0].text, "was left out")
    for complaint in dict.fromkeys(m.text for m, _ in said if m.kind in ("warning", "error")):
        warn(f"{text.source}: {complaint}")
    kinds: dict[object, list[Block]] = {}
    for block, line in blocks:
        if stamps is not None and "time_s" not in block:
            block._arrays["time_s"] = stamps[line - 1 : line - 1 + len(block)]
        kinds.setdefault(kind_of(block), []).append(block)
    parts = [join(part) for part in kinds.values()]
    for part in parts:
        # These lines are in ohms as they stand, whatever the board's settings.
        is_plain = part.meta.get("mode") in ("impedance", "eda", "magnitudes")
        part.meta |= meta | {"assumed": [] if is_plain else list(assumed)}
    return [_with_times(text.source, part, request) for part in parts]


def _with_times(source: str, block: Block, request: Request) -> Block:
    if "time_s" not in block:
        block.rate_hz = request.rate_hz or block.rate_hz
        return block
    rows = np.searchsorted(block.indices(), [gap.index for gap in block.gaps]).tolist()
    damage = {row: (gap.lost, gap.cause) for row, gap in zip(rows, block.gaps, strict=True)}
    return assemble(source, block._arrays, damage, block.meta, request.rate_hz)


def _is_cut(data: bytes) -> bool:
    """Whether the last line, which has no end, has fewer final digits than the one before."""
    endings = [re.search(rb"\d*$", line.strip()[-40:]) for line in data[-4096:].split(b"\n")[-3:-1]]
    before, last = ([0, 0] + [len(ending[0]) for ending in endings if ending])[-2:]
    return last < before


def _count_bits(text: Text) -> int:
    ends = re.findall(rb"(\d{1,9})[ \r]*\n", text.data[:_SNIFF_BYTES])
    return bits_for(np.array(list(map(int, ends)) or [0]))
