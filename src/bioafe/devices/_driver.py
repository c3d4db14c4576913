"""What every driver offers."""

import abc
import contextlib
import weakref
from collections.abc import AsyncGenerator, Callable, Generator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from bioafe.block import Block, Stats
from bioafe.errors import DeviceError

POLL_S = 0.025


@dataclass(frozen=True)
class Setting:
    """A keyword of a driver's `open`, described for the command line."""

    name: str
    kind: Callable[[str], Any]
    help: str


class Driver(abc.ABC):
    """An open instrument. Use it in a `with` block."""

    _SETTINGS: ClassVar[tuple[Setting, ...]] = ()

    def __init__(self, release: Callable[[], object]) -> None:
        """`release` also runs at exit and when the driver is collected, so must not refer to it."""
        self._close = weakref.finalize(self, release)

    @property
    @abc.abstractmethod
    def stats(self) -> Stats:
        """Totals since `open`."""

    @abc.abstractmethod
    def stream(self, duration_s: float | None = None) -> Generator[Block, None, None]: ...

    @abc.abstractmethod
    def stop(self) -> None:
        """End a running stream after the data that has arrived. Safe from any thread."""

    def astream(self, duration_s: float | None = None) -> AsyncGenerator[Block, None]:
        """`stream` for asyncio. Cancelling the task or closing the iterator ends the stream."""
        return self._relay(self.stream(duration_s))

    async def _relay(self, blocks: Generator[Block, None, None]) -> AsyncGenerator[Block, None]:
        import asyncio  # a tenth of a second that other programs need not spend
        from concurrent.futures import ThreadPoolExecutor

        # One worker, so that closing the iterator waits for a `next` that is still running.
        loop, worker = asyncio.get_running_loop(), ThreadPoolExecutor(1, "bioafe stream")
        is_waiting = False
        try:
            while True:
                is_waiting = True
                block = await loop.run_in_executor(worker, next, blocks, None)
                is_waiting = False
                if block is None:
                    return
                yield block
        finally:
            closed = worker.submit(blocks.close)
            worker.shutdown(wait=False)
            while is_waiting and not closed.done():  # again, in case the stream had not yet begun
                with contextlib.suppress(DeviceError):
                    await asyncio.to_thread(self.stop)
                await asyncio.sleep(POLL_S)
            await asyncio.wrap_future(closed)

    def close(self) -> None:
        """Stop and release the port. Closing again does nothing."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check_open(self) -> None:
        if not self._close.alive:
            raise DeviceError("this device is closed: open it again")
