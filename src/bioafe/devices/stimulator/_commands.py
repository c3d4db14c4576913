"""The host's commands as bytes. No I/O."""

import struct
from collections.abc import Sequence
from typing import Literal, TypeAlias

from bioafe.devices.stimulator._hardware import Setup

ByteOrder: TypeAlias = Literal["little", "big"]
Layout: TypeAlias = Literal["interleaved", "amplitudes-first"]
BYTE_ORDERS = ("little", "big")
LAYOUTS: tuple[Layout, ...] = ("interleaved", "amplitudes-first")

STOP = b"\xaa\x33"
START = b"\xaa\x35"
SAVE_IMPEDANCE = b"\xaa\x3b"
PROBE_HZ = 0x2727  # a request at this frequency reads the same in either byte order


def _command(code: int, order: ByteOrder, types: str, *fields: int) -> bytes:
    return struct.pack(f"{'<' if order == 'little' else '>'}BB{types}", 0xAA, code, *fields)


def setup(order: ByteOrder, values: Setup) -> bytes:
    fields = values.divider, values.shunt_ohm, values.sample_period_us, values.impedance_factor
    return _command(0x31, order, "4H", *fields)


def impedance(order: ByteOrder, start_hz: int, step_hz: int = 0, increments: int = 0) -> bytes:
    return _command(0x39, order, "3H", start_hz, step_hz, increments)


def waveform(
    order: ByteOrder, layout: Layout, amplitude_ua: Sequence[int], hold_us: Sequence[int]
) -> bytes:
    count = len(amplitude_ua)
    if layout == "amplitudes-first":
        return _command(0x37, order, f"H{count}h{count}H", count, *amplitude_ua, *hold_us)
    points = (field for point in zip(amplitude_ua, hold_us, strict=True) for field in point)
    return _command(0x37, order, "H" + "hH" * count, count, *points)
