"""The bioafe command. Results go to stdout, and status and errors to stderr."""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import bioafe
from bioafe.errors import Error

__all__ = ["main"]

# Each has a module here with add_arguments(parser) and run(args), and a docstring for its help.
# A command with subcommands returns their parsers from add_arguments. run may return a status.
_COMMANDS = {
    "demo": "stream from an emulated stimulator, with no hardware",
    "info": "tell what a file holds, or show versions and the vector code in use",
    "ports": "list serial ports",
    "detect": "listen to a port, and find the command that reads it",
    "stream": "acquire from an instrument",
    "record": "acquire from several instruments on one clock",
    "stimulate": "pass a waveform through a load",
    "sweep": "measure impedance over frequency",
    "calibrate": "calibrate an AD5933",
    "emulate": "run an emulated instrument",
    "convert": "write a file in another format",
    "plot": "draw a file",
    "dft": "measure amplitude and phase at one frequency",
    "fit": "fit the Cole model or a circuit to impedance spectra",
    "ecg": "find heartbeats",
    "eda": "find skin conductance responses",
    "design": "size and check a front end",
    "gui": "open the bench window",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def _build_parser(words: Sequence[str]) -> _Parser:
    parser = _Parser(prog="bioafe", description=bioafe.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"bioafe {bioafe.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, about in _COMMANDS.items():
        command = commands.add_parser(name, help=about, allow_abbrev=False)
        if name not in words[:1]:  # importing every command would slow them all
            continue
        module = importlib.import_module(f"bioafe.cli._{name}")
        command.description = module.__doc__
        leaves = module.add_arguments(command)
        for leaf in leaves or [command]:
            leaf.add_argument("--json", action="store_true", help="print the result as JSON")
        command.set_defaults(run=module.run)
    return parser


def _with_device_spelled(words: Sequence[str]) -> Sequence[str]:
    """Where a device's name follows the command, it takes any letter case."""
    if len(words) < 2 or words[0] not in ("stream", "sweep", "emulate", "calibrate", "design"):
        return words
    from bioafe.devices._registry import spelled

    return [words[0], words[1] if words[1].startswith("-") else spelled(words[1]), *words[2:]]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    _keep_symbols(sys.stdout, "replace")
    _keep_symbols(sys.stderr, "backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _tell(f"warning: {message}")
            words = _with_device_spelled(sys.argv[1:] if argv is None else argv)
            args = _build_parser(words).parse_args(words)
            status: int = args.run(args) or 0
        sys.stdout.flush()
    except KeyboardInterrupt:
        _tell("interrupted")
        return 130
    except BrokenPipeError:  # as in `bioafe ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        _tell(_describe(error))
        return 1
    except MemoryError:
        _tell("out of memory; close other programs, or take less at a time")
        return 1
    except (Error, ValueError, ImportError) as error:
        _tell(str(error))
        return 1
    return status


def _describe(error: OSError) -> str:
    if not error.filename:
        return str(error)
    is_denied = os.name == "nt" and isinstance(error, PermissionError)  # as Windows says of folders
    is_folder = is_denied and os.path.isdir(error.filename)  # noqa: PTH112
    return f"{error.filename}: {'Is a directory' if is_folder else error.strerror}"


def _keep_symbols(stream: object, errors: str) -> None:
    """Windows gives pipes and files a code page that has no Ω. A chosen encoding is obeyed."""
    if isinstance(stream, io.TextIOWrapper):
        is_free = os.name == "nt" and not os.environ.get("PYTHONIOENCODING")
        stream.reconfigure(encoding="utf-8" if is_free else None, errors=errors)


def _tell(message: str) -> None:
    print(f"bioafe: {message}", file=sys.stderr)
