"""The three bare columns that impedance.py reads."""

import numpy as np

from bioafe import _core
from bioafe.io._formats._shared.files import Target

NAME, SUFFIX = "impedance", ".impedance.csv"


def write(target: Target) -> None:
    for block in target.blocks:
        if "freq_hz" not in block or "z_ohm" not in block:
            raise ValueError(
                f"impedance.py needs freq_hz and z_ohm, and there are {', '.join(block)}"
            )
        columns = [block["freq_hz"], block["z_ohm"].real, block["z_ohm"].imag]
        target.file.write(_core.print_table(np.array(columns, float), bytes(3)))
