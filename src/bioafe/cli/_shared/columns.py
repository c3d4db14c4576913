"""A Block as plain columns, for CSV and JSON."""

from typing import Any

import numpy as np

from bioafe._text.plain_columns import flatten, guard
from bioafe.block import Block


def columns(block: Block) -> dict[str, list[Any]]:
    # Without the digits that widening a float32 would invent.
    return {
        name: (values.astype(str).astype(float) if values.dtype == np.float32 else values).tolist()
        for name, values in flatten(block).items()
    }


def cell(value: Any) -> str:
    return guard(value) if isinstance(value, str) else f"{value:.10g}"
