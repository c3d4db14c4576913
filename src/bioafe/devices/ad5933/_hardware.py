"""The fixed numbers of the AD5933 and AD5934 (data sheet Rev. E)."""

from dataclasses import dataclass
from typing import NamedTuple

from bioafe import _checks

ADDRESS = 0x0D
INTERNAL_CLOCK_HZ = 16.776e6
DFT_POINTS = 1024
COUNTS_PER_CODE = 8  # |DFT| over a sine's amplitude in ADC codes
SUPPLY_V = 3.3


class OutputRange(NamedTuple):
    bits: int
    peak_v: float
    bias_v: float
    output_ohm: float


RANGES = {
    1: OutputRange(0b00, 0.99, 1.48, 200),
    2: OutputRange(0b11, 0.485, 0.76, 2400),
    3: OutputRange(0b10, 0.1915, 0.31, 1000),
    4: OutputRange(0b01, 0.099, 0.173, 600),
}


@dataclass(frozen=True)
class Clock:
    part: str
    hz: float

    def __post_init__(self) -> None:
        _checks.one_of("part", self.part, ("ad5933", "ad5934"))
        if _checks.positive("clock_hz", self.hz) > INTERNAL_CLOCK_HZ:
            raise ValueError(f"clock_hz is {self.hz:g}; the limit is {INTERNAL_CLOCK_HZ:g}")

    @property
    def sample_rate_hz(self) -> float:
        return self.hz / (16 if self.part == "ad5933" else 64)

    @property
    def hz_per_code(self) -> float:
        return self.sample_rate_hz / (1 << 25)
