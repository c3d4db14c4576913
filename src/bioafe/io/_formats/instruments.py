"""The text exports of other instruments. Each reader returns None for a file not of its kind."""

import datetime
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bioafe._text.request import Request
from bioafe._text.tables import Text, parse_table
from bioafe._text.tables.to_block import read_block
from bioafe.block import Block
from bioafe.errors import FormatError

_E4_CHANNELS = {4: "eda_usiemens", 64: "bvp", 1: "heart_rate_bpm"}


def _read(
    text: Text,
    request: Request,
    kind: str,
    delimiter: bytes | None = None,
    columns: list[str] | None = None,
) -> Block:
    """These programs never group thousands, so any mark is the decimal one."""
    has_comma = delimiter != b"," and re.search(rb"\d,\d", text.data[-2000:])
    decimal = request.decimal or ("," if has_comma else ".")
    is_bare = bool(columns) and delimiter != b";"  # only the AD5933's may have a header too
    table = parse_table(text, delimiter=delimiter, decimal=decimal, is_bare=is_bare)
    if columns and request.columns is None and not table.has_header:
        request = replace(request, columns=(columns + ["_"] * len(table.names))[: len(table.names)])
    return read_block(table, request, {"format": kind})


def _line(text: Text, pattern: bytes, start: int = 0) -> re.Match[bytes] | None:
    return re.compile(pattern, re.MULTILINE | re.IGNORECASE).search(text.data, start)


def _ad5933_software(text: Text, request: Request) -> Block | None:
    """Where the decimal mark is a comma too, the separator is a comma after a space."""
    rows = re.findall(rb"^[ -]?\d[\d,.E+-]*(?: ,[ -][\d,.E+-]+){5}", text.data[:2000], re.MULTILINE)
    if not rows:
        return None
    start = text.data.index(rows[0])
    data = text.data[:start].replace(b",", b";") + text.data[start:].replace(b" ,", b" ;")
    columns = ["freq_hz", "magnitude_ohm", "phase_deg", "dft_real", "dft_imag", "magnitude"]
    block = _read(replace(text, data=data), request, "AD5933 evaluation software", b";", columns)
    block.meta["assumed"] = []
    return block


def _impedimed(text: Text, request: Request) -> Block | None:
    """Its header is personal, so no part of it goes into meta or a message."""
    head = text.head(20)
    keys = {line.split(b" ")[0] for line in head}
    if not (re.match(rb"SFB7|.*BioImp", head[0]) or {b"ref", b"rif", b"rem", b"rim"} <= keys):
        return None
    if not (first := _line(text, rb"^ *\d[\d.]*, *-?\d[\d.]*, *-?\d")):
        raise FormatError(f"{text.source} is an ImpediMed file with no spectrum")
    settings = re.compile(rb"^[a-z]{1,3} \S+\s*\n", re.MULTILINE).finditer(
        text.data, 0, first.start()
    )
    start = max((match.end() for match in settings), default=first.start())
    return _read(text.part(start), request, "ImpediMed", b",", ["f/kHz", "Z'/ohm", "-Z''/ohm"])


def _zplot(text: Text, request: Request) -> Block | None:
    if not re.match(rb'"?(ZPLOT|ZVIEW|Z60W)', text.head(1)[0], re.IGNORECASE):
        return None
    if not (end := _line(text, rb'^End Comments.*\n|^"? *Freq ?\(Hz\).*\n(?!End Comments)')):
        raise FormatError(f"{text.source} is a ZPlot file that ends before its data")
    data = text.part(end.end())
    delimiter = b"\t" if b"\t" in data.data[:200] else None
    names = ["freq_hz", "ampl", "bias", "time_s", "z_real_ohm", "z_imag_ohm", "gd", "err", "range"]
    return _read(data, request, "ZPlot", delimiter or b",", names)


def _gamry(text: Text, request: Request) -> Block | None:
    if text.head(1)[0].rstrip(b"\t") != b"EXPLAIN":
        return None
    if not (title := _line(text, rb"^ZCURVE\s+TABLE.*\n")):
        raise FormatError(f"{text.source} is a Gamry file with no impedance table, ZCURVE")
    end = _line(text, rb"^[A-Z]\w*\t[A-Z]", title.end())
    return _read(text.part(title.end(), end.start() if end else None), request, "Gamry", b"\t")


def _biologic(text: Text, request: Request) -> Block | None:
    first, second = [*text.head(2), b""][:2]
    count = re.match(rb"Nb header lines *: *(\d{1,6})", second)
    if not (re.match(rb"(EC|BT)-Lab ASCII FILE", first) and count):
        return None
    block = _read(text.part(text.offset(int(count[1]) - 1)), request, "BioLogic", b"\t")
    # Steps of other techniques are in the same table, at 0 Hz.
    if "freq_hz" in block and 0 < np.count_nonzero(is_kept := block["freq_hz"] > 0) < len(block):
        block.meta["assumed"].append(f"{np.sum(~is_kept)} rows at 0 Hz are not of the spectrum")
        block = Block({name: block[name][is_kept] for name in block}, meta=block.meta)
    return block


def _ch_instruments(text: Text, request: Request) -> Block | None:
    header = re.search(rb"\nFreq/Hz(,|\t) ?Z'/ohm", text.data[:8192])
    if not header or not re.search(rb" = |Instrument Model", text.data[: header.start()]):
        return None
    return _read(text.part(header.start() + 1), request, "CH Instruments", header[1])


def _empatica(text: Text, request: Request) -> Block | None:
    """The start time, then the rate, each once for every column."""
    head = [[cell.strip() for cell in line.split(b",")] for line in text.head(3)]
    if head[0][1:] == [b"IBI"]:
        return _read(text.part(text.offset(1)), request, "Empatica", b",", ["beat_s", "ibi_s"])
    if len(head) < 3 or any(len(set(cells)) > 1 for cells in head[:2]):
        return None
    start, rate = head[0][0].decode(errors="replace"), head[1][0]
    is_start = re.fullmatch(r"[1-3]\d{9}(\.\d*)?|20\d\d-\d\d-\d\d \d\d:\d\d:\d\d", start)
    if not (is_start and re.fullmatch(rb"[1-9]\d{0,2}(\.0*)?", rate)):
        return None
    rate_hz, assumed = float(rate), []
    if len(head[0]) == 3:
        names = ["acc_x", "acc_y", "acc_z"]
    elif rate_hz == 4 and re.search(r"(?<![a-z])temp(?![a-z])", Path(text.source).name, re.I):
        names, assumed = ["temperature_c"], ["it is skin temperature, going by its name"]
    else:
        names = [_E4_CHANNELS.get(int(rate_hz), "value")]
        is_clear = rate_hz != 4 or "eda" in Path(text.source).name.lower()
        assumed = [] if is_clear else ["it is EDA, not the temperature, which is also at 4 Hz"]
    request = replace(request, rate_hz=request.rate_hz or rate_hz)
    block = _read(text.part(text.offset(2)), request, "Empatica", b",", names)
    if "-" not in start:
        start = datetime.datetime.fromtimestamp(float(start), datetime.UTC).isoformat()
    block.meta |= {"started": start, "assumed": assumed}
    return block


def _register_dump(text: Text, request: Request) -> Block | None:
    pair = re.compile(rb"\s*0x([0-9a-f]{1,8})\s*[:=,]?\s+0x([0-9a-f]{1,8})\s*", re.IGNORECASE)
    if not pair.fullmatch(text.head(1)[0]):
        return None
    rows = (pair.fullmatch(line) or line for line in text.data.split(b"\n"))
    data = b"\n".join(
        row if isinstance(row, bytes) else b"%d\t%d" % (int(row[1], 16), int(row[2], 16))
        for row in rows
    )
    return _read(replace(text, data=data), request, "registers", b"\t", ["address", "value"])


def _plotter(text: Text, request: Request) -> Block | None:
    """Lines such as "raw:512,filtered:3.5", for the Arduino serial plotter."""
    label = re.compile(rb"(?<![\w.])([A-Za-z]\w{0,40}) ?: ?(?=[-\d])")
    lines = [line for line in text.head(12)[-6:] if line]
    labels = {tuple(label.findall(line)) for line in lines}
    if len(lines) < 3 or len(labels) > 1 or not (names := labels.pop()):
        return None
    if not re.fullmatch(rb"[-\d.,\s]+", label.sub(b"", lines[0])):
        return None
    # A line with other labels, or in another order, keeps them and so counts as damaged.
    fields = rb"[,\t ]+".join(name + rb" ?: ?([-\d.]+)" for name in names)
    values = b",".join(b"\\g<%d>" % (i + 1) for i in range(len(names)))
    data = re.sub(rb"(?m)^ *" + fields + rb"[,\t\r ]*$", values, text.data)
    return _read(replace(text, data=data), request, "table", b",", [n.decode() for n in names])


READERS: tuple[Callable[[Text, Request], Block | None], ...] = (
    _impedimed,
    _zplot,
    _gamry,
    _biologic,
    _ch_instruments,
    _ad5933_software,
    _empatica,
    _register_dump,
    _plotter,
)
