"""Which channel of a file a command analyses."""

import argparse
import re

import numpy as np

from bioafe._text.names import names_signal
from bioafe._text.tables.roles import find_name
from bioafe._text.tables.table import listing
from bioafe.block import Block
from bioafe.errors import FormatError

_NO_SIGNALS = ("time_s", "freq_hz", "sweep")
_BEST_LEAD = re.compile(r"(?<![a-z])(?:ml)?ii(?![a-z])", re.IGNORECASE)


def find_named(block: Block, column: str | None, prefer: tuple[str, ...], kind: str) -> str | None:
    """The channel that `column` names. Without it, the first that is preferred, or else one whose
    name says that it is of this kind."""
    names = block.channels
    if column is not None:
        sources = block.meta.get("columns", {})
        if (place := find_name(tuple(sources), column)) is not None:
            return name if (name := list(sources.values())[place]) in names else None
        if (place := find_name(names, column)) is not None:
            return names[place]
        aliases = block.meta.get("aliases", {})
        return (
            None if (at := find_name(tuple(aliases), column)) is None else [*aliases.values()][at]
        )
    found = [name for name in prefer if name in block]
    named = [name for name in names if kind and names_signal(name, kind) and _is_real(block, name)]
    return next(iter(found + sorted(named, key=lambda name: not _BEST_LEAD.search(name))), None)


def pick_signal(
    block: Block, args: argparse.Namespace, prefer: tuple[str, ...] = (), kind: str = ""
) -> str:
    """As find_named, or else the only signal."""
    names, name = block.channels, find_named(block, args.column, prefer, kind)
    if name is None and args.column is not None:
        raise FormatError(
            f"{args.file} has no one column called {args.column!r}; "
            f"give a number from 1, or one of {listing(names)}"
        )
    if name is None:
        found = [name for name in names if len(names) == 1 or _is_signal(block, name)]
        if len(found) > 1:  # but for inputs that were not in use
            found = [name for name in found if np.any(np.nan_to_num(block[name]))]
        if len(found) != 1:
            raise FormatError(f"{args.file} has columns {listing(names)}; choose one with --column")
        name = found[0]
    if not _is_real(block, name):
        raise FormatError(f"{args.file}: {name!r} is not a column of real numbers")
    return name


def _is_real(block: Block, name: str) -> bool:
    return block[name].dtype.kind in "biuf" and block[name].ndim == 1


def _is_signal(block: Block, name: str) -> bool:
    """It has numbers, and they do not rise as a time or an index does."""
    if name in _NO_SIGNALS or not _is_real(block, name) or block[name].dtype == bool:
        return False
    values = block[name][np.isfinite(block[name])]
    steps = np.diff(values)
    return bool(len(values)) and not (np.all(steps >= 0) and np.any(steps > 0))
