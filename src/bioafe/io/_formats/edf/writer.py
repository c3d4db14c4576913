"""Writes EDF+ a piece at a time. edfio would need the whole recording in memory."""

import datetime
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bioafe._text.plain_columns import flatten, split_unit
from bioafe._text.request import warn
from bioafe.block import Block, _adopt
from bioafe.io._formats._shared.spool import Spool
from bioafe.io._formats.edf.annotations import GAP, NO_VALUE, PADDING, escaped

_TIMES = ("time_s", "host_time_s")  # 16 bits cannot hold them
_TOP = 32_767
_UNITS = {"µA": "uA", "µS": "uS", "Ω": "Ohm", "°": "deg"}
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_MOST_LOST = 1 << 31  # each lost sample takes room in the file
_FILL_ROWS = 1 << 16
_RECORD_BYTES = 61_440  # the most that the specification recommends
_CLOCK_BYTES = 24


class _Signal(NamedTuple):
    name: str
    label: str
    low: str
    high: str
    digital: tuple[int, int]

    def encode(self, values: NDArray[Any]) -> NDArray[np.int16]:
        """What is no number becomes the value nearest zero."""
        low, high = float(self.low), float(self.high)
        values = np.nan_to_num(values.astype(float), posinf=0, neginf=0).clip(low, high)
        codes = (values - low) * ((self.digital[1] - self.digital[0]) / (high - low))
        return np.asarray(np.round(codes) + self.digital[0], "<i2")


def signals_only(blocks: Iterable[Block]) -> Iterator[Block]:
    left_out: set[str] = set()
    for block in blocks:
        if not block.rate_hz:
            raise ValueError("EDF needs a sample rate: give one, or choose csv, xlsx or npz")
        flat = {name: values for name, values in flatten(block).items() if name not in _TIMES}
        for name in {name for name in flat if flat[name].dtype.kind not in "biuf"} - left_out:
            warn(f"EDF holds only numbers, so {name!r} was left out")
            left_out.add(name)
        arrays = {name: values for name, values in flat.items() if name not in left_out}
        if not arrays:
            raise ValueError("there is no signal for an EDF file")
        yield _adopt(arrays, block.rate_hz, block.start, block.gaps, block.meta, block.markers)


def write(file: BinaryIO, spool: Spool) -> None:
    assert spool.rate_hz
    gaps = sorted(spool.gaps, key=lambda gap: gap.index)
    origin, lost = min([spool.start, *(gap.index for gap in gaps)]), sum(g.lost for g in gaps)
    if lost > _MOST_LOST:
        raise ValueError(f"EDF would have to fill gaps of {lost} samples; choose csv or npz")
    total = spool.rows + lost
    notes = [(gap.index - origin, gap.lost, GAP.format(gap.lost, gap.cause)) for gap in gaps]
    notes += [(max(marker.index - origin, 0), 0, escaped(marker.text)) for marker in spool.markers]
    # The row before which each gap lies, and how many samples are lost up to and with it.
    missing = np.cumsum([0, *(gap.lost for gap in gaps)])
    rows = np.array([gap.index - origin for gap in gaps], np.int64) - missing[:-1]
    signals: list[_Signal] = []
    for name in spool.channels:
        signals.append(_describe(name, spool, [signal.label for signal in signals]))
        for first, end in _holes(spool.pieces(name)):
            first, last = (
                row + missing[np.searchsorted(rows, row, "right")] for row in (first, end - 1)
            )
            notes.append((int(first), int(last + 1 - first), NO_VALUE.format(signals[-1].label)))

    began = _began(spool.meta, origin / spool.rate_hz)
    plan = _plan(notes, total, len(signals), spool.rate_hz, began)
    size, duration, records, groups, note_words = plan
    file.write(_header(signals, began, records, duration, size, note_words))
    fraction, padding = _fraction(began), records * size - total
    done, losses = 0, Counter[int]()
    for row, gap in zip(rows.tolist(), gaps, strict=True):
        losses[row] += gap.lost
    for table in _records(signals, spool, losses, padding, size):
        for record in table:
            clock = f"+{fraction + done * Decimal(duration):f}\x14\x14\0".encode()
            note = clock + (groups[done] if done < len(groups) else b"")
            file.write(record.tobytes() + note.ljust(2 * note_words, b"\0"))
            done += 1


def _began(meta: dict[str, Any], later_s: float) -> datetime.datetime | None:
    """If the header's two digits can hold the year."""
    if not isinstance(meta.get("started"), str):
        return None
    began = datetime.datetime.fromisoformat(meta["started"]) + datetime.timedelta(seconds=later_s)
    began = began.astimezone(datetime.UTC) if began.tzinfo else began
    return began if 1985 <= began.year <= 2084 else None


def _fraction(began: datetime.datetime | None) -> Decimal:
    """The header has whole seconds, so every onset includes the rest."""
    return (Decimal(began.microsecond if began else 0) / 10**6).normalize()


def _plan(
    notes: list[tuple[int, int, str]],
    total: int,
    signals: int,
    rate_hz: float,
    began: datetime.datetime | None,
) -> tuple[int, str, int, list[bytes], int]:
    """Samples per record, its duration, how many there are, each one's annotations, and the room
    for those. Shorter records share them out more thinly."""
    most, fraction = max((_RECORD_BYTES - 256) // (2 * signals), 1), _fraction(began)
    while True:
        size, duration = _record_size(rate_hz, most)
        records = max(-(-total // size), 1)
        padding = records * size - total
        listed = sorted([*notes, *[(total, padding, PADDING.format(padding))] * bool(padding)])
        lists = [_annotation(*note, size / float(duration), float(fraction)) for note in listed]
        each = -(-len(lists) // records)
        groups = [b"".join(lists[at : at + each]) for at in range(0, len(lists), each or 1)]
        words = (_CLOCK_BYTES + max(map(len, groups), default=0) + 1) // 2
        is_hopeless = size == 1 or (each <= 1 and 2 * words > _RECORD_BYTES)
        if 2 * (size * signals + words) <= _RECORD_BYTES or is_hopeless:
            return size, duration, records, groups, words
        most = size // 2


def _record_size(rate_hz: float, most: int) -> tuple[int, str]:
    """Samples per record, and its duration in eight characters, that best give this rate."""
    usual = min(max(rate_hz * (0.1 if rate_hz > 10_000 else 1), 1), most)
    sizes = {round(rate_hz * seconds) for seconds in (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100)}
    sizes |= set(range(max(round(usual) - 500, 1), round(usual) + 500))

    def fault(size: int) -> tuple[float, float]:
        error = abs(float(_number(size / rate_hz, None)) * rate_hz / size - 1)
        return max(error, 1e-12), abs(math.log(size / usual))

    size = min((size for size in sizes if 0 < size <= min(max(20 * usual, 1000), most)), key=fault)
    return size, _number(size / rate_hz, None)


def _number(value: float, rounding: str | None) -> str:
    """In the eight characters that a header has for it."""
    for places in range(6, -1, -1) if abs(value) < 1e8 else ():
        text = f"{Decimal(repr(value)).quantize(Decimal(10) ** -places, rounding):f}"
        if len(text) <= 8:
            return text.rstrip("0").rstrip(".") if places else text
    exponent = math.floor(math.log10(abs(value))) - 2
    return f"{Decimal(repr(value)).scaleb(-exponent).quantize(Decimal(1), rounding)}E{exponent}"


def _describe(name: str, spool: Spool, taken: list[str]) -> _Signal:
    low, high, is_whole, usual_span = math.inf, -math.inf, True, 0.0
    for piece in spool.pieces(name):
        if len(values := piece[np.isfinite(piece)]):
            low, high = min(low, float(values.min())), max(high, float(values.max()))
            usual = np.quantile(values[:: len(values) // 1000 + 1].astype(float), [0.05, 0.95])
            usual_span = max(usual_span, usual[1] - usual[0])
            is_whole = is_whole and (values.dtype.kind != "f" or not np.any(values % 1))
    low, high = (0.0, 0.0) if low > high else (low, high)
    bounds = _number(low, ROUND_FLOOR), _number(high if high > low else low + 1, ROUND_CEILING)
    span = float(bounds[1]) - float(bounds[0])
    # Codes and flags keep their exact values.
    digital = -_TOP - 1, int(span) - _TOP - 1 if is_whole and 0 < span <= 2 * _TOP + 1 else _TOP
    if digital[1] == _TOP and 0 < usual_span < 30 * (step := span / (2 * _TOP + 1)):
        warn(
            f"{name!r} has outliers, so EDF's 16 bits leave it in steps of {step:.3g}; npz is exact"
        )
    label = _ascii(re.sub(r" \(.*\)$", "", name), 16)
    label = f"{label[:11]}_{len(taken) + 1}" if label in (*taken, "") else label
    return _Signal(name, label, *bounds, digital)


def _ascii(text: str, width: int) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("μ", "u").encode("ascii", "ignore")
    return re.sub(r"[^ -~]", " ", plain.decode()).strip()[:width].strip()


def _holes(pieces: Iterable[NDArray[Any]]) -> Iterator[tuple[int, int]]:
    """The stretches of rows that hold NaN or infinity."""
    done, edges, was_hole = 0, list[int](), False
    for piece in pieces:
        is_hole = np.r_[was_hole, ~np.isfinite(piece)]
        edges += (np.flatnonzero(np.diff(is_hole)) + done).tolist()
        done, was_hole = done + len(piece), is_hole[-1]
    return zip(edges[::2], [*edges, done][1::2], strict=False)


def _annotation(index: int, length: int, text: str, rate_hz: float, fraction_s: float) -> bytes:
    def seconds(count: int, offset_s: float = 0) -> str:
        return f"{count / rate_hz + offset_s:.7f}".rstrip("0").rstrip(".")

    duration = f"\x15{seconds(length)}" if length else ""
    text = re.sub(r"[\0-\x1f]", " ", text) or " "
    return f"+{seconds(index, fraction_s)}{duration}\x14{text}\x14\0".encode(errors="replace")


def _records(
    signals: list[_Signal], spool: Spool, losses: dict[int, int], padding: int, size: int
) -> Iterator[NDArray[np.int16]]:
    """Arrays of records, signals and samples."""
    waiting = np.empty((len(signals), 0), "<i2")
    losses[spool.rows] = losses.get(spool.rows, 0) + padding
    for codes in _filled(signals, spool, losses):
        waiting = np.concatenate([waiting, codes], axis=1)
        whole = waiting.shape[1] // size
        yield waiting[:, : whole * size].reshape(len(signals), whole, size).swapaxes(0, 1)
        waiting = waiting[:, whole * size :]


def _filled(
    signals: list[_Signal], spool: Spool, losses: dict[int, int]
) -> Iterator[NDArray[np.int16]]:
    filler = np.array([signal.encode(np.zeros(_FILL_ROWS)) for signal in signals])
    waiting, done = sorted(losses.items(), reverse=True), 0
    for pieces in zip(*(spool.pieces(signal.name) for signal in signals), strict=True):
        codes = np.array([s.encode(piece) for s, piece in zip(signals, pieces, strict=True)])
        while waiting and waiting[-1][0] <= done + codes.shape[1]:
            row, lost = waiting.pop()
            yield codes[:, : row - done]
            codes, done = codes[:, row - done :], row
            yield from (filler[:, : lost - at] for at in range(0, lost, _FILL_ROWS))
        yield codes
        done += codes.shape[1]


def _header(
    signals: list[_Signal],
    began: datetime.datetime | None,
    records: int,
    duration: str,
    size: int,
    note_words: int,
) -> bytes:
    date = f"{began:%d}-{_MONTHS.split()[began.month - 1]}-{began:%Y}" if began else "X"
    began = began or datetime.datetime(1985, 1, 1)  # how EDF+ says that it is unknown
    count = len(signals) + 1
    general = ["0", "X X X X", f"Startdate {date} X X bioafe", f"{began:%d.%m.%y%H.%M.%S}"]
    general += map(str, (256 * (count + 1), "EDF+C", records, duration, count))
    rows = [
        (s.label, "", _ascii(_UNITS.get(unit, unit), 8), s.low, s.high, *s.digital, "", size, "")
        for s in signals
        for unit in [split_unit(s.name)[1]]
    ]
    rows.append(("EDF Annotations", "", "", "-1", "1", -_TOP - 1, _TOP, "", note_words, ""))
    fields = list(zip(general, (8, 80, 80, 16, 8, 44, 8, 8, 4), strict=True))
    for column, width in zip(
        zip(*rows, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True
    ):
        fields += [(str(value), width) for value in column]
    if too_long := [text for text, width in fields if len(text) > width]:
        raise ValueError(f"EDF cannot hold this recording: {too_long[0]} does not fit its header")
    return "".join(text.ljust(width) for text, width in fields).encode("ascii")
