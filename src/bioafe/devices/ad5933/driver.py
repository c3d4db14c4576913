"""What the AD5933's two drivers share, and the choice between them."""

from __future__ import annotations

import inspect
import os
from pathlib import Path
from typing import Any

from bioafe import _checks
from bioafe.devices._shared.driver import Driver, Setting
from bioafe.devices._shared.line_driver import LINE_SETTINGS, prepared
from bioafe.devices._shared.reception import Reception
from bioafe.devices.ad5933 import _calibration_file
from bioafe.devices.ad5933._calibration import Calibration
from bioafe.devices.ad5933._reception import CalibratingReception
from bioafe.devices.ad5933.protocol import Decoder
from bioafe.transport._i2c import I2cBus, is_bus_name

__all__ = ["AD5933"]

I2C_EMULATOR, BRIDGE_EMULATOR = "emulator:i2c", "emulator:bridge"
_FIRMWARES = ("bridge",)
_CHIP_SETTINGS = ("freq_hz", "output_range", "pga", "settling_cycles", "settling_s", "clock_hz")
BRIDGE_ADVICE = 'With the bridge sketch, give --firmware bridge (firmware="bridge" in Python)'


class AD5933(Driver):
    """An AD5933 or AD5934. With a `calibration`, set at any time, Blocks gain `z_ohm`."""

    _SETTINGS = (
        Setting("firmware", str, "bridge, to set the chip through that sketch", _FIRMWARES),
        Setting("calibration", Path, "a file from bioafe calibrate"),
        Setting("freq_hz", float, "I2C: the frequency to stream at"),
        Setting("output_range", int, "I2C: 1 (2 V peak to peak) to 4 (0.2 V)"),
        Setting("pga", int, "I2C: 1 or 5"),
        Setting("settling_cycles", int, "I2C: before each point"),
        Setting("settling_s", float, "I2C: for the circuit, once the output is on; default: 0.1"),
        Setting("clock_hz", float, "I2C: of an external clock"),
        Setting("part", str, "I2C: ad5933 or ad5934"),
        Setting("start_hz", float, "sketch: its first frequency, for steps under 1 kHz"),
        Setting("step_hz", float, "sketch: its step"),
        *LINE_SETTINGS,
    )
    _calibration: Calibration | None = None
    _settings: dict[str, Any]

    @classmethod
    def open(cls, port: str | os.PathLike[str] | I2cBus, **settings: Any) -> Any:
        """An AD5933Chip for /dev/i2c-N, ftdi://..., "emulator:i2c", an I2cBus, or a serial port
        with `firmware="bridge"`. Otherwise an AD5933Sketch. See those for their settings."""
        if settings.get("firmware") is None:
            settings.pop("firmware", None)
        driver = cls._choose(port, settings.get("firmware"))
        for name in settings.keys() - inspect.signature(driver.open).parameters.keys():
            hint = f". {BRIDGE_ADVICE}" * (name in _CHIP_SETTINGS)
            raise ValueError(f"{name} is no setting of an {driver.__name__}, which {port} is{hint}")
        return driver.open(port, **settings)

    @classmethod
    def _choose(cls, port: Any, firmware: str | None) -> Any:
        from bioafe.devices.ad5933 import AD5933Chip, AD5933Sketch  # which derive from this

        _checks.one_of("firmware", firmware, (*_FIRMWARES, None))
        return AD5933Chip if firmware or port == BRIDGE_EMULATOR or is_i2c(port) else AD5933Sketch

    @property
    def calibration(self) -> Calibration | None:
        """What turns the raw `dft` into `z_ohm`, if anything."""
        return self._calibration

    @calibration.setter
    def calibration(self, calibration: Calibration | None) -> None:
        if calibration is not self._calibration:
            self._calibration = calibration
            fields = calibration and _calibration_file.to_fields(calibration._standards)
            self._journal.begin(self._settings | {"calibration": fields})

    @classmethod
    def _reception(cls, settings: dict[str, Any]) -> Reception:
        given = settings.get("calibration")
        if isinstance(given, dict):
            given = Calibration(_calibration_file.from_fields(given, "its calibration"))
        return CalibratingReception(prepared(Decoder, settings), as_calibration(given))


def as_calibration(given: Calibration | str | os.PathLike[str] | None) -> Calibration | None:
    return given if given is None or isinstance(given, Calibration) else Calibration.load(given)


def is_i2c(port: str | os.PathLike[str] | I2cBus) -> bool:
    return isinstance(port, I2cBus) or port == I2C_EMULATOR or is_bus_name(os.fspath(port))
