"""Reads EDF, EDF+ and BDF. Our own annotations restore gaps and missing values."""

import re
import warnings
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from bioafe import _extras
from bioafe._text.names import meaning
from bioafe._text.plain_columns import Arrays, split_unit, unflatten
from bioafe._text.request import Request, warn
from bioafe.block import Block, Gap, Marker, _adopt
from bioafe.errors import FormatError

GAP, NO_VALUE, PADDING = "gap: {} samples lost ({})", "no value: {}", "padding: {} samples"
_GAP, _NO_VALUE, _PADDING = (
    re.compile(r"gap: (\d+) samples lost \((\w+)\)"),
    re.compile(r"no value: (.*)"),
    re.compile(r"padding: (\d+) samples"),
)
_LIKE_OURS = re.compile(rf"\\*(?:{_GAP.pattern}|{_NO_VALUE.pattern}|{_PADDING.pattern})")
_BDF = b"\xffBIOSEMI"
_ONSET = re.compile(rb"([-+]\d{1,10}(?:\.\d{1,20})?)\x14")


class Pause(NamedTuple):
    """After so much recorded signal, the rest is so late."""

    after_s: float
    late_s: float


def escaped(text: str) -> str:
    """A marker that would read as one of our annotations gets a backslash."""
    return "\\" + text if _LIKE_OURS.fullmatch(text) else text


def is_edf(head: bytes) -> bool:
    is_dated = re.fullmatch(rb"(?:[ \d]\d\D[ \d]\d\D..){2}", head[168:184])
    return head.startswith((b"0       ", _BDF)) and bool(is_dated)


def read(file: BinaryIO, source: str, request: Request) -> list[Block]:
    """A block for each rate. The patient's fields are personal, and stay out of meta."""
    edfio, data = _extras.require("edfio", extra="files"), file.read()
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            load = edfio.read_bdf if data.startswith(_BDF) else edfio.read_edf
            edf = load(data, header_encoding="latin-1")
            signals = [
                (s.label, s.physical_dimension, s.sampling_frequency, s.data) for s in edf.signals
            ]
            annotations = edf.annotations
            pauses = [] if edf.is_continuous else _find_pauses(data, edf.num_data_records)
    except Exception as error:  # it checks little, so damage can fail anywhere in it
        raise FormatError(f"{source} is no sound EDF file: {error}") from None
    for complaint in complaints[:1]:
        warn(f"{source} is incomplete or damaged: {complaint.message}")
    rates: dict[float, tuple[Arrays, dict[str, str]]] = {}
    for label, unit, rate_hz, values in signals:
        channels, labels = rates.setdefault(float(f"{rate_hz:.12g}"), ({}, {}))
        name, scale = _name(label, unit, channels)
        while name in channels:
            name += "_"
        channels[name], labels[label] = values * scale, name
        if scale != 1:
            del labels[label]
    if not rates or not all(rates):
        raise FormatError(f"{source} holds no signals")
    return [_restore(*found, hz, annotations, pauses, request) for hz, found in rates.items()]


def _find_pauses(data: bytes, records: int) -> list[Pause]:
    """edfio joins the records of EDF+D, and does not tell when each began."""
    count, record_s = int(data[252:256]), Fraction(data[244:252].decode().strip())
    header = data[256 : 256 * (count + 1)]
    labels = [header[16 * i :][:16].strip() for i in range(count)]
    sizes = [int(header[216 * count + 8 * i :][:8]) for i in range(count)]
    width = 3 if data.startswith(_BDF) else 2
    place = next(i for i, label in enumerate(labels) if label[1:] == b"DF Annotations")
    first = 256 * (count + 1) + width * sum(sizes[:place])
    onsets = []
    for record in range(records):
        if not (onset := _ONSET.match(data, first + record * width * sum(sizes))):
            raise ValueError(f"record {record + 1} does not say when it began")
        onsets.append(Fraction(onset[1].decode()))
    lateness = [onset - onsets[0] - record * record_s for record, onset in enumerate(onsets)]
    return [
        Pause(float(record * record_s), float(lateness[record]))
        for record in range(1, records)
        if lateness[record] != lateness[record - 1]
    ]


def _gaps_of(pauses: list[Pause], rate_hz: float) -> list[Gap]:
    """Rounding each total, and not each pause, keeps every sample within half a period."""
    gaps, missing, before = [], 0, 0
    for pause in pauses:
        late = round(pause.late_s * rate_hz)
        if lost := late - before:
            index = round(pause.after_s * rate_hz) + missing
            gaps.append(Gap(index, max(lost, 0), "missing" if lost > 0 else "reset"))
        missing, before = missing + max(lost, 0), late
    return gaps


def _name(label: str, unit: str, taken: Arrays) -> tuple[str, float]:
    """A channel's name always tells its unit, and all leads share one."""
    own = meaning(label) if split_unit(label)[1] else None
    found = own or meaning(f"{label} ({unit})") or meaning(f"{label.split(' ')[0]} ({unit})")
    if not found or found.channel in ("time_s", "sample"):
        has_unit = not unit or split_unit(label)[1]
        return label.lower() + ("" if has_unit else f" ({unit})"), 1
    if found.channel not in taken:
        return found.channel, found.scale
    return label.lower() + found.channel.removeprefix(split_unit(found.channel)[0]), found.scale


def _restore(
    channels: Arrays,
    labels: dict[str, str],
    rate_hz: float,
    annotations: Any,
    pauses: list[Pause],
    request: Request,
) -> Block:
    is_kept = np.ones(len(next(iter(channels.values()))), bool)
    gaps, markers = _gaps_of(pauses, rate_hz), []
    for onset_s, duration_s, text in annotations:
        index = max(round(onset_s * rate_hz), 0)
        if pauses:  # then the file is not ours
            markers.append(Marker(index, text))
        elif match := _GAP.fullmatch(text) or _PADDING.fullmatch(text):
            is_kept[index : index + int(match[1])] = False
            gaps += [Gap(index, int(match[1]), match[2])] if match.re is _GAP else []
        elif (match := _NO_VALUE.fullmatch(text)) and match[1] in labels:
            channels[labels[match[1]]][index : index + round((duration_s or 0) * rate_hz)] = np.nan
        else:
            is_escaped = text.startswith("\\") and _LIKE_OURS.fullmatch(text)
            markers.append(Marker(index, text[1:] if is_escaped else text))
    if not is_kept.all():
        channels = {name: values[is_kept] for name, values in channels.items()}
    channels = unflatten(channels)
    aliases = {label: name for label, name in labels.items() if label != name in channels}
    meta = {"format": "EDF", "aliases": aliases}
    start = int(is_kept.argmax()) if len(is_kept) else 0
    return _adopt(channels, request.rate_hz or rate_hz, start, tuple(gaps), meta, tuple(markers))
