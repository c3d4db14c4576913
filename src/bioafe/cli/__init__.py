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
# A command with a parser for each device returns those from add_arguments.
_COMMANDS = ("demo", "info", "ports", "dft", "stream", "stimulate", "sweep", "calibrate", "emulate")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def _build_parser() -> _Parser:
    parser = _Parser(prog="bioafe", description=bioafe.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"bioafe {bioafe.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f"bioafe.cli._{name}")
        about = module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        leaves = module.add_arguments(command)
        for leaf in leaves or [command]:
            leaf.add_argument("--json", action="store_true", help="print the result as JSON")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every code page has µ and Ω
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _tell(f"warning: {message}")
            args = _build_parser().parse_args(argv)
            args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        _tell("interrupted")
        return 130
    except BrokenPipeError:  # as in `bioafe ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        _tell(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 1
    except (Error, ValueError, ImportError, MemoryError) as error:
        _tell(str(error) or "out of memory")
        return 1
    return 0


def _tell(message: str) -> None:
    print(f"bioafe: {message}", file=sys.stderr)
