"""MATLAB's files up to version 7. Variables of one length make a table, under their names."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe import _extras
from bioafe._text.encoding import is_binary
from bioafe._text.tables.header import with_unit
from bioafe._text.tables.preamble import rate_of
from bioafe._text.tables.scan import MAX_COLUMNS
from bioafe._text.unpacking import MAX_UNPACKED_BYTES, blaming, check_size
from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._formats._shared.exports import read_numbers
from bioafe.io._formats._shared.files import Source
from bioafe.io._formats._shared.signals import by_rate, describe
from bioafe.io._formats.matlab.checks import check

_PROBLEM = "no sound MATLAB file"


def read(source: Source) -> Iterator[Block] | None:
    is_old = source.name.lower().endswith(".mat") and is_binary(source.head[:20])
    if source.head.startswith(b"MATLAB 7.3"):
        raise FormatError(f"{source.name} is in MATLAB's HDF5 form; save it with -v7, or as CSV")
    return _read(source) if source.head.startswith(b"MATLAB 5") or is_old else None


def _read(source: Source) -> Iterator[Block]:
    scipy_io = _extras.require("scipy.io", extra="formats")
    with blaming(source.name, _PROBLEM):
        check_size(source.size, MAX_UNPACKED_BYTES, source.name)
        if source.head.startswith(b"MATLAB"):
            check(source.file.read(), source.name)
        shapes = [shape for _, shape, _ in scipy_io.whosmat(source.file)]
        check_size(8 * sum(map(math.prod, shapes)), source.size, source.name)
        variables = dict(_flat(scipy_io.loadmat(source.file, simplify_cells=True), "", 0))
    if {"data", "datastart", "dataend", "samplerate", "titles"} <= variables.keys():
        with blaming(source.name, "a LabChart export that cannot be read"):
            blocks = list(_labchart(variables, source))
        yield from blocks
        return
    tables: dict[int, dict[str, NDArray[Any]]] = {}
    for name, value in variables.items():
        if value.dtype.kind in "biufc" and 1 <= value.ndim <= 2 and max(value.shape) > 2:
            columns = np.atleast_2d(value.T if value.shape[0] > value.shape[-1] else value)
            if len(columns) <= MAX_COLUMNS:
                named = _named(name, columns, variables)
                tables.setdefault(columns.shape[1], {}).update(named)
    if not tables:
        raise FormatError(f"{source.name} holds no vector or matrix of numbers")
    # Beside a recording, a short vector is a list of settings or events.
    lengths = [n for n in tables if 100 * n > max(tables) or n > 1000]
    for length in lengths:
        preamble = _state_rate(variables, list(tables[length]))
        yield from read_numbers(tables[length], source.name, source.request, "MATLAB", preamble)


def _flat(fields: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, NDArray[Any]]]:
    """A struct's fields go by their own names, unless another struct stands beside it."""
    has_several = sum(isinstance(value, dict) for value in fields.values()) > 1
    for name, value in fields.items():
        if isinstance(value, dict) and depth < 4:
            yield from _flat(value, f"{prefix}{name} " if has_several else prefix, depth + 1)
        elif isinstance(value, np.ndarray | int | float | str) and not name.startswith("__"):
            yield prefix + name, np.asarray(value)


def _named(name: str, columns: NDArray[Any], variables: dict[str, Any]) -> dict[str, Any]:
    def listed(pattern: str) -> list[str]:
        found = (np.ravel(x) for key, x in variables.items() if re.fullmatch(pattern, key, re.I))
        fitting = (x for x in found if len(x) == len(columns) and x.dtype.kind in "UO")
        return [str(item).strip() for item in next(fitting, ())]

    is_data = len(columns) > 1 or re.fullmatch("(?i)data|val|sig(?:nals?)?|y", name)
    numbered = [name] if len(columns) == 1 else [f"{name} {i + 1}" for i in range(len(columns))]
    names = (is_data and listed("(?:channel_?)?(?:labels?|names)")) or numbered
    if is_data and (units := listed("units?")):
        names = list(map(with_unit, names, units))
    named: dict[str, Any] = {}
    for each, values in zip(
        names if len(set(names)) == len(names) else numbered, columns, strict=True
    ):
        is_complex = values.dtype.kind == "c"
        parts = {f"{each}_real": values.real, f"{each}_imag": values.imag}
        named |= parts if is_complex else {each: values}
    return named


def _state_rate(variables: dict[str, NDArray[Any]], columns: list[str]) -> str:
    """One whose name has a column's in it, as fs_ecg does, comes before any other."""
    words = "|".join(re.escape(column.split()[0]) for column in columns if column.strip())
    own, general = set(), set()
    for name, value in variables.items():
        if value.dtype.kind in "iuf" and not value.ndim:
            text = f"{value} {variables.get(name + '_units', '')}".strip()
            rest, count = re.subn(rf"(?i)^(?:{words})[_ ]|_(?:{words})$", "", name)
            own.add(rate_of(rest, text) if count else None)
            general.add(rate_of(name.split()[-1], text))
    rates = (own - {None}) or (general - {None})
    return f"Sample rate: {rates.pop()} Hz\n" if len(rates) == 1 else ""


def _labchart(variables: dict[str, NDArray[Any]], source: Source) -> Iterator[Block]:
    """One vector holds every channel of every run. Matrices say where, counting from 1."""
    if "scaleunits" in variables:
        raise ValueError("it has 16-bit codes; export it in floating point")
    titles, units = (np.ravel(variables.get(name, "")) for name in ("titles", "unittext"))
    names = "datastart", "dataend", "samplerate", "unittextmap"
    ones = np.ones_like(variables["datastart"])
    runs = np.array([np.reshape(variables.get(name, ones), (len(titles), -1)) for name in names]).T
    for run in runs:
        used = [(title, *row) for title, row in zip(titles, run, strict=True) if row[0] > 0]
        described = ((x[0].strip(), units[int(x[4]) - 1].strip(), x[3]) for x in used)
        for rate_hz, signals in by_rate(described).items():
            spans = (slice(int(used[s.place][1]) - 1, int(used[s.place][2])) for s in signals)
            data = (variables["data"][span].astype(float) for span in spans)
            arrays = {s.name: values * s.scale for s, values in zip(signals, data, strict=True)}
            meta = describe("LabChart", signals)
            yield Block(arrays, rate_hz=source.request.rate_hz or rate_hz, meta=meta)
