"""Runs what can wait on other threads, and brings each outcome back to the UI thread."""

import queue
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

Job = Callable[[], Any]
Then = Callable[[Any], object] | None


class Mailbox:
    """Calls that wait for the UI thread."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[Job] = queue.SimpleQueue()

    def post(self, call: Job) -> None:
        """From any thread."""
        self._calls.put(call)

    def deliver(self) -> bool:
        """Whether there were any."""
        count = self._calls.qsize()
        for _ in range(count):
            self._calls.get()()
        return count > 0


class Workers(ThreadPoolExecutor):
    """Threads are made only as needed. `unfinished` is for the UI thread."""

    def __init__(
        self, most: int, name: str, mailbox: Mailbox, on_error: Callable[[Any], None]
    ) -> None:
        super().__init__(most, f"bioafe {name}")
        self.unfinished = 0
        self._mailbox, self._on_error = mailbox, on_error

    def start(self, job: Job, then: Then = None, at_end: Job = lambda: None) -> Future[Any]:
        """The UI thread later calls `at_end` in any case, and `then` with the result, if any."""

        def conclude() -> None:
            self.unfinished -= 1
            at_end()
            if error := outcome.exception():
                self._on_error(error)
            elif then:
                then(outcome.result())

        self.unfinished += 1
        outcome = self.submit(job)
        outcome.add_done_callback(lambda _: self._mailbox.post(conclude))
        return outcome
