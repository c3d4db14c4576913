"""Opens whichever bus a port stands for."""

import os
from typing import Any

from bioafe import _checks
from bioafe.devices.ad5933._bridge import BridgeBus
from bioafe.devices.ad5933._bridge_messages import BAUD
from bioafe.devices.ad5933.driver import BRIDGE_EMULATOR, I2C_EMULATOR, is_i2c
from bioafe.devices.ad5933.emulator import EmulatedBus
from bioafe.transport._i2c import I2cBus, open_bus


def open_chip_bus(
    port: str | os.PathLike[str] | I2cBus,
    firmware: str | None,
    baud: int | None,
    timeout_s: float,
    **emulated: Any,
) -> I2cBus:
    """`emulated` are the settings of a chip that has to be made up."""
    if _checks.one_of("firmware", firmware, ("bridge", None)) or port == BRIDGE_EMULATOR:
        if isinstance(port, I2cBus) or is_i2c(port):
            raise ValueError(f"the bridge is on a serial port, but {port} is an I2C bus")
        baud = BAUD if baud is None else _checks.whole("baud", baud, 1)
        return BridgeBus(port, baud, timeout_s, emulated)
    if baud is not None:
        raise ValueError(f"baud is no setting of an AD5933Chip on an I2C bus, which {port} is")
    if isinstance(port, I2cBus):
        return port
    return EmulatedBus(**emulated) if port == I2C_EMULATOR else open_bus(os.fspath(port))
