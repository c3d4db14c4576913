"""Helpers for the decoders of text protocols."""

from bioafe import Block
from bioafe.devices import Message


def decode(decoder, data, step=None):
    data = data.encode("latin-1") if isinstance(data, str) else data
    step = step or len(data) or 1
    chunks = (data[at : at + step] for at in range(0, len(data), step))
    return [event for chunk in chunks for event in decoder.feed(chunk)] + decoder.flush()


def genibus(data):
    """CRC-16/GENIBUS in hex, bit by bit."""
    crc = 0xFFFF
    for bit in "".join(f"{byte:08b}" for byte in data):
        crc = (crc << 1 & 0xFFFF) ^ (0x1021 * (crc >> 15 != int(bit)))
    return f"{crc ^ 0xFFFF:04X}"


def blocks(events):
    return [event for event in events if isinstance(event, Block)]


def joined(events):
    return Block.concatenate(blocks(events))


def kinds(events):
    return [event.kind for event in events if isinstance(event, Message)]


def flattened(events):
    """Every sample, gap and message in order, without the boundaries between blocks."""
    items = []
    for event in events:
        if isinstance(event, Message):
            items.append(event)
            continue
        rows = zip(event.indices(), *(event[name].tolist() for name in event), strict=True)
        items += [*event.gaps, *(repr((row, event.channels, event.meta)) for row in rows)]
    return items
