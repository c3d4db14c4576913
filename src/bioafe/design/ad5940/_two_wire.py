"""A 2-wire reading, which holds the board's series parts and both contacts as well as the load."""

from __future__ import annotations

import cmath
from dataclasses import dataclass

from bioafe.design import _values
from bioafe.design._result import Result
from bioafe.design._values import Load, Value

_BIOELECTRIC_BOARD = "1k + 15nF + 470nF + 1k"


@dataclass(frozen=True, kw_only=True)
class TwoWire(Result):
    """Complex impedances. The reading is the sum of the other three."""

    reading_ohm: complex
    load_ohm: complex
    contacts_ohm: complex
    board_ohm: complex


def two_wire_reading(
    freq_hz: Value,
    load: Load,
    *,
    contact: Load = 0,
    second_contact: Load | None = None,
    board: Load = _BIOELECTRIC_BOARD,
) -> TwoWire:
    """What a load will read. Both electrodes are `contact`, unless the second is given."""
    freq = _values.positive("freq_hz", freq_hz)
    contacts, parts = _in_series(freq, contact, second_contact, board)
    z = _values.impedance("load", load, freq)
    return TwoWire(
        reading_ohm=z + contacts + parts, load_ohm=z, contacts_ohm=contacts, board_ohm=parts
    )


def two_wire_load(
    freq_hz: Value,
    reading_ohm: complex,
    *,
    contact: Load = 0,
    second_contact: Load | None = None,
    board: Load = _BIOELECTRIC_BOARD,
) -> TwoWire:
    """The load behind a reading. The tolerances of the series parts stay in it."""
    if not cmath.isfinite(reading := complex(reading_ohm)):
        raise ValueError(f"reading_ohm is {reading_ohm}; it must be finite")
    freq = _values.positive("freq_hz", freq_hz)
    contacts, parts = _in_series(freq, contact, second_contact, board)
    z = reading - contacts - parts
    notes = ("the load's resistance is negative: check the series parts",) if z.real < 0 else ()
    return TwoWire(
        reading_ohm=reading, load_ohm=z, contacts_ohm=contacts, board_ohm=parts, notes=notes
    )


def _in_series(
    freq_hz: float, contact: Load, second: Load | None, board: Load
) -> tuple[complex, complex]:
    first_ohm = _values.impedance("contact", contact, freq_hz)
    second_ohm = _values.impedance("second_contact", contact if second is None else second, freq_hz)
    return first_ohm + second_ohm, _values.impedance("board", board, freq_hz)
