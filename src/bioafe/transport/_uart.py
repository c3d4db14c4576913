"""What a UART makes of bytes that were sent at another baud rate."""

import math


def garble(data: bytes, sent_baud: int, read_baud: int) -> bytes:
    """8N1, with the line idle before and after. A framing error still gives its byte."""
    bit = sent_baud / read_baud  # the reader's, in the sender's
    if abs(bit - 1) < 0.03:
        return data
    levels = [level for byte in data for level in (0, *(byte >> i & 1 for i in range(8)), 1)]
    heard, at = bytearray(), 0
    while at < len(levels):
        if levels[at] or (at and not levels[at - 1]):  # it waits for a falling edge
            at += 1
            continue
        middles = (int(at + (i + 1.5) * bit) for i in range(8))
        heard.append(sum((levels[m] if m < len(levels) else 1) << i for i, m in enumerate(middles)))
        at = max(math.ceil(at + 9.5 * bit), at + 1)
    return bytes(heard)
