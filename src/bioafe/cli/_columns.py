"""A Block as plain columns, for CSV and JSON."""

from typing import Any

import numpy as np

from bioafe.block import Block


def columns(block: Block) -> dict[str, list[Any]]:
    """A complex channel becomes two columns, and one with several values per row as many."""
    flat: dict[str, list[Any]] = {}
    for channel in block:
        array = block[channel]
        stem, unit = (channel[:-4], "_ohm") if channel.endswith("_ohm") else (channel, "")
        parts = (
            {stem: array}
            if array.ndim == 1
            else {f"{stem}{i}": a for i, a in enumerate(array.T, 1)}
        )
        for name, values in parts.items():
            if values.dtype.kind == "c":
                flat[f"{name}_real{unit}"] = values.real.tolist()
                flat[f"{name}_imag{unit}"] = values.imag.tolist()
            elif values.dtype == np.float32:  # without the digits that widening would invent
                flat[name + unit] = values.astype(str).astype(float).tolist()
            else:
                flat[name + unit] = values.tolist()
    return flat


def cell(value: Any) -> str:
    if isinstance(value, str):  # a spreadsheet would run these as formulas
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return f"{value:.10g}"
