"""Which display suits which data."""

from bioafe.block import Block
from bioafe.gui._displays import Display, EcgDisplay, EdaDisplay, ImpedanceDisplay
from bioafe.gui._pulses import PulseDisplay


def display_for(block: Block, *, is_live: bool) -> Display:
    if "ecg_mv" in block or "code" in block:
        return EcgDisplay(is_live=is_live)
    if "eda_usiemens" in block:
        return EdaDisplay(is_live=is_live)
    if "voltage_mv" in block and "current_ua" in block and not is_live:
        return PulseDisplay()
    has_values = any(name in block for name in ("z_ohm", "magnitude_ohm", "dft"))
    return (ImpedanceDisplay if has_values and "freq_hz" in block else Display)(is_live=is_live)
