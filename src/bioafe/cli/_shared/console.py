"""Arguments and output that several commands share."""

import argparse
import cmath
import json
import math
import statistics
import sys
import time
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any, Self

from tqdm import tqdm

from bioafe._units import parse_quantity
from bioafe.block import Block, Stats


def hertz(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        pass
    try:
        value, unit = parse_quantity(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if unit not in (None, "Hz"):
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency")
    return value


def add_set_argument(parser: Any, about: str) -> None:
    """--set gives args.set, a list of names with values."""
    options: dict[str, Any] = {"type": _setting, "action": "append", "default": []}
    parser.add_argument("--set", metavar="NAME=VALUE", help=about, **options)


def add_plot_arguments(parser: argparse.ArgumentParser) -> None:
    """--plot gives args.plot: None if absent, "" for a window, or a file name."""
    about = "draw the result in a window, or into a file: .png, .svg, .pdf, .jpg"
    parser.add_argument("--plot", nargs="?", const="", metavar="PICTURE", help=about)
    parser.add_argument("--force", action="store_true", help="replace an existing picture")


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    try:
        return name, value if name in ("load", "series", "line") else json.loads(value.lower())
    except ValueError:
        return name, value


def ask(prompt: str) -> bool:
    """Wait for Enter. False if there is nobody to press it."""
    print(prompt, file=sys.stderr, flush=True)
    return bool(sys.stdin and sys.stdin.readline())


def polar(z_ohm: complex) -> str:
    return f"{abs(z_ohm):.0f} Ω at {math.degrees(cmath.phase(z_ohm)):.1f}°"


def aligned(rows: Iterable[Iterable[object]]) -> str:
    """Columns, padded to line up."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def report(args: argparse.Namespace, result: Any, text: str) -> None:
    print(json.dumps(_without_nan(result)) if args.json else text)


def _without_nan(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, Mapping):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def is_terminal() -> bool:
    """Whether a line can be redrawn on stderr. In a pipe or a log, each drawing would stay."""
    return bool(sys.stderr and sys.stderr.isatty())


class StatusLine:
    """A line on stderr that follows a stream."""

    def __init__(self, is_shown: bool = True) -> None:
        is_hidden = not (is_shown and is_terminal())
        self._bar = tqdm(
            bar_format="{desc}", mininterval=0.2, miniters=0, delay=0.2, disable=is_hidden
        )
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=41)

    def show(self, block: Block, stats: Stats, details: str) -> None:
        self._arrivals.append((time.monotonic(), stats.received_bytes))
        # A median over half-second spans, since a stream's first and last blocks come off the beat.
        older, newer = list(self._arrivals), list(self._arrivals)[len(self._arrivals) // 2 :]
        rates = [(b - a) / (t - s) for (s, a), (t, b) in zip(older, newer, strict=False) if t > s]
        time_s = f"{(block.start + len(block)) / block.rate_hz:.1f} s  " if block.rate_hz else ""
        rate = statistics.median(rates or [0]) / 1000
        self.show_text(f"{time_s}{rate:.0f} kB/s  {details}  lost {stats.lost_samples}")

    def show_text(self, text: str) -> None:
        self._bar.set_description_str(text, refresh=False)
        self._bar.update()

    def say(self, *lines: str) -> None:
        """Print above the status line."""
        for line in lines:
            tqdm.write(line, sys.stderr)

    def close(self) -> None:
        self._bar.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
