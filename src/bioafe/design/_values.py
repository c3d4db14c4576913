"""Reading and showing a value whose name ends in its unit."""

import cmath
import dataclasses
import math
import re
from typing import Any, TypeAlias

from bioafe import _checks
from bioafe._units import display_quantity, parse_quantity
from bioafe.circuit import Circuit

Value: TypeAlias = float | str
Load: TypeAlias = Circuit | Value

# Each ending's unit as parse_quantity names it, and how many of the ending make one of that.
_UNITS = {
    "ohm": ("ohm", 1),
    "f": ("F", 1),
    "hz": ("Hz", 1),
    "s": ("s", 1),
    "pct": ("%", 1),
    "mv": ("V", 1e3),
    "ua": ("A", 1e6),
    "us": ("s", 1e6),
    "usiemens": ("S", 1e6),
}
_WITHOUT_PREFIX = {"pct": " %", "db": " dB", "deg": "°"}
_SMALLEST, _LARGEST = 1e-15, 1e15  # so that no formula overflows
_LARGEST_F = 0.1


def _ending(name: str) -> str:
    return name.rpartition("_")[2]


def without_unit(name: str) -> str:
    return name.rpartition("_")[0] if _ending(name) in _UNITS | _WITHOUT_PREFIX else name


def signed(name: str, value: Value) -> float:
    number = _parsed(name, value) if isinstance(value, str) else _checks.finite(name, value)
    if number and not _SMALLEST <= abs(number) <= _LARGEST:
        raise ValueError(f"{name} is {value}; its size must be from {_SMALLEST:g} to {_LARGEST:g}")
    if _ending(name) == "f" and number > _LARGEST_F:
        raise ValueError(f"{name} is {number:g} farads; write a capacitor like 470nF or 0.47uF")
    return number


def _parsed(name: str, text: str) -> float:
    sign = -1 if text.strip().startswith("-") else 1
    try:
        number, unit = parse_quantity(text.strip().removeprefix("-"))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    wanted, scale = _UNITS.get(_ending(name), (None, 1))
    if unit not in (None, wanted):
        need = f"in {wanted}, not {unit}" if wanted else "a plain number"
        raise ValueError(f"{name} is {text!r}; it must be {need}")
    # 2m of µA could be either 2 mA or 2 nA, and 100n in place of a resistor is a capacitor.
    doubtful = "[pnuµμmkKMGR]" if scale != 1 else "[pnuµμ]" if wanted == "ohm" else None
    if unit is None and doubtful and re.search(doubtful, text):
        raise ValueError(f"{name} is {text!r}; after that prefix, write the unit ({wanted})")
    # Rounding undoes the binary error of scaling, so that "3mA" is 3000 µA exactly.
    return sign * float(f"{number * scale:.15g}" if unit else number)


def positive(name: str, value: Value, highest: float = math.inf) -> float:
    return _at_most(name, _checks.positive(name, signed(name, value)), highest)


def within(name: str, value: Value, lowest: float = 0, highest: float = math.inf) -> float:
    number = signed(name, value)
    if number < lowest:
        raise ValueError(
            f"{name} is {show(name, number)}; it must be at least {show(name, lowest)}"
        )
    return _at_most(name, number, highest)


def _at_most(name: str, number: float, highest: float) -> float:
    if number > highest:
        raise ValueError(
            f"{name} is {show(name, number)}; it must be at most {show(name, highest)}"
        )
    return number


def given_or(name: str, value: Value | None, default: float) -> float:
    return default if value is None else positive(name, value)


def read_fields(instance: Any, *, may_be_zero: tuple[str, ...] = ()) -> None:
    """Check a frozen dataclass's numbers, and turn those given as text into floats.

    Its module must not postpone annotations, or no field would be seen to be a number.
    """
    for field in dataclasses.fields(instance):
        value = getattr(instance, field.name)
        if field.type is float or (field.type == float | None and value is not None):
            read = within if field.name in may_be_zero else positive
            object.__setattr__(instance, field.name, read(field.name, value))


def circuit(name: str, load: Load) -> Circuit:
    if isinstance(load, Circuit):
        return load
    return Circuit.parse(load if isinstance(load, str) else repr(abs(within(name, load))))


def impedance(name: str, load: Load, freq_hz: float) -> complex:
    z_ohm = complex(circuit(name, load)(freq_hz))
    if not cmath.isfinite(z_ohm):
        raise ValueError(f"{name} is an open circuit at {show('hz', freq_hz)}")
    return z_ohm


def show(name: str, value: Any) -> str:
    """The value for people to read, in the unit that `name` is or ends in."""
    ending = _ending(name)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, complex):
        polar = f"{show(name, abs(value))} at {math.degrees(cmath.phase(value)):.2f}°"
        return f"{polar} ({value.real:.5g}{value.imag:+.5g}j)"
    if not isinstance(value, float | int):
        return "none" if value is None else str(value)
    if ending in _WITHOUT_PREFIX:
        return f"{value:.4g}{_WITHOUT_PREFIX[ending]}"
    if ending == "hz" and value < 1:  # mHz is too easily read as MHz
        return f"{value:.5g} Hz"
    if ending in _UNITS:
        unit, scale = _UNITS[ending]
        return display_quantity(value / scale, unit)
    return f"{value:.5g}"
