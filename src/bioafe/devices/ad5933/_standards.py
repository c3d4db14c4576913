"""The measurements that a calibration is made from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks
from bioafe.devices.ad5933._hardware import INTERNAL_CLOCK_HZ, RANGES, Clock


@dataclass(frozen=True, kw_only=True)
class Standards:
    """`dft` and `ohm` have a row for each standard, and a column for each rising frequency."""

    freq_hz: NDArray[np.float64]
    dft: NDArray[np.complex128]
    ohm: NDArray[np.complex128]
    zero_dft: NDArray[np.complex128] | None
    four_electrode: bool
    output_ohm: float
    output_range: int | None
    pga: int | None
    clock_hz: float | None
    part: str

    def __post_init__(self) -> None:
        _checks.one_of("four_electrode", self.four_electrode, (False, True))
        _checks.one_of("output_range", self.output_range, (*RANGES, None))
        _checks.one_of("pga", self.pga, (1, 5, None))
        Clock(self.part, INTERNAL_CLOCK_HZ if self.clock_hz is None else self.clock_hz)
        if _checks.finite("output_ohm", self.output_ohm) < 0:
            raise ValueError(f"output_ohm is {self.output_ohm}; it must be at least 0")
        if self.output_ohm and self.four_electrode:
            raise ValueError("output_ohm does not apply with four electrodes")
        if self.zero_dft is not None and self.clock_hz is None:
            raise ValueError("zero_dft needs clock_hz, from which the leakage follows")
        count = self.freq_hz.size
        if not count or not np.all(np.diff(self.freq_hz, prepend=0) > 0):
            raise ValueError("freq_hz must be above 0 and rise")
        is_whole = self.dft.shape == self.ohm.shape in ((1, count), (2, count))
        if not is_whole or (self.zero_dft is not None and self.zero_dft.shape != (count,)):
            raise ValueError(f"there must be one or two standards, with {count} values each")
        if np.any(self.ohm.real < 0) or np.any(self.ohm == 0):
            raise ValueError("standard_ohm must not be 0 or have a negative resistance")
