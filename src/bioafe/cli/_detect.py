"""Listen to a port without writing to it, show its lines, and print the command that reads them."""

import argparse
import contextlib
import re
import sys
import time
from typing import Any

from bioafe import _checks
from bioafe.cli._shared.console import report
from bioafe.devices import _registry
from bioafe.devices._shared import identify
from bioafe.devices._shared.baud import BaudSearch, is_garbled
from bioafe.devices._shared.connect import connect
from bioafe.devices._shared.decoding.lines import shown
from bioafe.devices.ad5933._bridge_messages import BANNER
from bioafe.errors import DeviceError
from bioafe.transport._link import DEFAULT_BUFFER_BYTES, Link

_FIRST_BAUD = 115_200
_ENOUGH_SAMPLES, _MOST_BYTES, _SHOWN_LINES = 8, 1 << 16, 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", required=True, help="a name or a pyserial URL")
    parser.add_argument("--baud", type=int, help="default: try the usual rates")
    about = "the longest to listen; default: 20"
    parser.add_argument("--seconds", type=float, default=20, metavar="S", help=about)


def run(args: argparse.Namespace) -> int:
    seconds = _checks.positive("--seconds", args.seconds)
    baud = None if args.baud is None else _checks.whole("--baud", args.baud, 1)
    with contextlib.ExitStack() as resources:
        options: dict[str, Any] = {"buffer_bytes": DEFAULT_BUFFER_BYTES, "latency_s": 0.025}
        device = _emulated_device(args.port)
        link = connect(resources, device, args.port, baud=baud or _FIRST_BAUD, **options)
        search = BaudSearch(_FIRST_BAUD) if baud is None and link.has_baud else None
        data, size = _listen(link, search, seconds)
    if not size:
        raise DeviceError(
            f"nothing came from {args.port} in {seconds:g} s; press the board's reset button as "
            "this listens. A stimulator or an IIO firmware says nothing unless it is asked"
        )
    if not data or is_garbled(data[-256:]):
        where = f"at {baud} baud" if baud else "at any baud rate that was tried"
        raise DeviceError(f"the {size} bytes from {args.port} are no text {where}")
    found = _describe(args.port, search.baud if search else baud, data)
    report(args, found, _as_text(found))
    return 0 if found["command"] else 1


def _emulated_device(port: str) -> str:
    ports = {port: name for name in _registry.DRIVERS for port in _registry.emulated_ports(name)}
    del ports["emulator"], ports["emulator:i2c"]
    if port.partition(":")[0] == "emulator":
        return ports[_checks.one_of("--port", port, ports)]
    return ""


def _listen(link: Link, search: BaudSearch | None, seconds: float) -> tuple[bytes, int]:
    """What came at the last rate, and how many bytes came in all."""
    data, size, judged = b"", 0, 0
    deadline = time.monotonic() + seconds
    while (now := time.monotonic()) < deadline and len(data) < _MOST_BYTES:
        time.sleep(0.025)
        try:
            more = link.drain()
        except DeviceError as error:
            if not data:
                raise
            print(f"bioafe: {error}", file=sys.stderr)
            break
        data, size = data + more, size + len(more)
        if search and search.hear(more, now):
            search.move_on(now, link.set_baud)
            data, judged = b"", 0
        elif (lines := data.count(b"\n")) > max(1.3 * judged, _ENOUGH_SAMPLES):
            judged = lines
            if _is_enough(data):
                break
    return data, size


def _is_enough(data: bytes) -> bool:
    if BANNER.search(data):
        return True
    trial = identify.identify(data)
    if getattr(trial.decoder, "_is_counted", False):
        return bool(trial.decoder._announcement)
    unread, lines = trial.decoder._unread, data.count(b"\n")
    is_read = sum(map(len, trial.blocks)) >= _ENOUGH_SAMPLES
    return (is_read and (lines > 40 or trial.device != "ad8232")) or bool(
        unread and unread.reason and lines > 20
    )


def _describe(port: str, baud: int | None, data: bytes) -> dict[str, Any]:
    trial = identify.identify(data)
    if is_bridge := bool(BANNER.search(data)):
        trial = identify.attempt("ad5933", b"")
    unread = None if trial.blocks else trial.decoder._unread
    words = ["bioafe stream", trial.device, "--port", _quoted(port)]
    words += ["--firmware bridge"] * is_bridge
    words += [f"--baud {baud}"] * bool(baud)
    words += [f'--line "{unread.offer}"'] if unread else []
    notes = [message.text for message in trial.messages if message.kind == "warning"]
    if unread:
        reason = unread.reason or "they name no measurement that bioafe knows"
        notes.append(f"the instrument and the names in --line are guesses, since {reason}")
    is_found = bool(trial.blocks or unread or is_bridge)
    lines = re.split(rb"[\r\n]+", data)
    return {
        "port": port,
        "baud": baud,
        "lines": [shown(line) for line in lines[1:-1][-_SHOWN_LINES:] or lines],
        "device": trial.device if is_found else None,
        "channels": list(trial.blocks[-1].channels) if trial.blocks else [],
        "line": unread.offer if unread else None,
        "notes": list(dict.fromkeys(notes)),
        "command": " ".join(words) if is_found else None,
    }


def _quoted(port: str) -> str:
    if re.fullmatch(r"[\w/:.@+-]+", port):
        return port
    return f'"{port}"' if sys.platform == "win32" else "'" + port.replace("'", "'\\''") + "'"


def _as_text(found: dict[str, Any]) -> str:
    rate = f" at {found['baud']} baud" if found["baud"] else ""
    text = [f"{found['port']} prints{rate}:", "", *(f"    {line}" for line in found["lines"]), ""]
    if not found["command"]:
        return "\n".join(
            [*text, "No line of numbers recurs. If data comes later, raise --seconds."]
        )
    if found["channels"]:
        text.append(f"As an {_registry.DRIVERS[found['device']]}: {', '.join(found['channels'])}")
    text += [f"note: {note}" for note in found["notes"]]
    return "\n".join([*text, "", found["command"]])
