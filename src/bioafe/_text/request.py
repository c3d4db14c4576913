"""What a user says about a file, and what a reader reports back about it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from bioafe.errors import FormatWarning

Columns: TypeAlias = str | Sequence[str | None] | Mapping[Any, Any]

_SHOWN_LINES = 20


@dataclass(frozen=True, kw_only=True)
class Request:
    device: str | None = None
    rate_hz: float | None = None
    columns: Columns | None = None
    decimal: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    part_name: str | None = None  # a reader may leave out the others
    as_written: bool = False  # a table's columns keep their names and units


def warn(message: str) -> None:
    warnings.warn(message, FormatWarning, stacklevel=2)


def report_damage(source: str, lines: Sequence[int], first_text: str, fate: str) -> None:
    shown = ", ".join(map(str, lines[1:_SHOWN_LINES]))
    more = f" and {len(lines) - _SHOWN_LINES} more" if len(lines) > _SHOWN_LINES else ""
    others = f"; also line{'s' * (len(lines) > 2)} {shown}{more}" if shown else ""
    warn(f"{source}, line {lines[0]}: {first_text[:50]!r} {fate}{others}")
