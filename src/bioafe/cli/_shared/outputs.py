"""Where an acquiring command sends its data besides stdout: a recording, and LSL."""

import argparse
import contextlib
import os
import sys
import threading
from typing import Any, Self

import bioafe
from bioafe.block import Block


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    about = "record to a .mcap or .csv file"
    parser.add_argument("-o", "--output", dest="recording", metavar="FILE", help=about)
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")


def add_lsl_argument(parser: argparse.ArgumentParser) -> None:
    about = "publish on Lab Streaming Layer; default name: bioafe"
    parser.add_argument("--lsl", nargs="?", const="bioafe", metavar="NAME", help=about)


class Outputs:
    """Make it before the device is opened, so that a mistake in a name costs no measurement."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._stack = args, contextlib.ExitStack()
        self.path: str | None = vars(args).get("recording")
        self._recorder: Any = None
        self._is_listening = False
        name = vars(args).get("lsl")
        self._outlet = None if name is None else bioafe.io.LslOutlet(name)
        if self.path is not None:
            from bioafe.io._recording.recorder import (
                check_target,  # which a plain run need not load
            )

            check_target(self.path, force=args.force)

    def follow(self, device: Any) -> Self:
        """Use the result in a `with` block inside the device's."""
        if self._outlet:
            self._stack.enter_context(self._outlet)
        if self.path is not None:
            recorder = bioafe.record(device, self.path, force=self._args.force)
            self._recorder = self._stack.enter_context(recorder)
            self._stack.callback(device._stop_if_possible)  # first, so that all data is recorded
        return self

    def add(self, block: Block) -> None:
        if self._outlet:
            self._outlet.push(block)
        # Not before the first block, since until then Enter may answer a prompt.
        if self._recorder and not self._is_listening and _is_attended():
            self._is_listening = True
            print("Recording. Type a note and press Enter to set a marker.", file=sys.stderr)
            threading.Thread(target=self._take_markers, name="bioafe markers", daemon=True).start()

    def _take_markers(self) -> None:
        # Not through sys.stdin, whose lock a daemon thread must not hold at exit. Nor os.read,
        # which gives a Windows console's code page.
        with contextlib.suppress(OSError, ValueError), open(0, "rb", 0, closefd=False) as keys:
            while typed := keys.read(4096):
                for line in typed.decode(errors="replace").splitlines():
                    self._recorder.mark(line.strip() or "marker")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)


def _is_attended() -> bool:
    """A background job that read its terminal would be suspended."""
    try:
        return os.isatty(0) and (sys.platform == "win32" or os.tcgetpgrp(0) == os.getpgrp())
    except OSError:
        return False
