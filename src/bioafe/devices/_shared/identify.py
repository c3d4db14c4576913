"""Which instrument printed some lines."""

import pkgutil
import re
from typing import Any, NamedTuple

from bioafe._text.encoding import Text
from bioafe._text.lines import template
from bioafe._text.lines.vocabulary import given_meaning
from bioafe.block import Block
from bioafe.devices._registry import LOG_SIGNS, SAMPLER_SIGN
from bioafe.devices._shared.decoding.lines import Message

_SNIFF_BYTES = 1 << 13
_SIGNS = {device: re.compile(sign) for device, sign in LOG_SIGNS.items()}
_NAMES = {"ad5940": rb"AD594[01x]", "aducm350": rb"ADuCM350", "ad5933": rb"AD593[34]"}
_NAMES |= {"ad8232": rb"AD823[23]"}


class Trial(NamedTuple):
    """What one instrument's decoder makes of them."""

    device: str
    decoder: Any
    blocks: list[Block]
    messages: list[Message]


def _by_signs(data: bytes) -> str | None:
    return next((device for device, sign in _SIGNS.items() if sign.search(data)), None)


def find_signs(text: Text) -> str | None:
    """By a stock firmware's signs. A banner or a long menu may come first, so it also looks in the
    middle."""
    middle = max(len(text.data) // 2, _SNIFF_BYTES)
    sample = b"\n" + text.data[:_SNIFF_BYTES] + text.data[middle : middle + _SNIFF_BYTES]
    if (at := text.data.find(b"!")) >= 0:
        sample += b"\n" + text.data[max(at - 40, 0) : at + 3]
    device = _by_signs(sample)
    is_table = device == "ad8232" and re.search(rb"\n.*,.*,|\n *-?\d+\.\d+\s*\n", sample)
    return None if is_table and not re.search(SAMPLER_SIGN, sample) else device


def by_template(line: str) -> str:
    labels = (label for each in template.parse(line)[0].lines for label in each.labels)
    channels = {found.channel for label in labels if (found := given_meaning(label.name))}
    if channels & {"code", "ecg", "ecg_mv", "voltage_mv"}:
        return "ad8232"
    return "ad5933" if "dft_real" in channels else "ad5940"


def attempt(device: str, data: bytes, **settings: Any) -> Trial:
    decoder = pkgutil.resolve_name(f"bioafe.devices.{device}:Decoder")(**settings)
    events = decoder.feed(data) + decoder.flush()
    blocks = [event for event in events if isinstance(event, Block) and len(event)]
    return Trial(device, decoder, blocks, [e for e in events if isinstance(e, Message)])


def identify(data: bytes) -> Trial:
    """By a stock firmware's signs or a chip's name, or else by what the lines turn out to hold."""
    named = (device for device, name in _NAMES.items() if re.search(name, data, re.IGNORECASE))
    if device := _by_signs(b"\n" + data) or next(named, None):
        return attempt(device, data)
    ad5933, ad5940, ad8232 = (attempt(name, data) for name in ("ad5933", "ad5940", "ad8232"))
    if any("dft" in block for block in ad5933.blocks):
        return ad5933
    if any(block.meta["mode"] != "ecg" for block in ad5940.blocks):
        return ad5940
    if ad8232.blocks:  # the vendor's example leaves a blank after each code
        return ad5940 if ad5940.blocks and re.search(rb"\n\d{5} \n", data) else ad8232
    unread = ad8232.decoder._unread
    is_slow = not unread or not unread.reason or "." in unread.example
    return ad5940 if is_slow else ad8232
