"""The ADuCM350, with the vendor's impedance examples or OpenEIT's firmware."""

from bioafe.devices.aducm350.driver import ADuCM350
from bioafe.devices.aducm350.protocol import Decoder

__all__ = ["ADuCM350", "Decoder"]
