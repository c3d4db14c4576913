"""Terminal logs of our own instruments, through the decoders that read it live."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from bioafe._streams import join, kind_of, peeked
from bioafe._text.encoding import Text
from bioafe._text.request import Request, report_damage, warn
from bioafe._text.times.placing import Placer, Rows
from bioafe.block import Block
from bioafe.devices import _registry
from bioafe.devices._shared import identify
from bioafe.devices._shared.decoding.holding import explain
from bioafe.errors import FormatError
from bioafe.io._formats import plotter
from bioafe.io._formats._shared.board_settings import describe, reception
from bioafe.io._formats._shared.files import Source
from bioafe.transport._link import Chunk

_SNIFF_BYTES = 1 << 13
_TERMINAL = re.compile(rb"=~=~=~=~=~=~=~=~=~=~=~= PuTTY log .*")
_LABELLED = re.compile(rb"""[A-Za-z|"\])+-] ?[:=] ?\(?-?\d|\d ?k?(?:Hz|[Oo]hm)\b""")
_HEART = re.compile(rb"\n(?i:[! ]*leads?[ _](?:off|not|disc)|bpm ?[:=]|heart rate ?:).*(?=\n)")
_BAD = ("damaged", "invalid", "fragment", "unread")
_PLAIN = re.compile(rb"\s*(?:[\d.]+\s*[,;\t ]\s*)?\d+\s*")


def read(source: Source) -> Iterator[Block] | None:
    request, text = source.request, source.text
    line = request.settings.get("line")
    if request.columns is not None:
        if line is not None:
            raise ValueError("line is for a log and columns for a table; give one of them")
        return None
    named, device = (
        None if request.device == "stimulator" else request.device,
        identify.find_signs(text),
    )
    if line is not None:
        device = named or device or identify.by_template(line)
    elif named:
        device = named if device or _is_log_of(named, text) else None
    elif not device:
        device = _guess_device(text)
        # A plotter's traces are a table, until the user says that they are an AD8232's.
        device = None if device == "ad8232" and plotter.find_names(text) else device
    return _with_times(_Log(source, device).parts(), source) if device else None


def _guess_device(text: Text) -> str | None:
    """Of lines that label their numbers, or remark on a heart between them, as no table does."""
    if len(_HEART.findall(text.data, 0, 8 * _SNIFF_BYTES)) >= 3:
        return "ad8232" if _is_log_of("ad8232", text) else None
    lines = [line for line in _last_lines(text) if re.search(rb"\d", line)]
    labelled = sum(bool(_LABELLED.search(line)) for line in lines)
    if 4 * labelled < len(lines) or labelled < 3:
        return None
    trial = identify.identify(text.data[: 8 * _SNIFF_BYTES])
    unread = trial.decoder._unread
    is_read = sum(map(len, trial.blocks)) >= 3 or (unread and unread.reason)
    return trial.device if is_read else None


def _is_log_of(device: str, text: Text) -> bool:
    """Whether to believe a user who names it. A tidy table stays one."""
    if re.fullmatch(rb"[\d ,;\t]{200,}+\s*", text.data):  # all the samples on one line
        return False
    lines = _last_lines(text)
    if 2 * sum(bool(_PLAIN.fullmatch(line)) for line in lines) > len(lines):
        return True
    trial = identify.attempt(device, text.data[: 8 * _SNIFF_BYTES])
    if trial.decoder._header:
        remarks = [message for message in trial.messages if message.kind == "info"]
        is_volts = any("voltage_mv" in block for block in trial.blocks)
        return bool(trial.blocks) and (len(remarks) > 1 or is_volts)
    has_header = re.match(rb"[^\n]*[A-Za-z][^\n]*[,;\t][^\n]*[A-Za-z]", text.data)
    return bool(trial.blocks or (trial.decoder._unread and not has_header))


def _last_lines(text: Text) -> list[bytes]:
    lines = text.data[-2000:].split(b"\n")[len(text.data) > 2000 : -1]
    return [line for line in lines if line.strip()]


class _Log:
    def __init__(self, source: Source, device: str) -> None:
        self._source, self._device, self._request = source, device, source.request
        self._meta: dict[str, Any] = {
            "format": "terminal log",
            "device": device,
            "damaged_lines": [],
        }
        self._of_clock: list[str] = []
        self._told: set[str] = set()
        self._stamps, self._stamps_from = np.empty(0), 1

    def parts(self) -> Iterator[Block]:
        """For each piece of the file, a Block of each kind that it holds."""
        self._begin()
        for number, text in enumerate(self._source.pieces()):
            self._feed(text)
            found = (event for event, _, _ in self._decoder._log if isinstance(event, Block))
            if not number and len({block.meta.get("bits") for block in found}) > 1:
                self._begin(self._decoder._converter)  # an ADC that showed its width late
                self._feed(text)
            log, self._decoder._log = self._decoder._log, []
            blocks = [entry for entry in log if isinstance(entry[0], Block)]
            said = [(event, line) for event, line, _ in log if not isinstance(event, Block)]
            self._report(said, is_empty=not (number or any(len(block) for block, _, _ in blocks)))
            if not number and self._device == "ad8232":
                self._of_clock = _judge_clock(self._decoder, [block for block, _, _ in blocks])
            yield from self._joined(_like_the_next(blocks), text)

    def _begin(self, converter: Any = None) -> None:
        self._receiver = reception(self._device, self._request)
        self._decoder: Any = self._receiver.decoder
        self._decoder._is_joining, self._decoder._log = False, []
        self._decoder._line = self._source.text.first_line
        if converter:
            self._decoder._converter = converter

    def _feed(self, text: Text) -> None:
        data = _TERMINAL.sub(b"", text.data) if b"~" in text.data else text.data
        is_cut = not text.is_terminated and _is_cut(data)
        data = data[:-1] if is_cut else data
        if self._device == "ad8232":  # whose reception would hold every block, to measure a rate
            self._decoder.feed(data)
        else:
            self._receiver.feed(Chunk(data))
        if text.is_last:
            self._receiver.flush()

    def _report(self, said: list[tuple[Any, int]], *, is_empty: bool) -> None:
        name, bad = self._source.name, [(m, line) for m, line in said if m.kind in _BAD]
        if is_empty:
            raise FormatError(
                _explain_nothing(name, self._device, self._decoder, bad, self._request)
            )
        if lines := [line for _, line in bad]:
            self._meta["damaged_lines"] += lines
            report_damage(name, lines, bad[0][0].text, "was left out")
        for complaint in (m.text for m, _ in said if m.kind in ("warning", "error")):
            if not (complaint in self._told or complaint.startswith("assumed that")):  # as in meta
                self._told.add(complaint)
                warn(f"{name}: {complaint}")

    def _joined(self, blocks: list[tuple[Block, int, int]], text: Text) -> Iterator[Block]:
        if text.stamps is not None:  # with those of the lines that the decoder may have held back
            kept = self._stamps[-1000:]
            self._stamps, self._stamps_from = np.r_[kept, text.stamps], text.first_line - len(kept)
        is_paced = bool(getattr(self._decoder, "_announcement", None))  # by a timer, not by USB
        kinds: dict[object, list[Block]] = {}
        for block, line, height in blocks:
            if len(self._stamps) and "time_s" not in block and not is_paced:
                lines = line - self._stamps_from + height * np.arange(len(block))
                block._arrays["time_s"] = self._stamps[lines.clip(0, len(self._stamps) - 1)]
            kinds.setdefault(kind_of(block), []).append(block)
        for part in map(join, kinds.values()):
            # These lines are in ohms as they stand, whatever the board's settings.
            is_plain = part.meta.get("mode") in ("impedance", "eda", "magnitudes")
            assumed = [] if is_plain else describe(self._device, self._decoder, self._request)
            assumed = part.meta.get("assumed", []) + self._of_clock + assumed
            part.meta |= self._meta | {"assumed": assumed}
            yield part


def _judge_clock(decoder: Any, blocks: list[Block]) -> list[str]:
    """What is assumed of a first number that has no name. Live, the lines' pace tells."""
    roles, timed = decoder._roles, [block["time_s"] for block in blocks if "time_s" in block]
    if not (timed and roles.is_time_assumed and "time_s" in roles.sources):
        return []
    ticks = np.concatenate(timed) / roles.sources["time_s"].scale
    is_count = ticks[0] < 2 and len(ticks) > 50 and np.allclose(np.diff(ticks), 1)
    if is_count and decoder._correct_clock(None, blocks):
        return ["the first number counts the lines"]
    return [f"the times are in {roles.time_unit}; the setting time_unit corrects that"]


def _explain_nothing(source: str, device: str, decoder: Any, bad: Any, request: Request) -> str:
    problem = f"{source} holds no {_registry.DRIVERS[device]} data"
    if line := request.settings.get("line"):
        problem += f" that fits {line!r}"
    if decoder._unread:
        is_table = re.search(r"\d[,;\t] ?[-+]?\d", decoder._unread.example)
        other = ". If it is a table, name its columns with columns= or --columns" * bool(is_table)
        return f"{problem}: {explain(decoder._unread)}{other}"
    return problem + (f" (line {bad[0][1]}: {bad[0][0].text[:50]!r})" if bad else "")


def _like_the_next(blocks: list[tuple[Block, int, int]]) -> list[tuple[Block, int, int]]:
    """Leads that are off from the start give rows before the layout shows its channels."""
    is_off = [("leads_off" in b and bool(b["leads_off"].all())) for b, _, _ in blocks]
    first = is_off.index(False) if False in is_off else 0
    for block, _, _ in blocks[:first]:
        block._arrays = {
            name: block[name] if name in block else np.full(len(block), np.nan, array.dtype)
            for name, array in blocks[first][0]._arrays.items()
        }
    return blocks


def _with_times(parts: Iterator[Block], source: Source) -> Iterator[Block]:
    rate_hz = source.request.rate_hz
    for _, alike in itertools.groupby(parts, kind_of):
        first, blocks = peeked(alike)
        if "time_s" in first:
            yield from Placer(source.name, first.meta, rate_hz).place(map(_as_rows, blocks))
            continue
        for block in blocks:
            block.rate_hz = rate_hz or block.rate_hz
            yield block


def _as_rows(block: Block) -> Rows:
    rows = np.searchsorted(block.indices(), [gap.index for gap in block.gaps]).tolist()
    damage = {row: (gap.lost, gap.cause) for row, gap in zip(rows, block.gaps, strict=True)}
    return Rows(block._arrays, damage)


def _is_cut(data: bytes) -> bool:
    """Whether the last line, which has no end, has fewer final digits than the one before."""
    endings = [re.search(rb"\d*$", line.strip()[-40:]) for line in data[-4096:].split(b"\n")[-3:-1]]
    before, last = ([0, 0] + [len(ending[0]) for ending in endings if ending])[-2:]
    return last < before
