"""What the parts in the current's path mean for a setting."""

import math

import numpy as np

from bioafe._network import Group, Network, Part
from bioafe._warn import warn
from bioafe.circuit import Circuit
from bioafe.errors import SafetyWarning

_RTIA_OHM, _TIA_PEAK_MV = 10_000, 900
_HIGHEST_OMEGA = np.array([1e15])


class Path:
    """`series` lies between the sense points, and so in each reading. `protection` does not."""

    def __init__(
        self, series: str | Circuit | None, protection: str | Circuit | None, applied_part: str
    ) -> None:
        from bioafe.design._limits import part_type  # which no other firmware needs

        self.series, self.protection = (
            parts if parts is None or isinstance(parts, Circuit) else Circuit.parse(parts)
            for parts in (series, protection)
        )
        self._applied_part = part_type(applied_part)

    @property
    def is_known(self) -> bool:
        return bool(self.series or self.protection)

    def check(self, low_hz: int, high_hz: int, amplitude_mv: int) -> None:
        if excess := self.excess(low_hz, high_hz, amplitude_mv):
            warn(excess, SafetyWarning)

    def excess(self, low_hz: float, high_hz: float, amplitude_mv: int) -> str | None:
        """Says so if the current could exceed its limit anywhere in this band."""
        from bioafe.design import FrontEnd, check

        circuits = [circuit._network for circuit in (self.series, self.protection) if circuit]
        if not circuits:
            return None
        # This errs on the safe side: a group counts as its resistance at the highest frequency,
        # and a coil could cancel the capacitors.
        members = [member for network in circuits for member in _in_series(network)]
        parts = [member for member in members if isinstance(member, Part)]
        has_coil = any(part.unit == "H" for network in circuits for part in network.parts())
        counted = [part for part in parts if part.unit == "ohm"] if has_coil else members
        farads = sorted(part.value for part in parts if part.unit == "F" and not has_coil)
        front_end = FrontEnd(
            freq_hz=low_hz,
            stop_hz=high_hz if high_hz > low_hz else None,
            peak_mv=amplitude_mv,  # the buffer doubles the DAC's peak-to-peak swing
            rlimit_ohm=sum(round(each.impedance(_HIGHEST_OMEGA)[0].real, 3) for each in counted),
            ciso1_f=farads[0] if farads else None,
            ciso2_f=1 / sum(1 / farad for farad in farads[1:]) if farads[1:] else None,
        )
        found = check(front_end, self._applied_part)
        if (worst := found.margins[2]).ok:
            return None
        safe_mv = math.floor(amplitude_mv * worst.limit / worst.value)
        advice = f"amplitude_mv={safe_mv} stays within it" if safe_mv else "add a resistor"
        return (
            f"{front_end} can pass {worst.value:.3g} µA rms at {found.worst_freq_hz:.0f} Hz, "
            f"with tolerances, where type {self._applied_part} allows {worst.limit:.3g} µA. "
            f"Connect no person; {advice}"
        )

    def doubts(self, freq_hz: int, amplitude_mv: int, reading_ohm: complex) -> dict[str, str]:
        """About a reading, by name."""
        found = {}
        path_ohm = abs(reading_ohm + (self.protection(freq_hz) if self.protection else 0))
        if amplitude_mv * _RTIA_OHM > _TIA_PEAK_MV * path_ohm and self.is_known:
            found["clipping"] = (
                f"at {freq_hz} Hz the current probably clips the stock 10 kΩ amplifier; keep "
                f"amplitude_mv to {_TIA_PEAK_MV * path_ohm / _RTIA_OHM:.0f}"
            )
        if self.series and (reading_ohm - self.series(freq_hz)).real < -0.01 * abs(reading_ohm):
            found["series"] = (
                "removing series leaves a negative resistance; parts outside the sense "
                "electrodes belong in protection"
            )
        if not reading_ohm:
            found["zero"] = "a reading is exactly 0 Ω; check the sense electrodes"
        if not 200 <= freq_hz <= 200_000:
            why = "the 20 ms DFT sees under 4 cycles" if freq_hz < 200 else "the chip is not rated"
            found[why] = f"readings at {freq_hz} Hz are doubtful, since there {why}"
        return found


def _in_series(network: Network) -> list[Network]:
    if isinstance(network, Group) and network.operator == "+":
        return [each for member in network.members for each in _in_series(member)]
    return [network]
