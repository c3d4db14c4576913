"""The list of instruments. Each is a package here with a `driver` and an `emulator` module."""

import functools
import pkgutil
from typing import Any, Literal

from bioafe import _checks
from bioafe.devices._shared.driver import Driver
from bioafe.errors import DeviceError
from bioafe.transport import Emulator

DRIVERS = {
    "ad5940": "AD5940",
    "aducm350": "ADuCM350",
    "ad5933": "AD5933",
    "ad8232": "AD8232",
    "stimulator": "Stimulator",
}

# The ports "emulator:NAME", and the firmware that each runs.
_VARIANTS = {
    "ad5940": {"sweep": "impedance"} | {name: name for name in ("ecg", "eda", "bioelec", "iio")},
    "ad5933": {"bridge": "bridge"},
    "ad8232": {"sampler": "sampler"},
}
# Firmware that a host steers has a model of its own.
STEERED_MODELS = {
    ("ad5940", "iio"): "_iio.emulator:IioModel",
    ("ad5933", "bridge"): "_bridge_emulator:BridgeModel",
}

SAMPLER_SIGN = rb"\$\d+,\d+,\d(?:,[^*\n]{0,200})?\*[0-9A-F]{4}"
# What shows a saved terminal log to be this device's. Bare numbers could be anyone's.
LOG_SIGNS = {
    "ad5940": rb"Hello AD5940|RzMag|RcalVolt|Rtia ?:|EDA_Mag|Freq: ?\d+\.\d\d+[ ,\r\n]"
    rb"|\n ?i ?: ?\d+ ?, ?\d",
    "aducm350": rb"DFT results \(real|Final results \(magn|magnitudes *: *\d+\.\d{4}",
    "ad5933": rb"AD5933 Test Started|: ?R ?= ?-?\d+ ?/ ?I ?=",
    "ad8232": SAMPLER_SIGN + rb"|\n ?(?:[\d.]+[,;\t ] ?)?!\r?\n|\d\r?\n!!+(?:\d|\r?\n\d|$)",
}


@functools.cache
def plugins() -> dict[str, str]:
    """Other packages' drivers, as "module:class" by name. None can replace one of ours."""
    from importlib import metadata  # slow, and most programs never ask

    found = metadata.entry_points(group="bioafe.devices")
    return {entry.name: entry.value for entry in found if entry.name not in (*DRIVERS, "replay")}


def titles() -> dict[str, str]:
    return DRIVERS | {name: target.rpartition(":")[2] for name, target in plugins().items()}


def spelled(name: str) -> str:
    """A device's name in its own letter case, or else as it is."""
    if not isinstance(name, str) or name.lower() in DRIVERS:
        return name.lower() if isinstance(name, str) else name
    return next((known for known in plugins() if known.lower() == name.lower()), name)


def driver(device: str) -> Any:
    """The class for a device's name: one of ours, or one that a package has registered."""
    if (device := spelled(device)) in DRIVERS:
        return pkgutil.resolve_name(f"bioafe.devices.{device}:{DRIVERS[device]}")
    target = plugins()[_checks.one_of("device", device, titles())]
    try:
        found = pkgutil.resolve_name(target)
    except Exception as error:
        raise DeviceError(f"the driver of {device}, {target}, cannot load: {error!r}") from error
    if not (isinstance(found, type) and issubclass(found, Driver) and hasattr(found, "open")):
        raise DeviceError(f"{target} must be a bioafe.devices.Driver with an open class method")
    return found


def emulated_ports(device: str) -> list[str]:
    names = ["i2c"] * (device == "ad5933") + list(_VARIANTS.get(device, ()))
    return ["emulator", *(f"emulator:{name}" for name in names)]


def emulator_settings(device: str, port: object) -> dict[str, Any] | None:
    """For `emulate`, if the port names an emulator."""
    if not isinstance(port, str) or port.partition(":")[0] != "emulator":
        return None
    _checks.one_of("port", port, emulated_ports(device))
    firmware = _VARIANTS.get(device, {}).get(port.partition(":")[2])
    return {"firmware": firmware} if firmware else {}


def emulate(
    device: str, *, link: Literal["pty", "socket"] | None = None, **settings: Any
) -> Emulator:
    """Start an emulated instrument in a process of its own. Use the result in a `with` block.

    It sits behind a pty, or a loopback socket where there are none. `settings` are the device's,
    such as `load="2k"`.
    """
    device = _checks.one_of("device", spelled(device), DRIVERS)
    if model := STEERED_MODELS.get((device, str(settings.get("firmware")))):
        del settings["firmware"]
    return Emulator(f"bioafe.devices.{device}.{model or 'emulator:_Model'}", link, settings)
