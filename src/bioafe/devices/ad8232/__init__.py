"""The AD8232 ECG front end, behind an Arduino sketch."""

from bioafe.devices.ad8232.driver import AD8232
from bioafe.devices.ad8232.protocol import Decoder

__all__ = ["AD8232", "Decoder"]
