"""The checksum of the sketches in examples/arduino."""

import binascii


def crc16(data: bytes) -> int:
    """CRC-16/GENIBUS. Its final inversion shows the loss of a trailing zero."""
    return binascii.crc_hqx(data, 0xFFFF) ^ 0xFFFF
