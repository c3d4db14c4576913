"""What the commands that analyse a file share."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bioafe.block import Block
from bioafe.cli._shared.figure import add_plot_arguments, picture
from bioafe.cli._shared.input_files import add_file_arguments, read_file
from bioafe.cli._shared.plot_traces import as_text
from bioafe.dsp._envelope import min_max
from bioafe.errors import FormatError

_SPANS = 100_000


def add_arguments_for_analysis(parser: argparse.ArgumentParser, *, signal: bool) -> None:
    add_file_arguments(parser, signal=signal)
    add_plot_arguments(parser)


def read_signal(args: argparse.Namespace) -> Block:
    block = read_file(args)
    if "freq_hz" in block and len(np.unique(block["freq_hz"])) > 1:
        raise FormatError(f"{args.file} holds a sweep, not a signal over time; see bioafe fit")
    return block


def rate_of(block: Block, args: argparse.Namespace) -> float:
    if block.rate_hz is None:
        raise FormatError(f"{args.file} does not show a steady sample rate; give it with --rate")
    return block.rate_hz


def draw_if_asked(args: argparse.Namespace, draw: Callable[[Any], None]) -> None:
    if args.plot is not None:
        with picture(args.plot, force=args.force) as figure:
            draw(figure)
            figure.suptitle(as_text(Path(args.file).name))


def times_s(block: Block) -> Any:
    return block.indices() / (block.rate_hz or math.nan)


def draw_signal(axes: Any, block: Block, values: Any, **style: Any) -> None:
    """A value for each sample of the block, over time, with the line broken at its gaps."""
    breaks, time_s = np.searchsorted(block.indices(), [g.index for g in block.gaps]), times_s(block)
    time_s = np.insert(time_s, breaks, time_s[breaks.clip(max=len(block) - 1)])
    shown = np.insert(np.where(np.isfinite(values), values, np.nan), breaks, np.nan)
    axes.plot(*min_max(time_s, shown, _SPANS), linewidth=0.8, **style)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(x=0.005)


def number(value: float, digits: int = 5) -> str:
    """To so many significant digits, with an exponent only if it is tiny or huge."""
    if not (math.isfinite(value) and 1e-4 <= abs(value) < 1e9):
        return f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):.{max(places, 0)}f}"
