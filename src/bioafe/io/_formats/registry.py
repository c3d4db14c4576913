"""The list of formats. Each is a module here.

One that can be read has `read(source)`, which gives its Blocks, or None for a file of another kind.
One that can be written has `NAME`, `SUFFIX` and `write(target)`.
"""

import importlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bioafe import _checks
from bioafe.block import Block
from bioafe.io._formats._shared.files import Source

# In the order in which they are asked. Those that read text come last, since that refuses binary.
_NAMES = (
    "mcap",
    "foreign",
    "bioafe_csv",
    "workbook",
    "edf",
    "wfdb",
    "xdf",
    "matlab",
    "acqknowledge",
    "npz",
    "impedance_py",
    "stimulator_bytes",
    "ivium",
    "autolab",
    "palmsens",
    "labone",
    "terminal_log",
    "impedimed",
    "zplot",
    "gamry",
    "biologic",
    "ch_instruments",
    "ad5933_software",
    "empatica",
    "register_dump",
    "plotter",
    "table",
)
_FORMATS: list[Any] = [importlib.import_module(f"{__package__}.{name}") for name in _NAMES]
WRITERS = {module.NAME: module for module in _FORMATS if hasattr(module, "write")}


def read(source: Source) -> Iterable[Block]:
    found = (module.read(source) for module in _FORMATS if hasattr(module, "read"))
    blocks: Iterable[Block] = next(blocks for blocks in found if blocks is not None)
    return blocks


def writer_for(path: Path, name: str | None) -> Any:
    """By its name, or else by the longest suffix that the path has."""
    if name:
        return WRITERS[_checks.one_of("format", name, WRITERS)]
    fitting = [module for module in WRITERS.values() if path.name.lower().endswith(module.SUFFIX)]
    if not fitting:
        *first, last = (module.SUFFIX for module in WRITERS.values())
        raise ValueError(f"{path}: the name must end in {', '.join(first)} or {last}")
    return max(fitting, key=lambda module: len(module.SUFFIX))
