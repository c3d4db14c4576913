"""The AD5940's FIFO words, for firmware that sends them as they are."""

from __future__ import annotations

import enum
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bioafe import _checks, _core
from bioafe.block import Block

_Words: TypeAlias = ArrayLike | bytes | bytearray | memoryview
_Order: TypeAlias = Literal["bia", "impedance", "bioz", "bioz-0.2.1", "eda"]

_EDA_VOLTAGES = 8


class Source(enum.IntEnum):
    """The block of the chip that a word came from."""

    SINC3 = 0
    SINC2 = 1
    VARIANCE = 2
    MEAN = 3
    DFT = 4


def _as_words(words: _Words) -> NDArray[np.uint32]:
    if isinstance(words, (bytes, bytearray, memoryview)):
        if (size := memoryview(words).nbytes) % 4:
            raise ValueError(f"words has {size} bytes; it must have four for each word")
        words = np.frombuffer(words, ">u4")
    array = _core.as_signal(words, "words")
    if array.dtype.kind == "f":
        raise TypeError(f"words has dtype {array.dtype}; it must hold integers")
    if array.ndim != 1:
        raise ValueError(f"words has shape {array.shape}; it must be 1-D")
    if array.itemsize != 4 and not 0 <= array.min() <= array.max() <= 0xFFFFFFFF:
        raise ValueError(f"words holds {array.min()} to {array.max()}; each must fit in 32 bits")
    return np.require(array, np.uint32, ["C", "A"])


def decode_fifo(words: _Words) -> Block:
    """A Block of `value`, `source`, `mux` and `sequence`, from integers or bytes in SPI order.

    `value` is an ADC code or a signed DFT part. `mux` is the positive input of a filter's word.
    """
    names = "value", "source", "mux", "sequence"
    return Block(dict(zip(names, _core.unpack_ad5940(_as_words(words)), strict=True)))


def dft_phasors(words: _Words) -> NDArray[np.complex128]:
    """Each pair of DFT words as real - j imaginary, since the chip's sign is the unusual one."""
    value, source, _, _ = _core.unpack_ad5940(_as_words(words))
    if len(others := np.flatnonzero(source != Source.DFT)):
        raise ValueError(f"word {others[0]} is from {Source(source[others[0]]).name}, not the DFT")
    if len(value) % 2:
        raise ValueError(f"there are {len(value)} words; each DFT result has two")
    return value[::2] - 1j * value[1::2]


def fifo_impedance(words: _Words, order: _Order, reference_ohm: complex) -> NDArray[np.complex128]:
    """Impedances from DFT words in the order of one of the vendor's examples. No current gives inf.

    `reference_ohm` is RCAL for "impedance", and the calibrated RTIA for the others.

        "bia", "bioz"   current, voltage; current, voltage; ...
        "impedance"     current through RCAL, current through the load; ...
        "bioz-0.2.1"    one voltage, then currents
        "eda"           eight voltages, of which the last four count, then currents
    """
    _checks.one_of("order", order, ("bia", "impedance", "bioz", "bioz-0.2.1", "eda"))
    _checks.positive("|reference_ohm|", abs(reference_ohm))
    phasors = dft_phasors(words)
    voltages = {"bioz-0.2.1": 1, "eda": _EDA_VOLTAGES}.get(order, 0)
    if len(phasors) <= voltages or (not voltages and len(phasors) % 2):
        needed = f"more than {2 * voltages}" if voltages else "four for each result"
        raise ValueError(f"there are {2 * len(phasors)} words; order {order!r} needs {needed}")
    if voltages:
        above, below = phasors[voltages // 2 : voltages].mean(), phasors[voltages:]
    elif order == "impedance":
        above, below = phasors[::2], phasors[1::2]
    else:
        above, below = phasors[1::2], phasors[::2]
    # The TIA inverts. BIA reads its voltage the other way round, and two currents cancel it.
    sign = 1 if order in ("bia", "impedance") else -1
    z_ohm = np.full(len(below), complex(np.inf))
    np.divide(sign * reference_ohm * above, below, out=z_ohm, where=below != 0)
    return z_ohm
