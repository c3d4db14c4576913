"""The messages of examples/arduino/ad5933_bridge. No I/O."""

import re
from collections.abc import Iterator

from bioafe.devices._shared.checksum import crc16

BAUD, SILENCE_S = 115_200, 1.0
BANNER = re.compile(rb"bioafe AD5933 bridge (\d+)\r?\n")
REQUEST, REPLY = b">", b"<"
WAKE = 0xFF  # in place of the number of bytes to read
DONE, NO_ACKNOWLEDGEMENT, NO_DATA, ASLEEP = 0, 2, 6, 7
FAILURES = {
    NO_ACKNOWLEDGEMENT: "no acknowledgement",
    3: "a byte was not acknowledged",
    5: "the bus is stuck",
    NO_DATA: "it gave no data",
}


def pack(start: bytes, body: bytes) -> bytes:
    return start + (body + crc16(body).to_bytes(2)).hex().upper().encode() + b"\n"


def unpack(start: bytes, text: bytes) -> Iterator[bytes]:
    """The bodies of the sound messages in it."""
    for digits in re.findall(start + rb"((?:[0-9A-F]{2}){4,})\n", text):
        message = bytes.fromhex(digits.decode())
        if crc16(message[:-2]) == int.from_bytes(message[-2:]):
            yield message[:-2]
