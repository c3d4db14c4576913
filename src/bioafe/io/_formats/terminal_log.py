"""Terminal logs of our own instruments, through the decoders that read it live."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe._streams import join, kind_of
from bioafe._text.request import Request, report_damage, warn
from bioafe._text.tables import Text
from bioafe._text.times.placing import assemble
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
_PLAIN = re.compile(rb"\s*(?:[\d.]+\s*[,;\t ]\s*)?\d+\s*")


def read(source: Source) -> list[Block] | None:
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
    return _read_log(text, device, request, source.stamps) if device else None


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


def _read_log(
    text: Text, device: str, request: Request, stamps: NDArray[np.float64] | None
) -> list[Block]:
    meta: dict[str, Any] = {"format": "terminal log", "device": device}
    decoder = _decode(text, device, request)
    blocks = [entry for entry in decoder._log if isinstance(entry[0], Block)]
    said = [(event, line) for event, line, _ in decoder._log if not isinstance(event, Block)]
    bad = [(m, line) for m, line in said if m.kind in ("damaged", "invalid", "fragment", "unread")]
    if not any(len(block) for block, _, _ in blocks):
        raise FormatError(_explain_nothing(text.source, device, decoder, bad, request))
    meta["damaged_lines"] = [line for _, line in bad]
    if bad:
        report_damage(text.source, meta["damaged_lines"], bad[0][0].text, "was left out")
    for complaint in dict.fromkeys(m.text for m, _ in said if m.kind in ("warning", "error")):
        if not complaint.startswith("assumed that"):  # which the meta has
            warn(f"{text.source}: {complaint}")
    of_clock = (
        _judge_clock(decoder, [block for block, _, _ in blocks]) if device == "ad8232" else []
    )
    kinds: dict[object, list[Block]] = {}
    for block, line, height in _like_the_next(blocks):
        if stamps is not None and "time_s" not in block:
            lines = line - 1 + height * np.arange(len(block))
            block._arrays["time_s"] = stamps[lines.clip(0, len(stamps) - 1)]
        kinds.setdefault(kind_of(block), []).append(block)
    parts = [join(part) for part in kinds.values()]
    for part in parts:
        # These lines are in ohms as they stand, whatever the board's settings.
        is_plain = part.meta.get("mode") in ("impedance", "eda", "magnitudes")
        assumed = [] if is_plain else describe(device, decoder, request)
        part.meta |= meta | {"assumed": part.meta.get("assumed", []) + of_clock + assumed}
    return [_with_times(text.source, part, request) for part in parts]


def _decode(text: Text, device: str, request: Request, converter: Any = None) -> Any:
    receiver = reception(device, request)
    data = _TERMINAL.sub(b"", text.data) if b"~" in text.data else text.data
    decoder = receiver.decoder
    decoder._is_joining, decoder._line, decoder._log = False, text.first_line, []
    if converter:
        decoder._converter = converter
    is_cut = not text.is_terminated and _is_cut(data)
    receiver.feed(Chunk(data[:-1] if is_cut else data))
    receiver.flush()
    bits = {event.meta.get("bits") for event, _, _ in decoder._log if isinstance(event, Block)}
    # An ADC that showed its width late had it from the start.
    return _decode(text, device, request, decoder._converter) if len(bits) > 1 else decoder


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
        return f"{problem}: {explain(decoder._unread)}"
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


def _with_times(source: str, block: Block, request: Request) -> Block:
    if "time_s" not in block:
        block.rate_hz = request.rate_hz or block.rate_hz
        return block
    rows = np.searchsorted(block.indices(), [gap.index for gap in block.gaps]).tolist()
    damage = {row: (gap.lost, gap.cause) for row, gap in zip(rows, block.gaps, strict=True)}
    return assemble(source, block._arrays, damage, block.meta, request.rate_hz)


def _is_cut(data: bytes) -> bool:
    """Whether the last line, which has no end, has fewer final digits than the one before."""
    endings = [re.search(rb"\d*$", line.strip()[-40:]) for line in data[-4096:].split(b"\n")[-3:-1]]
    before, last = ([0, 0] + [len(ending[0]) for ending in endings if ending])[-2:]
    return last < before
