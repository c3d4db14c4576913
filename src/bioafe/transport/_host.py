"""The emulator's process: runs a device model in real time behind a wire.

Requests come as JSON lines on standard input, whose end also ends the process.
"""

import json
import os
import pkgutil
import select
import socket
import threading
import time
from typing import Any, Protocol

from bioafe.transport._uart import garble
from bioafe.transport._wires import PtyWire, SocketWire

_PATIENCE_S = 0.02


class Model(Protocol):
    """An instrument's behaviour, with no I/O. It is made from its settings, as keywords.

    One with a `strict_baud` is garbled for a host at any other. One that `resets_on_open` is
    told by `opened`, which returns packets too.
    """

    def configure(self, **settings: Any) -> None: ...

    def reset(self) -> None: ...

    def receive(self, data: bytes, now: float) -> list[bytes]:
        """Take bytes from the host, and return the replies."""

    def produce(self, now: float) -> list[bytes]:
        """The packets of data that have come due."""

    def next_due(self) -> float | None: ...

    def record(self) -> dict[str, Any]: ...


class Host:
    """Its public methods are the requests."""

    def __init__(self) -> None:
        self._model: Model
        self._wire: PtyWire | SocketWire | None = None
        self._received, self._unsent = bytearray(), bytearray()
        self._sent_bytes = self._dropped_packets = 0
        self._stalled_until = self._moved_at = 0.0
        self._lose_count = self._lose_offset = self._openings = 0

    def start(self, model: str, link: str, settings: dict[str, Any]) -> str:
        self._model = pkgutil.resolve_name(model)(**settings)
        self._wire = PtyWire() if link == "pty" else SocketWire()
        self.configure({})
        return self._wire.port

    def configure(self, settings: dict[str, Any]) -> None:
        if settings:
            self._model.configure(**settings)
        if self._wire and getattr(self._model, "resets_on_open", False):
            self._wire.count_openings()

    def reset(self) -> None:
        self._model.reset()

    def lose_bytes(self, count: int, offset: int) -> None:
        self._lose_count, self._lose_offset = count, offset

    def stall(self, seconds: float) -> None:
        self._stalled_until = time.monotonic() + seconds

    def unplug(self) -> None:
        if self._wire:
            self._wire.close()
        self._wire = None

    def record(self) -> dict[str, Any]:
        return self._model.record() | {
            "received": self._received.hex(),
            "sent_bytes": self._sent_bytes,
            "dropped_packets": self._dropped_packets,
        }

    def _wait(self, requests: socket.socket) -> bool:
        """Returns whether a request has come."""
        wires = [self._wire] if self._wire else []
        due = self._model.next_due() if wires else None
        timeout = None if due is None else max(due - time.monotonic(), 0)
        watched: list[Any] = [requests, *wires]
        return requests in select.select(watched, wires if self._unsent else [], [], timeout)[0]

    def _step(self) -> None:
        if self._wire is None:
            return
        commands, now = self._wire.read(), time.monotonic()
        # The firmware has one spare buffer. But a backlog that is still moving is our own
        # lateness, not the host's, and must cost it nothing.
        if self._unsent:
            self._send(self._wire)
        is_stuck = bool(self._unsent) and now - self._moved_at > _PATIENCE_S
        for packet in self._produce(self._wire, now):
            if is_stuck or now < self._stalled_until:
                self._dropped_packets += 1
            else:
                self._queue(packet)
        self._received += commands
        for reply in self._model.receive(commands, now):
            if now >= self._stalled_until:
                self._queue(reply)
        if self._unsent:
            self._send(self._wire)

    def _produce(self, wire: PtyWire | SocketWire, now: float) -> list[bytes]:
        model: Any = self._model
        is_opened, self._openings = wire.openings > self._openings, wire.openings
        if is_opened and getattr(model, "resets_on_open", False):
            self._unsent.clear()
            packets: list[bytes] = model.opened()
        else:
            packets = model.produce(now)
        if packets and (sent_baud := getattr(model, "strict_baud", None)) and (baud := wire.baud):
            return [garble(packet, sent_baud, baud) for packet in packets]
        return packets

    def _queue(self, packet: bytes) -> None:
        start = min(self._lose_offset, len(packet))
        count = min(self._lose_count, len(packet) - start)
        self._unsent += packet[:start] + packet[start + count :]
        self._lose_offset -= start
        self._lose_count -= count

    def _send(self, wire: PtyWire | SocketWire) -> None:
        if count := wire.write(self._unsent):
            del self._unsent[:count]
            self._sent_bytes += count
            self._moved_at = time.monotonic()


def _forward_requests(pipe: int, to: socket.socket) -> None:
    """Windows cannot select on a pipe, so a thread moves its bytes to a socket."""
    with to:
        while data := os.read(pipe, 65536):
            to.sendall(data)


def main() -> None:
    host = Host()
    # On Windows, a DLL that looks at standard input as it loads would wait for that read to end.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    requests, feeder = socket.socketpair()
    threading.Thread(target=_forward_requests, args=(pipe, feeder), daemon=True).start()
    with requests, requests.makefile() as lines:
        while True:
            has_request = host._wait(requests)
            host._step()
            if not has_request:
                continue
            if not (line := lines.readline()):
                return
            name, *arguments = json.loads(line)
            try:
                answer = [None, getattr(host, name)(*arguments)]
            except (ValueError, TypeError, OSError) as error:
                answer = [type(error).__name__, str(error)]
            print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
