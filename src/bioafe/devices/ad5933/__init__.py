"""The AD5933 and AD5934 impedance converters, over I2C or behind an Arduino sketch."""

from bioafe.devices.ad5933._calibration import Calibration, CalibrationError, CalibrationWarning
from bioafe.devices.ad5933._chip import AD5933Chip
from bioafe.devices.ad5933._leakage import remove_leakage
from bioafe.devices.ad5933._sketch import AD5933Sketch
from bioafe.devices.ad5933.driver import AD5933
from bioafe.devices.ad5933.emulator import EmulatedBus
from bioafe.devices.ad5933.protocol import Decoder
from bioafe.transport._i2c import I2cBus

__all__ = [
    "AD5933",
    "AD5933Chip",
    "AD5933Sketch",
    "Calibration",
    "CalibrationError",
    "CalibrationWarning",
    "Decoder",
    "EmulatedBus",
    "I2cBus",
    "remove_leakage",
]
