"""Channels as plain columns and back: a complex one is two, and a wide one is one per value."""

import re
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bioafe.block import Block

Arrays: TypeAlias = dict[str, NDArray[Any]]

_FLAGS = ("leads_off", "clipped", "open_circuit")
_WIDE = ("contact", "magnitude")
_UNITS = {"mv": "mV", "ua": "µA", "usiemens": "µS", "ohm": "Ω", "hz": "Hz", "s": "s", "deg": "°"}
_FORMULA = re.compile(r"'*\s*[-=+@]")


def flatten(block: Block) -> Arrays:
    flat = {}
    for channel in block:
        array = block[channel]
        stem, unit = (channel[:-4], "_ohm") if channel.endswith("_ohm") else (channel, "")
        parts = {stem: array}
        if array.ndim > 1:
            columns = array.reshape(len(array), int(np.prod(array.shape[1:]))).T
            parts = {f"{stem}{i}": column for i, column in enumerate(columns, 1)}
        for name, values in parts.items():
            if values.dtype.kind == "c":
                flat[f"{name}_real{unit}"], flat[f"{name}_imag{unit}"] = values.real, values.imag
            else:
                flat[name + unit] = values
    return flat


def unflatten(flat: Arrays) -> Arrays:
    joined: Arrays = {}
    for name, values in flat.items():
        match = re.fullmatch(r"(.+)_(?:real|imag)(_ohm|)", name)
        names = [f"{match[1]}_{part}{match[2]}" for part in ("real", "imag")] if match else []
        pair = [flat[part] for part in names if part in flat and flat[part].dtype.kind == "f"]
        if match and len(pair) == 2 and match[1] + match[2] not in flat:
            z = joined[match[1] + match[2]] = np.empty(len(values), complex)
            z.real, z.imag = pair  # since inf times 1j is NaN
        elif name in _FLAGS and values.dtype.kind == "f" and not np.isnan(values).any():
            joined[name] = values != 0
        elif name == "sweep" and values.dtype.kind == "f" and np.all(abs(values) < 1e15):
            joined[name] = values if np.any(values % 1) else values.astype(np.int64)
        else:
            joined[name] = values
    for stem in _WIDE:
        columns: list[NDArray[Any]] = []
        while f"{stem}_ohm" not in joined and (name := f"{stem}{len(columns) + 1}_ohm") in joined:
            columns.append(joined.pop(name))
        if columns:
            joined[f"{stem}_ohm"] = np.column_stack(columns)
    return joined


def guard(text: str) -> str:
    """A spreadsheet would run some text as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def split_unit(channel: str) -> tuple[str, str]:
    """A channel's name without its unit, and that unit's symbol if it has one."""
    if match := re.fullmatch(r"(.+) \((.{1,8})\)", channel):
        return match[1], match[2]
    stem, _, suffix = channel.rpartition("_")
    return (stem, _UNITS[suffix]) if stem and suffix in _UNITS else (channel, "")
