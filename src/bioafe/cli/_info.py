"""Print versions and the code path."""

import argparse
import platform
from importlib.metadata import version

import bioafe
from bioafe import _core
from bioafe.cli._shared.console import aligned, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> None:
    facts = {
        "bioafe": bioafe.__version__,
        "python": platform.python_version(),
        "numpy": version("numpy"),
        "pyserial": version("pyserial"),
        "platform": platform.platform(),
        "simd": bioafe.simd(),
    }
    available = _core.available_simd()
    text = aligned([*facts.items(), ("simd_available", ", ".join(available))])
    report(args, {**facts, "simd_available": available}, text)
