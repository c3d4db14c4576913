"""EDF+'s annotations, and those by which ours keep gaps and missing values.

Ours begin with BAD, which tells MNE to leave their stretch out. The first release's did not.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

GAP, NO_VALUE = "BAD_gap: {} samples lost ({})", "BAD_no value: {}"
PADDING = "BAD_padding: {} samples"
GAPS = re.compile(r"(?:BAD_)?gap: (\d+) samples lost \((\w+)\)")
NO_VALUES = re.compile(r"(?:BAD_)?no value: (.*)")
PADDINGS = re.compile(r"(?:BAD_)?padding: (\d+) samples")

_LIKE_OURS = re.compile(rf"\\*(?:{GAPS.pattern}|{NO_VALUES.pattern}|{PADDINGS.pattern})")
_LIST = re.compile(rb"([-+]\d{1,10}(?:\.\d{0,20})?)(?:\x15(\d{1,10}(?:\.\d{0,20})?))?\x14([^\0]*)")


class Annotation(NamedTuple):
    onset_s: float
    duration_s: float
    text: str


def escaped(text: str) -> str:
    """A marker that would read as one of our annotations gets a backslash."""
    return "\\" + text if _LIKE_OURS.fullmatch(text) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("\\") and _LIKE_OURS.fullmatch(text) else text


def onset_of(data: bytes) -> float | None:
    """A record's first list says when it began."""
    return float(found[1]) if (found := _LIST.match(data)) else None


def parse(data: bytes) -> Iterator[Annotation]:
    for onset, duration, texts in _LIST.findall(data):
        for text in filter(None, texts.split(b"\x14")):
            yield Annotation(float(onset), float(duration or 0), text.decode(errors="replace"))
