"""The USB skin stimulator of Esser 2011."""

from bioafe.devices.stimulator._waveform import Waveform
from bioafe.devices.stimulator.driver import SafetyKeyError, Stimulator
from bioafe.devices.stimulator.protocol import Decoder, Gains, Impedance, Refusal

__all__ = [
    "Decoder",
    "Gains",
    "Impedance",
    "Refusal",
    "SafetyKeyError",
    "Stimulator",
    "Waveform",
]
