"""Open the bench window, connected to an instrument or showing a file."""

import argparse

from bioafe import _extras
from bioafe.devices._registry import spelled, titles


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="to show")
    about = "to choose, or that wrote FILE"
    parser.add_argument("--device", type=spelled, choices=titles(), help=about)
    parser.add_argument("--port", help='to connect to: a name, a pyserial URL or "emulator"')


def run(args: argparse.Namespace) -> int:
    if args.port and (args.file or not args.device):
        raise ValueError("--port goes with --device, and not with a file")
    try:
        _extras.require("PySide6.QtWidgets", extra="gui")  # first, or pyqtgraph may pick another Qt
        _extras.require("pyqtgraph", extra="gui")
    except ModuleNotFoundError:
        raise
    except ImportError as error:
        raise ImportError(f"Qt cannot load ({error}); docs/gui.md lists what it needs") from None
    from bioafe.gui._app import show_window

    return show_window(args.device, args.port, args.file)
