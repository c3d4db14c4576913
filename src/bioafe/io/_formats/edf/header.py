"""The header of EDF, EDF+ and BDF. The patient's fields are personal, and are not read."""

import contextlib
import datetime
import itertools
import re
from typing import BinaryIO, NamedTuple

_BDF = b"\xffBIOSEMI"
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)


class Channel(NamedTuple):
    label: str
    unit: str
    gain: float
    offset: float  # in codes
    first_byte: int  # within a record
    size: int  # samples in each

    @property
    def is_text(self) -> bool:
        return self.label[1:] == "DF Annotations"


class Header(NamedTuple):
    channels: list[Channel]
    width: int  # bytes of a sample
    records: int  # -1 while it is being written
    record_s: float
    is_interrupted: bool
    began: datetime.datetime | None

    @property
    def size(self) -> int:
        return 256 * (len(self.channels) + 1)

    @property
    def record_bytes(self) -> int:
        return self.width * sum(channel.size for channel in self.channels)


def is_edf(head: bytes) -> bool:
    is_dated = re.fullmatch(rb"(?:[ \d]\d\D[ \d]\d\D..){2}", head[168:184])
    return head.startswith((b"0       ", _BDF)) and bool(is_dated)


def read_header(file: BinaryIO) -> Header:
    """Raises ValueError."""
    general = file.read(256)
    count, width = int(general[252:256]), 3 if general.startswith(_BDF) else 2
    if count < 0 or len(rest := file.read(256 * count).decode("latin-1")) < 256 * count:
        raise ValueError("its header is not whole")
    starts = itertools.accumulate((size * count for size in _WIDTHS), initial=0)
    fields = [
        [rest[start + size * i :][:size].strip(" \0") for i in range(count)]
        for start, size in zip(starts, _WIDTHS, strict=False)
    ]
    channels, first_byte = [], 0
    for label, _, unit, *limits, _, size in zip(*fields, strict=True):
        low, high, lowest, highest = (float(limit.replace(",", ".")) for limit in limits)
        is_scaled = high != low and highest != lowest
        gain = (high - low) / (highest - lowest) if is_scaled else 1
        if int(size) < 1:
            raise ValueError(f"signal {label!r} has no samples")
        offset = high / gain - highest if is_scaled else 0
        channels.append(Channel(label, unit * is_scaled, gain, offset, first_byte, int(size)))
        first_byte += width * int(size)
    is_interrupted = general[193:197] == b"DF+D"
    records, record_s = int(general[236:244]), float(general[244:252].replace(b",", b"."))
    return Header(channels, width, records, record_s, is_interrupted, _began(general))


def _began(general: bytes) -> datetime.datetime | None:
    """Ours are in UTC. Others do not say."""
    recording = general[88:168].split()
    if recording[:2] != [b"Startdate", b"X"]:
        with contextlib.suppress(ValueError):
            day, month, year, hour, minute, second = (
                int(general[at : at + 2]) for at in (168, 171, 174, 176, 179, 182)
            )
            zone = datetime.UTC if recording[-1:] == [b"bioafe"] else None
            year += 1900 if year >= 85 else 2000
            return datetime.datetime(year, month, day, hour, minute, second, tzinfo=zone)
    return None
