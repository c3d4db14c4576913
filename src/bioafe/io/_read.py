"""One reader for every kind of file, which it tells by content."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, Literal

from bioafe import _checks, _streams
from bioafe._text import tables
from bioafe._text.encoding import Text, is_binary
from bioafe._text.request import Columns, Request, warn
from bioafe._text.tables.marker_column import OURS
from bioafe._text.tables.to_block import read_block
from bioafe._text.times.clocks import strip_stamps
from bioafe.block import Block
from bioafe.devices import _registry
from bioafe.devices._shared import identify
from bioafe.errors import FormatError
from bioafe.io._collect import collect
from bioafe.io._formats import bioafe_csv, instruments, npz, stimulator_bytes, terminal_log
from bioafe.io._formats._shared import board_settings
from bioafe.io._formats.edf import reader as _edf
from bioafe.io._formats.mcap import entries
from bioafe.io._formats.mcap.reader import Reader
from bioafe.io._recording.playback import play

_HEAD_BYTES = 1 << 16
_FOREIGN = {
    b"\x1f\x8b": "packed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old Excel file; save it as xlsx or CSV",
    b"BIO-LOGIC": "BioLogic's binary form; export it as text",
    b"MATLAB ": "a MATLAB file; save it as CSV",
}


def read(
    path: str | os.PathLike[str],
    *,
    device: str | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    decimal: Literal[".", ","] | None = None,
    settings: Mapping[str, Any] | None = None,
    part: int | None = None,
    line: str | None = None,
) -> Block:
    """Read a recording, an export, an instrument's log or a table.

    The arguments settle what a file leaves open. `device` and its `settings` are for logs and raw
    bytes. `columns` names a table's columns in turn, or maps names to numbers from 1 or to headers.
    `part` chooses among streams of different kinds, from 1. `line` says what a log's lines hold.
    `meta["assumed"]` lists what was guessed, and damage gives a FormatWarning.
    """
    request = make_request(device, rate_hz, columns, decimal, settings, line)
    used = [0]  # bytes of the file, after each piece
    pieces = read_pieces(path, request, part, used.append)
    return collect(pieces, lambda: used[-1] / max(Path(path).stat().st_size, used[-1], 1))


def read_blocks(
    path: str | os.PathLike[str],
    *,
    device: str | None = None,
    rate_hz: float | None = None,
    columns: Columns | None = None,
    decimal: Literal[".", ","] | None = None,
    settings: Mapping[str, Any] | None = None,
    part: int | None = None,
    line: str | None = None,
) -> Generator[Block, None, None]:
    """`read` in pieces. MCAP and raw bytes then take little memory, however long they are."""
    request = make_request(device, rate_hz, columns, decimal, settings, line)
    return read_pieces(path, request, part)


def make_request(
    device: str | None,
    rate_hz: float | None,
    columns: Columns | None,
    decimal: str | None,
    settings: Mapping[str, Any] | None,
    line: str | None = None,
) -> Request:
    return Request(
        device=_checks.one_of("device", device and device.lower(), (*_registry.DRIVERS, None)),
        rate_hz=None if rate_hz is None else _checks.positive("rate_hz", rate_hz),
        columns=columns,
        decimal=_checks.one_of("decimal", decimal, (".", ",", None)),
        settings=dict(settings or {}) | ({} if line is None else {"line": line}),
    )


def read_pieces(
    path: str | os.PathLike[str],
    request: Request,
    part: int | None,
    progress: Callable[[int], object] | None = None,
) -> Generator[Block, None, None]:
    """`progress` is told how many bytes of the file have been used."""
    source = os.fspath(path)
    part = None if part is None else _checks.whole("part", part, 1)
    with tables.opened(path) as file:
        for block in _streams.renumber(
            _streams.choose(_recognise(file, source, request), part, source)
        ):
            block.meta.setdefault("assumed", [])
            if progress:
                progress(file.tell())
            yield block


def _recognise(file: BinaryIO, source: str, request: Request) -> Iterable[Block]:
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    if entries.MAGIC.startswith(head[: len(entries.MAGIC)]) and (head or source.endswith(".mcap")):
        _check_applies(request, source, "a recording", "settings")
        return play(Reader(file, source), request)
    if not head:
        raise FormatError(f"{source} is empty")
    for magic, advice in _FOREIGN.items():
        if head.startswith(magic):
            raise FormatError(f"{source} is {advice}")
    if _edf.is_edf(head):
        _check_applies(request, source, "an EDF file")
        return _edf.read(file, source, request)
    if head.startswith(tables.ZIP_MAGIC):
        if npz.is_npz(head):
            _check_applies(request, source, "an npz file")
            return [npz.read(file, source, request)]
        return [_read_sheet(text, source, request) for text in tables.read_sheets(file, source)]
    if (request.device == "stimulator" and is_binary(head)) or stimulator_bytes.is_stimulator(head):
        return stimulator_bytes.read_frames(file, source, request)
    return _read_text(tables.read_text(file, source), request)


def _check_applies(request: Request, source: str, kind: str, *allowed: str) -> None:
    for name in ("columns", "settings"):
        if getattr(request, name) and name not in allowed:
            raise ValueError(f"{name} does not apply to {source}, which is {kind}")


def _read_sheet(text: Text, source: str, request: Request) -> Block:
    table = tables.parse_table(text, delimiter=b"\t", decimal=request.decimal)
    name = text.source.removeprefix(source).lstrip(", ")
    meta = {"format": "xlsx", **({"part": name} if name else {})}
    return _with_device(read_block(table, request, meta), source, request)


def _read_text(text: Text, request: Request) -> list[Block]:
    line = request.settings.get("line")
    if line is not None and request.columns is not None:
        raise ValueError("line is for a log and columns for a table; give one of them")
    signed = terminal_log.find_device(text) if request.columns is None else None
    text, stamps = strip_stamps(text, is_log=bool(signed))
    named = None if request.device == "stimulator" else request.device
    if request.columns is None:
        device = terminal_log.find_device(text)
        if line is not None:
            device = named or device or identify.by_template(line)
        elif named and (device or terminal_log.is_log_of(named, text)):
            device = named
        if device:
            return terminal_log.read_log(text, device, request, stamps)
    guess = terminal_log.guess_device(text) if request.columns is None and not named else None
    # A plotter's traces are a table, until the user says that they are an AD8232's.
    for reader in instruments.READERS if guess in (None, "ad8232") else ():
        if (block := reader(text, request)) is not None:
            return [_with_device(block, text.source, request)]
    if guess:
        return terminal_log.read_log(text, guess, request, stamps)
    if bioafe_csv.is_cut_in_header(text):
        warn(f"{text.source} is incomplete: its recording was cut off before the first sample")
        return [Block({}, meta={"format": OURS, "complete": False})]
    width = None
    if isinstance(request.columns, str) and "=" not in request.columns:
        width = request.columns.count(",") + 1
    elif isinstance(request.columns, list | tuple):
        width = len(request.columns)
    parsed = (
        tables.parse_table(piece, decimal=request.decimal, width=width)
        for piece in bioafe_csv.split_at_headers(text)
    )
    blocks = (read_block(table, request, {"format": "table"}, stamps) for table in parsed)
    return [_with_device(block, text.source, request) for block in blocks]


def _with_device(block: Block, source: str, request: Request) -> Block:
    """A table of an AD8232's codes gains ecg_mv, and one of an AD5933's words z_ohm."""
    signals = [name for name in block if name != "time_s"]
    name = "code" if "code" in block else signals[0] if len(signals) == 1 else None
    if request.device == "ad8232" and name and "ecg_mv" not in block:
        board_settings.add_ecg(block, name, request)
    elif request.settings.keys() == {"calibration"} and "dft" in block:
        board_settings.add_ohms(block, request)
    elif request.settings:
        raise ValueError(f"settings are for an instrument's log; {source} is read as a table")
    return block
