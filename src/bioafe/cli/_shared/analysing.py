"""What the commands that analyse a file share."""

import argparse
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bioafe._streams import batches, peeked
from bioafe.block import Block
from bioafe.cli._shared.console import add_plot_arguments
from bioafe.cli._shared.input_files import add_file_arguments, file_pieces
from bioafe.cli._shared.signals import find_named
from bioafe.dsp._envelope import min_max
from bioafe.errors import FormatError
from bioafe.io._plotting.figure import picture, spans_for
from bioafe.io._plotting.traces import as_text


def add_arguments_for_analysis(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser, signal=True)
    add_plot_arguments(parser)


def read_signal(
    args: argparse.Namespace, prefer: tuple[str, ...], kind: str
) -> tuple[Block, float, Iterator[Block]]:
    """The first piece of the part that holds this kind of signal, its rate, and all the pieces."""

    def is_wanted(block: Block) -> bool:
        return find_named(block, args.column, prefer, kind) is not None

    first, blocks = peeked(batches(file_pieces(args, needs_rate=True, is_wanted=is_wanted)))
    if not len(first):
        raise FormatError(f"{args.file} holds no samples")
    if "freq_hz" in first and len(np.unique(first["freq_hz"])) > 1:
        raise FormatError(f"{args.file} holds a sweep, not a signal over time; see bioafe fit")
    if first.rate_hz is None:
        raise FormatError(f"{args.file} does not show a steady sample rate; give it with --rate")
    return first, first.rate_hz, blocks


def draw_if_asked(args: argparse.Namespace, draw: Callable[[Any], None]) -> None:
    if args.plot is not None:
        with picture(args.plot, force=args.force) as figure:
            draw(figure)
            figure.suptitle(as_text(Path(args.file).name))


class Curve:
    """A signal to draw, which is thinned as it comes. Its line is broken where samples are lost."""

    def __init__(self, rate_hz: float, path: str | None) -> None:
        self._spans = spans_for(path)
        self._period_s, self._time_s, self._values = 1 / rate_hz, np.empty(0), np.empty(0)

    def add(self, time_s: Any, values: Any) -> None:
        steps = np.diff(time_s, prepend=self._time_s[-1:] if len(self._time_s) else time_s[:1])
        breaks = np.flatnonzero(steps > 1.5 * self._period_s)
        shown = np.insert(np.where(np.isfinite(values), values, np.nan), breaks, np.nan)
        self._time_s = np.r_[self._time_s, np.insert(time_s, breaks, time_s[breaks])]
        self._values = np.r_[self._values, shown]
        if len(self._values) > 8 * self._spans:
            self._time_s, self._values = min_max(self._time_s, self._values, 2 * self._spans)

    def at(self, time_s: Any) -> Any:
        return np.interp(time_s, self._time_s, self._values)

    def draw(self, axes: Any, **style: Any) -> None:
        axes.plot(*min_max(self._time_s, self._values, self._spans), linewidth=0.8, **style)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.margins(x=0.005)


def number(value: float, digits: int = 5) -> str:
    """To so many significant digits, with an exponent only if it is tiny or huge."""
    if not (math.isfinite(value) and 1e-4 <= abs(value) < 1e9):
        return f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):.{max(places, 0)}f}"
