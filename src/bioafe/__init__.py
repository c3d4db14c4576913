"""Host software for bioelectric instruments: a C core under a thin Python API."""

import importlib as _importlib
import sys as _sys
import typing as _typing

if _typing.TYPE_CHECKING:
    from bioafe import adc, analysis, design, devices, io
    from bioafe.block import Block, Gap, Marker, Stats
    from bioafe.circuit import Circuit
    from bioafe.devices import emulate, stream_together
    from bioafe.devices.ad5933 import AD5933
    from bioafe.devices.ad5940 import AD5940
    from bioafe.devices.ad8232 import AD8232
    from bioafe.devices.aducm350 import ADuCM350
    from bioafe.devices.stimulator import Stimulator
    from bioafe.dsp import DftPlan, DftStream, dft, simd, spectrum
    from bioafe.errors import (
        DeviceError,
        Error,
        FormatError,
        FormatWarning,
        RecordingError,
        SafetyError,
        SafetyWarning,
    )
    from bioafe.io import Replay, read, read_blocks, record, write
    from bioafe.transport import list_ports

__version__ = "0.1.0"

__all__ = [
    "AD5933",
    "AD5940",
    "AD8232",
    "ADuCM350",
    "Block",
    "Circuit",
    "DeviceError",
    "DftPlan",
    "DftStream",
    "Error",
    "FormatError",
    "FormatWarning",
    "Gap",
    "Marker",
    "RecordingError",
    "Replay",
    "SafetyError",
    "SafetyWarning",
    "Stats",
    "Stimulator",
    "adc",
    "analysis",
    "design",
    "devices",
    "dft",
    "emulate",
    "get_include",
    "io",
    "list_ports",
    "read",
    "read_blocks",
    "record",
    "simd",
    "spectrum",
    "stream_together",
    "write",
]

# Names load on first use, so that a program which only wants the DFT pays for no driver.
_MODULES = {
    "_core._native": ("_c_api",),
    "adc": (),
    "analysis": (),
    "block": ("Block", "Gap", "Marker", "Stats"),
    "circuit": ("Circuit",),
    "design": (),
    "devices": ("emulate", "stream_together"),
    "devices.ad5933": ("AD5933",),
    "devices.ad5940": ("AD5940",),
    "devices.ad8232": ("AD8232",),
    "devices.aducm350": ("ADuCM350",),
    "devices.stimulator": ("Stimulator",),
    "dsp": ("DftPlan", "DftStream", "dft", "simd", "spectrum"),
    "errors": (
        "DeviceError",
        "Error",
        "FormatError",
        "FormatWarning",
        "RecordingError",
        "SafetyError",
        "SafetyWarning",
    ),
    "io": ("Replay", "read", "read_blocks", "record", "write"),
    "transport": ("list_ports",),
}


def get_include() -> str:
    """The folder of bioafe.h, bioafe_python.h and bioafe_capi.pxd, for building extensions."""
    from pathlib import Path

    return str(Path(__file__).with_name("include"))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not _typing.TYPE_CHECKING:  # or type checkers would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _importlib.import_module(f"bioafe.{name}")
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(_importlib.import_module(f"bioafe.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'bioafe' has no attribute {name!r}")


if getattr(_sys, "frozen", False):
    from bioafe._helpers import become_helper_if_asked as _become_helper_if_asked

    _become_helper_if_asked()
