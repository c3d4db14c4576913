"""The AD5940 and AD5941, with the vendor's examples, its IIO firmware, or your own."""

from bioafe.devices.ad5940._fifo import Source, decode_fifo, dft_phasors, fifo_impedance
from bioafe.devices.ad5940._formulas import (
    BOARD_SERIES,
    amplitude_word,
    calibrate_rtia,
    frequency_word,
    remove_series,
)
from bioafe.devices.ad5940._iio.driver import AD5940Iio
from bioafe.devices.ad5940.driver import AD5940
from bioafe.devices.ad5940.protocol import Decoder

__all__ = [
    "AD5940",
    "BOARD_SERIES",
    "AD5940Iio",
    "Decoder",
    "Source",
    "amplitude_word",
    "calibrate_rtia",
    "decode_fifo",
    "dft_phasors",
    "fifo_impedance",
    "frequency_word",
    "remove_series",
]
