"""The AD5933's registers over I2C (data sheet Rev. E)."""

import enum
import struct
import time
from collections.abc import Callable

from bioafe import _checks
from bioafe.devices.ad5933._hardware import ADDRESS, RANGES
from bioafe.errors import DeviceError
from bioafe.transport._i2c import I2cBus
from bioafe.transport._journal import Journal
from bioafe.transport._link import Chunk

TEMPERATURE_READY, RESULT_READY = 0x01, 0x02
MAX_INCREMENTS = 511
MAX_CODE = 0xFFFFFF

CONTROL, _CLOCK, _SWEEP, _STATUS, _TEMPERATURE, _RESULT = 0x80, 0x81, 0x82, 0x8F, 0x92, 0x94
_SET_POINTER, _BLOCK_READ = 0xB0, 0xA1
_PATIENCE_S = 0.02


class Command(enum.IntEnum):
    EXCITE = 0x1
    START = 0x2
    NEXT = 0x3
    REPEAT = 0x4
    TEMPERATURE = 0x9
    POWER_DOWN = 0xA
    STANDBY = 0xB


def settling_word(cycles: int) -> int:
    """Nine bits and a multiplier of 1, 2 or 4. It rounds up."""
    cycles = _checks.whole("settling_cycles", cycles, 0, 2044)
    times, bits = next(
        pair for pair in ((1, 0b00), (2, 0b01), (4, 0b11)) if cycles <= 511 * pair[0]
    )
    return bits << 9 | -(-cycles // times)


class Registers:
    def __init__(self, bus: I2cBus, output_range: int, pga: int, *, external_clock: bool) -> None:
        self._bus = bus
        self._control_bits = RANGES[output_range].bits << 1 | (pga == 1)
        self._clock_bit = 0x08 if external_clock else 0
        self.received_bytes, self.journal = 0, Journal()

    def command(self, command: Command) -> None:
        self._transfer(bytes([CONTROL, command << 4 | self._control_bits]))

    def reset(self) -> None:
        self._transfer(bytes([_CLOCK, 0x10 | self._clock_bit]))
        self._transfer(bytes([_CLOCK, self._clock_bit]))

    def program(self, start_code: int, step_code: int, increments: int, settling: int) -> None:
        """All four, since they hold junk at power-up. Reading back shows that the chip is there."""
        values = (
            start_code.to_bytes(3)
            + step_code.to_bytes(3)
            + struct.pack(">2H", increments, settling)
        )
        for register, value in enumerate(values, _SWEEP):
            self._transfer(bytes([register, value]))
        if (found := self._read(_SWEEP, len(values))) != values:
            raise DeviceError(
                f"the sweep registers read back as {found.hex()}, not {values.hex()}; check the "
                f"wiring, and that the chip at {ADDRESS:#04x} is an AD5933"
            )

    def wait_for(
        self,
        flag: int,
        expected_s: float,
        timeout_s: float,
        is_over: Callable[[], bool] = lambda: False,
    ) -> bool:
        """Whether it came. A slow point takes seconds, and must not keep the output on."""
        began = time.monotonic()
        due, deadline = began + expected_s, began + expected_s + timeout_s
        while True:
            time.sleep(min(max(due - time.monotonic(), 0), _PATIENCE_S))
            now = time.monotonic()
            if now >= due and self._read(_STATUS, 1)[0] & flag:
                return True
            if now - began >= _PATIENCE_S and is_over():
                return False
            if now > deadline:
                clock = "the external clock is running" if self._clock_bit else "it is no AD5934"
                raise DeviceError(
                    f"nothing came from the chip in {timeout_s:g} s; check its supply, and "
                    f"that {clock}"
                )
            due = max(due, now + 0.0005)

    def result(self) -> complex:
        return complex(*struct.unpack(">2h", self._read(_RESULT, 4)))

    def temperature_c(self) -> float:
        code = int.from_bytes(self._read(_TEMPERATURE, 2)) & 0x3FFF
        return ((code ^ 0x2000) - 0x2000) / 32

    def _read(self, register: int, count: int) -> bytes:
        self._transfer(bytes([_SET_POINTER, register]))
        return self._transfer(bytes([_BLOCK_READ, count]) if count > 1 else b"", count)

    def _transfer(self, write: bytes, read: int = 0) -> bytes:
        try:
            data = self._bus.transfer(ADDRESS, write, read)
        except OSError as error:
            raise DeviceError(
                f"lost the connection to the chip at {ADDRESS:#04x} ({error.strerror or error}); "
                "check its supply, SDA, SCL and their pull-ups"
            ) from error
        self.received_bytes += len(data)
        self.journal.note("sent", write)
        if data:
            self.journal.note("received", Chunk(data))
        return data
