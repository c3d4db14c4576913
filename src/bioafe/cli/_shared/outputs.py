"""Where an acquiring command sends its data besides stdout: a recording, and LSL."""

import argparse
import contextlib
import os
import sys
import threading
from typing import Any, Self

import bioafe
from bioafe.block import Block


def add_recording_arguments(parser: argparse.ArgumentParser, kinds: str = ".mcap or .csv") -> None:
    about = f"record to a {kinds} file"
    parser.add_argument("-o", "--output", dest="recording", metavar="FILE", help=about)
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")


def add_lsl_argument(parser: argparse.ArgumentParser) -> None:
    about = "publish on Lab Streaming Layer; default name: bioafe"
    parser.add_argument("--lsl", nargs="?", const="bioafe", metavar="NAME", help=about)


class Outputs:
    """Make it before the device is opened, so that a mistake in a name costs no measurement."""

    def __init__(self, args: argparse.Namespace, *, is_named: bool = False) -> None:
        self._args, self._stack = args, contextlib.ExitStack()
        self.path: str | None = vars(args).get("recording")
        self._recorder: Any = None
        self._is_listening = False
        self._lsl_name = vars(args).get("lsl")
        self._outlets = {} if self._lsl_name is None else {"": bioafe.io.LslOutlet(self._lsl_name)}
        if self.path is not None:
            from bioafe.io._recording.recorder import (
                check_target,  # which a plain run need not load
            )

            check_target(self.path, force=args.force, is_named=is_named)

    def follow(self, device: Any) -> Self:
        """Or a dict of them. Use the result in a `with` block inside the device's."""
        devices = device if isinstance(device, dict) else {"": device}
        for part in devices if self._outlets else ():
            outlet = bioafe.io.LslOutlet(f"{self._lsl_name} {part}") if part else self._outlets[""]
            self._outlets[part] = self._stack.enter_context(outlet)
        if self.path is not None:
            recorder = bioafe.record(device, self.path, force=self._args.force)
            self._recorder = self._stack.enter_context(recorder)
            for each in devices.values():  # first, so that all data is recorded
                self._stack.callback(each._stop_if_possible)
        return self

    def add(self, block: Block, part: str = "") -> None:
        if self._outlets:
            self._outlets[part].push(block)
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
