"""Some libraries read past damage, and only log it."""

import contextlib
import logging
from collections.abc import Iterator


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage()[:100])


@contextlib.contextmanager
def complaints_of(library: str) -> Iterator[list[str]]:
    """The errors that it logs meanwhile, which are then not printed."""
    logger, collector = logging.getLogger(library), _Collector()
    handlers, logger.handlers = logger.handlers, [collector]
    try:
        yield collector.texts
    finally:
        logger.handlers = handlers
