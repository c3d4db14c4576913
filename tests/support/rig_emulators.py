"""Emulators in the Windows and ARM rigs, where a process takes seconds to start."""

import atexit
import contextlib
import io
import os
import subprocess
from types import SimpleNamespace

import com_ports

from bioafe.transport import Emulator, _emulator

_IDLE = []
_END = _emulator._end


def _take(*command, **options):
    process = _IDLE.pop() if _IDLE else subprocess.Popen(*command, **options)
    return SimpleNamespace(stdin=process.stdin, stdout=process.stdout, process=process)


def _put_back(loan, owner):
    process, loan.stdin = loan.process, io.StringIO()
    loan.stdin.close()
    if os.getpid() == owner and process.poll() is None:
        for request in "unplug", "__init__":
            print(f'["{request}"]', file=process.stdin, flush=True)
            process.stdout.readline()
        _IDLE.append(process)
    else:
        _END(process, owner)


@atexit.register
def _end_all():
    while _IDLE:
        _END(_IDLE.pop(), os.getpid())


@contextlib.contextmanager
def adapted(monkeypatch):
    """Their processes serve again, and on Windows a COM port takes the place of a pty."""
    start = Emulator.__init__

    def start_and_plug(self, model, link, settings):
        start(self, model, "socket", settings)
        if link != "socket":
            self.port = cables.enter_context(com_ports.plugged(self.port))

    monkeypatch.setattr(
        _emulator, "subprocess", SimpleNamespace(**vars(subprocess) | {"Popen": _take})
    )
    monkeypatch.setattr(_emulator, "_end", _put_back)
    if com_ports.NULL_MODEM:
        monkeypatch.setattr(Emulator, "__init__", start_and_plug)
    with contextlib.ExitStack() as cables:
        yield
