"""Tells a recorder what happens on a device, in the order that it happens."""

import threading
from collections.abc import Callable
from typing import Any, TypeAlias

Listener: TypeAlias = Callable[[str, Any], None]


class Journal:
    """Topics are "received" (a Chunk), "sent" (bytes), "block", "marker", "begin" and "end".

    The bytes received between a "begin" and its "end" are one stream, to be decoded with the
    settings that it gives. A listener must neither block nor raise.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()  # a signal handler may stop the device under it
        self._listeners: tuple[Listener, ...] = ()
        self._settings: dict[str, Any] | None = None

    def add(self, listener: Listener) -> None:
        with self.lock:
            self._listeners += (listener,)
            if self._settings:
                listener("begin", self._settings)

    def remove(self, listener: Listener) -> None:
        with self.lock:
            self._listeners = tuple(other for other in self._listeners if other != listener)

    def note(self, topic: str, payload: Any) -> None:
        for listener in self._listeners:
            listener(topic, payload)

    def begin(self, settings: dict[str, Any]) -> None:
        with self.lock:
            self._settings = settings
            self.note("begin", settings)

    def amend(self, **decoder: Any) -> None:
        """Add what a recording that starts later could not find out for itself."""
        with self.lock:
            if self._settings:
                self._settings = self._settings | {"decoder": self._settings["decoder"] | decoder}

    def remember(self, **settings: Any) -> None:
        """The same, for what is no setting of the decoder."""
        with self.lock:
            self._settings = self._settings and self._settings | settings

    def restart(self, **settings: Any) -> None:
        """Begin another stream, with these changes."""
        with self.lock:
            self.begin((self._settings or {}) | settings)

    def end(self, reason: str | None) -> None:
        with self.lock:
            self._settings = None
            self.note("end", {"reason": reason})
