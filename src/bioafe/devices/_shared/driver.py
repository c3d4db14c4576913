"""What every driver offers."""

from __future__ import annotations

import abc
import contextlib
import functools
import inspect
import math
import weakref
from collections.abc import AsyncGenerator, Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

from bioafe.block import Block, Stats
from bioafe.devices._shared.reception import Reception
from bioafe.devices._shared.stamping import Stamper
from bioafe.errors import DeviceError, Error
from bioafe.transport._awake import staying_awake
from bioafe.transport._epoch import ring_clock_s
from bioafe.transport._journal import Journal
from bioafe.transport._link import DEFAULT_LATENCY_S, Link

G = TypeVar("G")

POLL_S = DEFAULT_LATENCY_S


@dataclass(frozen=True)
class Setting:
    """A keyword of a driver's `open`, described for the command line and the window."""

    name: str
    kind: Callable[[str], Any]
    help: str
    choices: tuple[str, ...] = ()


class Driver(abc.ABC):
    """An open instrument. Use it in a `with` block.

    Another package's subclass needs `open`, `stream` and `stats`. It gets the rest, recording too.
    """

    _SETTINGS: ClassVar[tuple[Setting, ...]] = ()
    _STIMULATES: ClassVar[bool] = False
    _is_flowing: bool | None = None  # whether its stream has begun; None if only a block tells
    _port: str | None = None

    def __init_subclass__(cls) -> None:
        if Driver not in cls.__bases__ or cls.__module__.startswith("bioafe."):
            return
        if "open" in vars(cls):
            cls._SETTINGS = tuple(_settings_of(cls.open))  # type: ignore[attr-defined]
        if "stream" in vars(cls):
            cls.stream = _supervised(cls.stream)  # type: ignore[method-assign]

    def __init__(self, release: Callable[[], object], link: Link | None = None) -> None:
        """`release` also runs at exit and when the driver is collected, so must not refer to it."""
        self._close = weakref.finalize(self, release)
        self._stops = 0  # a count, so that one between `stream` and its first block is not missed
        self._source, self._port = link, link.name if link else self._port
        self._journal = link.journal if link else Journal()
        self._failure: Error | None = None  # of a recorder, without which no stream may go on

    @classmethod
    def _choose(cls, port: Any, firmware: str | None) -> Any:
        """The class that `open` gives for these."""
        return cls

    @classmethod
    def _reception(cls, settings: dict[str, Any]) -> Reception:
        """For the bytes of a stream that began with these settings in the journal."""
        raise NotImplementedError

    @property
    @abc.abstractmethod
    def stats(self) -> Stats:
        """Totals since `open`."""

    @abc.abstractmethod
    def stream(self, duration_s: float | None = None) -> Generator[Block, None, None]:
        """Yield Blocks for so long, or until it is stopped."""

    def stop(self) -> None:
        """End the stream, begun or not, after the data that has arrived. Safe from any thread."""
        self._stops += 1

    def astream(self, duration_s: float | None = None) -> AsyncGenerator[Block, None]:
        """`stream` for asyncio. Cancelling the task or closing the iterator ends the stream."""
        return self._titled(self._relay(self.stream(duration_s)), duration_s)

    async def _relay(self, blocks: Generator[Block, None, None]) -> AsyncGenerator[Block, None]:
        import asyncio  # a tenth of a second that other programs need not spend
        from concurrent.futures import ThreadPoolExecutor

        # One worker, so that closing the iterator waits for a `next` that is still running.
        worker = ThreadPoolExecutor(1, "bioafe stream")

        def advance() -> Block | None:
            return next(blocks, None)

        step = worker.submit(advance)
        try:
            while (block := await asyncio.wrap_future(step)) is not None:
                yield block
                step = worker.submit(advance)
        finally:
            closed = worker.submit(blocks.close)
            worker.shutdown(wait=False)
            if not step.done():
                with contextlib.suppress(DeviceError):
                    await asyncio.to_thread(self.stop)
            await asyncio.wrap_future(closed)

    def close(self) -> None:
        """Stop and release the port. Closing again does nothing."""
        self._close()

    def __repr__(self) -> str:
        if not hasattr(self, "_close"):  # it failed to open
            return f"<{type(self).__name__}, not open>"
        stats, state = self.stats, "open" if self._close.alive else "closed"
        return f"<{self._title}, {state}: {stats.samples} samples, {stats.lost_samples} lost>"

    @property
    def _title(self) -> str:
        return type(self).__name__ + (f" on {self._port}" if self._port else "")

    def _titled(self, blocks: G, duration_s: float | None) -> G:
        return titled(blocks, self._title, duration_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check_open(self) -> None:
        if not self._close.alive:
            raise DeviceError("this device is closed: open it again")
        self._check_recording()

    def _stop_if_possible(self) -> None:
        """As `stop`, but a port that has gone is no news."""
        self.stop()

    def _abort(self, failure: Error) -> None:
        """End any stream with this error, and refuse others. It raises nothing itself."""
        self._failure = failure
        self._stops += 1

    def _check_recording(self) -> None:
        if failure := self._failure:
            raise failure


def titled(blocks: G, title: str, duration_s: float | None) -> G:
    """A generator's repr shows this name. A wrapper would no longer be a generator."""
    is_endless = not isinstance(duration_s, int | float) or duration_s == math.inf
    limit = "until stopped" if is_endless else f"for {duration_s:g} s"
    blocks.__qualname__ = f"stream of {title} {limit}"  # type: ignore[attr-defined]
    return blocks


def _settings_of(opener: Callable[..., Any]) -> Iterator[Setting]:
    """Its keywords whose default is a number, a text or False."""
    for name, parameter in inspect.signature(opener).parameters.items():
        kind = type(parameter.default)
        if name != "port" and kind in (bool, int, float, str) and parameter.default is not True:
            is_real = kind is int and parameter.annotation in (float, "float")
            yield Setting(name, float if is_real else kind, name.replace("_", " "))


def _supervised(stream: Callable[..., Any]) -> Callable[..., Generator[Block, None, None]]:
    """Has another package's stream obey `stop`, and show its blocks to a recorder."""

    def relay(self: Driver, blocks: Any, stops: int) -> Generator[Block, None, None]:
        stamper = Stamper()
        with staying_awake(), contextlib.closing(blocks):
            while self._stops == stops and (block := next(blocks, None)) is not None:
                stamper.stamp_alone(block, ring_clock_s())
                self._journal.note("block", block)
                yield block
        self._check_recording()

    @functools.wraps(stream)
    def supervised(self: Driver, *arguments: Any, **keywords: Any) -> Generator[Block, None, None]:
        self._check_open()
        blocks = relay(self, stream(self, *arguments, **keywords), self._stops)
        return self._titled(blocks, arguments[0] if arguments else keywords.get("duration_s"))

    return supervised
