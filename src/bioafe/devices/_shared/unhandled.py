"""Notices an exception that nothing caught."""

import sys


class UnhandledExceptions:
    """A prompt keeps the last traceback, and with it any stream that the exception broke off.

    Python's own prompts, IPython, Jupyter, IDLE and the GUI toolkits share no hook, but each
    leaves the exception in `sys`.
    """

    def __init__(self) -> None:
        self._before = _latest()

    @property
    def has_occurred(self) -> bool:
        pairs = zip(_latest(), self._before, strict=True)
        return any(now is not None and now is not before for now, before in pairs)


def _latest() -> list[object]:
    return [getattr(sys, name, None) for name in ("last_value", "last_exc")]
