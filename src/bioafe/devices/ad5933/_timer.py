"""Ends the excitation on time while the program is away from its stream."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from bioafe.devices._shared.unhandled import UnhandledExceptions
from bioafe.errors import DeviceError

_TICK_S = 0.02


class StreamTimer:
    """The stream holds `measuring` while it uses the chip, and must not once `is_over`."""

    def __init__(self, duration_s: float, is_stopped: Callable[[], bool]) -> None:
        self.began, self.measuring = time.monotonic(), threading.RLock()
        self.deadline, self._is_stopped = self.began + duration_s, is_stopped
        self._exceptions, self._has_fired = UnhandledExceptions(), False

    @property
    def is_over(self) -> bool:
        is_due = self._has_fired or time.monotonic() >= self.deadline
        return is_due or self._is_stopped() or self._exceptions.has_occurred

    @contextlib.contextmanager
    def running(self, power_down: Callable[[], None]) -> Iterator[None]:
        has_ended = threading.Event()

        def watch() -> None:
            while not has_ended.wait(_TICK_S):
                if self.is_over:
                    with self.measuring, contextlib.suppress(DeviceError):  # then it tries again
                        if not has_ended.is_set():
                            self._has_fired = True
                            power_down()
                        return

        threading.Thread(target=watch, name="bioafe excitation", daemon=True).start()
        try:
            yield
        finally:
            with self.measuring:
                has_ended.set()
