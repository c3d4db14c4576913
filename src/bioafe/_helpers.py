"""Helper processes of a frozen program. Its sys.executable is the application and no Python, so it
is started with a flag, and becomes the helper before the application can run."""

import importlib
import os
import sys

_FLAG = "--bioafe-helper"
_MODULES = {"emulator": "bioafe.transport._host", "guard": "bioafe._guard.process"}


def frozen_command(helper: str) -> list[str] | None:
    return [sys.executable, _FLAG, helper] if getattr(sys, "frozen", False) else None


def become_helper_if_asked() -> None:
    if sys.argv[1:2] != [_FLAG]:
        return
    try:
        importlib.import_module(_MODULES[sys.argv[2]]).main(*sys.argv[3:])
    except BaseException:  # the application must not get a chance to catch it, and go on
        sys.excepthook(*sys.exc_info())
        os._exit(1)
    import threading

    for thread in threading.enumerate():  # as Python would, before it exits
        if not thread.daemon and thread is not threading.current_thread():
            thread.join()
    os._exit(0)
