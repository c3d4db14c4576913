"""Adds ohms to blocks of raw results."""

import warnings
from typing import Any

import numpy as np

from bioafe.block import Block
from bioafe.devices._shared.reception import Reception
from bioafe.devices.ad5933._calibration import Calibration, CalibrationError, CalibrationWarning
from bioafe.devices.ad5933.protocol import Decoder
from bioafe.transport._link import Chunk


def calibrated(block: Block, calibration: Calibration | None) -> Block:
    if calibration:
        if "freq_hz" not in block or "dft" not in block:
            raise CalibrationError(
                "a calibration needs each point's frequency and the chip's real and imaginary "
                f"words, but the sketch prints {', '.join(block)}"
            )
        freq_hz, dft = block["freq_hz"], block["dft"]
        block._arrays["z_ohm"] = calibration.apply(freq_hz, dft) if len(block) else dft.copy()
    return block


class CalibratingReception(Reception):
    """For saved bytes, where a point that the calibration refuses must not cost the others."""

    def __init__(self, decoder: Decoder, calibration: Calibration | None) -> None:
        super().__init__(decoder)
        self._calibration = calibration

    def feed(self, chunk: Chunk) -> list[Any]:
        return self.calibrate(super().feed(chunk))

    def conclude(self) -> list[Any]:
        return self.calibrate(super().conclude())

    def flush(self) -> list[Any]:
        return self.calibrate(super().flush())

    def calibrate(self, events: list[Any]) -> list[Any]:
        for block in (event for event in events if isinstance(event, Block)):
            try:
                calibrated(block, self._calibration)
            except CalibrationError as error:
                warnings.warn(f"z_ohm is NaN where {error}", CalibrationWarning, stacklevel=1)
                block._arrays["z_ohm"] = np.full(len(block), np.nan, complex)
        return events
