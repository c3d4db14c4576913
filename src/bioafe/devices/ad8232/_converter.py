"""The board and the microcontroller's ADC, which turn a reading into millivolts."""

from typing import Any

import numpy as np

from bioafe import _checks, adc
from bioafe._text.lines.fields import Values
from bioafe.devices._shared.decoding.lines import Channels

_HEADROOM_MV = 100  # the output is only specified to come this near to each rail
# An Uno, an ESP32 and most others, an Uno R4, and MicroPython's read_u16, and an external ADC.
_USUAL_VREF_MV = {10: 5000, 12: 3300, 14: 5000, 16: 3300, 24: 5000}


class Converter:
    """Without `bits`, it widens when readings do not fit, and `assumed` says so."""

    def __init__(
        self, gain: float, bits: int | None, vref_mv: float | None, supply_mv: float
    ) -> None:
        self.settings: dict[str, Any] = {
            "gain": _checks.positive("gain", gain),
            "bits": _checks.whole("bits", 10 if bits is None else bits, 6, 24),
            "vref_mv": _checks.positive("vref_mv", 5000 if vref_mv is None else vref_mv),
            "supply_mv": _checks.positive("supply_mv", supply_mv),
        }
        self._may_widen, self._has_vref = bits is None, vref_mv is not None
        self._has_bits = bits is not None
        self.assumed: list[str] = []

    @property
    def top(self) -> int:
        return int((1 << self.settings["bits"]) - 1)

    def adopt(self, bits: int, vref_mv: float) -> None:
        """What a sketch says of itself, where the user has not."""
        said = {} if self._has_bits else {"bits": bits}
        self.settings = self.settings | said | ({} if self._has_vref else {"vref_mv": vref_mv})
        self._may_widen, self.assumed = False, []

    def find_wider(self, codes: Values, *, more: bool) -> tuple[int, bool]:
        """How many come before readings that do not fit, and whether there are three of those in a
        row, which lines that have run together never give."""
        if not self._may_widen or self.top >= 65_535 or not np.fmax.reduce(codes) > self.top:
            return len(codes), False
        is_above = (codes > self.top) & (codes <= 65_535)
        # A value that only repeats is a sketch's own mark, unless it is the top of 12 bits.
        moves = (codes[:-2] != codes[1:-1]) | (codes[1:-1] != codes[2:]) | (codes[2:] == 4095)
        for first in np.flatnonzero(is_above[:-2] & is_above[1:-1] & is_above[2:] & moves)[:1]:
            return int(first), True
        undecided = int(np.cumprod(is_above[:-3:-1]).sum()) if more else 0
        return len(codes) - undecided, False

    def widen(self, reading: float) -> bool:
        """To the narrowest usual ADC that gives it. Returns whether that is a change."""
        if not (self._may_widen and self.top < reading < 1 << 24):
            return False
        top, bits = self.top, next(bits for bits in _USUAL_VREF_MV if reading < 1 << bits)
        vref_mv = self.settings["vref_mv"] if self._has_vref else float(_USUAL_VREF_MV[bits])
        self.settings = self.settings | {"bits": bits, "vref_mv": vref_mv}
        self.assumed = [
            f"the board has a {bits}-bit ADC at {vref_mv / 1000:g} V, since its readings go above "
            f"{top}; bits and vref_mv correct that"
        ]
        return True

    def from_codes(self, values: Values) -> Channels:
        codes, board = values.astype(np.float32), self.settings
        per_mv = (self.top + 1) / board["vref_mv"]
        highest = min((board["supply_mv"] - _HEADROOM_MV) * per_mv, self.top)
        return {
            "ecg_mv": adc.ad8232_mv(codes, **board),
            "code": codes,
            "leads_off": np.isnan(codes),
            "clipped": (codes <= _HEADROOM_MV * per_mv) | (codes >= highest),
        }

    def from_pin(self, pin_mv: Values) -> Channels:
        swing_mv = pin_mv - self.settings["supply_mv"] / 2
        return {
            "ecg_mv": (swing_mv / self.settings["gain"]).astype(np.float32),
            "voltage_mv": pin_mv.astype(np.float32),
            "leads_off": np.isnan(pin_mv),
            "clipped": abs(swing_mv) >= self.settings["supply_mv"] / 2 - _HEADROOM_MV,
        }
