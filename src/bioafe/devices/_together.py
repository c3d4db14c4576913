"""Streams several instruments at once, each on a thread of its own."""

from __future__ import annotations

import contextlib
import queue
import re
import threading
import time
from collections.abc import Generator, Mapping

from bioafe import _checks
from bioafe._guard import SWITCH_OFF
from bioafe._warn import warn
from bioafe.block import Block
from bioafe.devices._shared.driver import Driver, titled
from bioafe.errors import DeviceError, SafetyError

_NAME = re.compile(r"(?!\d+$)\w(?:[\w .-]{0,62}\w)?")
_TICK_S, _SILENT_S = 0.01, 2.0
_MOST_WAITING = 10_000  # blocks; then each instrument's own buffer fills, and reports what it loses


def stream_together(
    devices: Mapping[str, Driver], duration_s: float | None = None
) -> Generator[tuple[str, Block], None, None]:
    """Yield (name, Block) from several open instruments, in the order that they come.

    The duration counts from when all are delivering, and a stimulator starts only then. Compare
    their samples by `Block.host_times_s`. If one fails, all stop at once: the data that had
    arrived comes first, and then the error.
    """
    check_named(devices)
    limit_s = _checks.duration("duration_s", duration_s)
    streams = {
        name: device.stream(duration_s if device._STIMULATES else None)
        for name, device in devices.items()
    }
    blocks = _Together(dict(devices), streams).deliver(limit_s)
    return titled(blocks, f"{', '.join(devices)} together", limit_s)


def check_named(devices: Mapping[str, Driver]) -> None:
    if not isinstance(devices, Mapping):
        raise TypeError(f'devices is {devices!r}; it must be a dict such as {{"chest": board}}')
    if not devices:
        raise ValueError("there are no devices")
    for name, device in devices.items():
        check_name(name)
        if not isinstance(device, Driver):
            raise TypeError(f"{name} is {device!r}; it must be an open instrument")
        device._check_open()
    if len(set(map(id, devices.values()))) < len(devices):
        raise ValueError("one instrument is given under two names")


def check_name(name: object) -> None:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise ValueError(
            f"{name!r} cannot name an instrument: use up to 64 letters, digits, blanks and _ . -, "
            "and not digits alone"
        )


class _Together:
    def __init__(
        self, devices: dict[str, Driver], streams: dict[str, Generator[Block, None, None]]
    ) -> None:
        self._devices, self._streams = devices, streams
        self._blocks: queue.SimpleQueue[tuple[str, Block] | None] = queue.SimpleQueue()
        self._errors: list[tuple[str, BaseException]] = []
        self._ending = threading.Event()
        self._heard: dict[str, tuple[float, float]] = {}  # when last, and its longest pause
        self._doubts: list[str] = []

    def deliver(self, duration_s: float) -> Generator[tuple[str, Block], None, None]:
        leader = threading.Thread(
            target=self._lead, args=[duration_s], name="bioafe together", daemon=True
        )
        leader.start()
        try:
            while True:
                try:
                    item = self._blocks.get(timeout=0.05)  # which Ctrl-C can interrupt on Windows
                except queue.Empty:
                    continue
                if item is None:
                    break
                yield item
        except BaseException:
            self._stop_all()
            if leader is not threading.current_thread():  # the garbage collector runs there too
                leader.join(5)
            self._errors = [pair for pair in self._errors if _is_about_current(pair[1])]
            self._raise()
            raise
        self._raise()
        for doubt in self._doubts:
            warn(doubt, RuntimeWarning)

    def _lead(self, duration_s: float) -> None:
        """Keeps to the duration, even while the program is away from the stream."""
        pumps = {
            name: threading.Thread(target=self._pump, args=[name], name="bioafe part", daemon=True)
            for name in self._devices
        }
        stimulating = [name for name, device in self._devices.items() if device._STIMULATES]
        listening = [name for name in pumps if name not in stimulating]
        try:
            for name in listening:
                pumps[name].start()
            while not all(self._is_flowing(n) or not pumps[n].is_alive() for n in listening):
                if self._ending.wait(_TICK_S):
                    return
            deadline = time.monotonic() + duration_s
            for name in stimulating if not self._ending.is_set() else ():
                pumps[name].start()
            while any(pump.is_alive() for pump in pumps.values()):
                is_due = time.monotonic() >= deadline
                if is_due and not any(pumps[name].is_alive() for name in stimulating):
                    self._note_silence([name for name in listening if pumps[name].is_alive()])
                    return
                if self._ending.wait(_TICK_S):
                    return
        except BaseException as error:
            self._errors.append(("", error))
        finally:
            self._stop_all([name for name, pump in pumps.items() if pump.is_alive()])
            for pump in filter(threading.Thread.is_alive, pumps.values()):
                pump.join()
            self._blocks.put(None)

    def _note_silence(self, names: list[str]) -> None:
        """The end may come before a board's own timeout does."""
        for name in filter(self._heard.__contains__, names):
            last, pause_s = self._heard[name]
            if (silent_s := time.monotonic() - last) > max(_SILENT_S, 3 * pause_s):
                self._doubts.append(f"{name} gave nothing in the last {silent_s:.1f} s")

    def _is_flowing(self, name: str) -> bool:
        is_flowing = self._devices[name]._is_flowing
        return name in self._heard if is_flowing is None else is_flowing

    def _pump(self, name: str) -> None:
        try:
            with contextlib.closing(self._streams[name]) as blocks:
                for block in blocks:
                    last, pause_s = self._heard.get(name, (now := time.monotonic(), 0.0))
                    self._heard[name] = now, max(pause_s, now - last)
                    self._blocks.put((name, block))
                    while self._blocks.qsize() > _MOST_WAITING and not self._ending.wait(_TICK_S):
                        pass
            if not self._ending.is_set():
                self._devices[name]._check_open()  # closing one ends them all
        except BaseException as error:
            self._errors.append((name, error))
            self._ending.set()

    def _stop_all(self, names: list[str] | None = None) -> None:
        self._ending.set()
        devices = self._devices
        for name in sorted(devices if names is None else names, key=self._is_harmless):
            try:
                devices[name]._stop_if_possible()
            except Exception as error:
                self._errors.append((name, error))

    def _is_harmless(self, name: str) -> bool:
        return not self._devices[name]._STIMULATES

    def _raise(self) -> None:
        """The first, unless a later one says that current may still flow."""
        if not self._errors:
            return
        (name, error), *others = sorted(self._errors, key=lambda e: SWITCH_OFF not in str(e[1]))
        if type(error) in (DeviceError, SafetyError):
            error.args = (f"{name}: {error}",)
        else:
            error.add_note(f"from {name}")
        for other_name, other in others:
            if other is not error:
                error.add_note(f"also {other_name}: {other}")
        raise error


def _is_about_current(error: BaseException) -> bool:
    return SWITCH_OFF in str(error) or isinstance(error, SafetyError)
