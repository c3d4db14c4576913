"""Fit the Cole model or a circuit to impedance spectra, and check them against Kramers-Kronig."""

import argparse
import csv
import glob
import io
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bioafe._text.plain_columns import guard
from bioafe.analysis._spectra.circuit_fit import parse_to_fit
from bioafe.analysis._spectra.cole import check_alpha
from bioafe.block import Block
from bioafe.cli._shared.analysing import draw_if_asked
from bioafe.cli._shared.console import add_plot_arguments, report
from bioafe.cli._shared.input_files import add_file_arguments, progress_bar, read_file
from bioafe.cli._shared.spectrum_fit import DELAYS, SpectrumFit, draw_fits
from bioafe.errors import Error, FormatError

_MOST_OFFERS = 3  # in one table


@dataclass
class _Row:
    file: str
    sweep: int | None = None
    spectrum: Block | None = None
    result: SpectrumFit | None = None
    error: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser, count="+")
    add_plot_arguments(parser)
    about = 'such as "R + (R | Q)", of R, C, L, Q, W, Wo, Ws and fixed values; default: a Cole arc'
    parser.add_argument("--circuit", metavar="C", help=about)
    about = "fit a cable delay; default: auto, where the data call for one"
    parser.add_argument("--delay", choices=DELAYS, default="auto", help=about)
    parser.add_argument("--alpha", type=float, help="hold it at this value; 1 fits a 2R-1C circuit")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--sweep", type=int, metavar="N", help="from 1; default: a row for each")
    which.add_argument("--together", action="store_true", help="fit a file's sweeps as one")
    parser.add_argument("--table", action="store_true", help="print a table even of one row")


def run(args: argparse.Namespace) -> int:
    if args.circuit is not None:
        parse_to_fit(args.circuit)
        if args.alpha is not None or args.delay != "auto":
            raise ValueError("--alpha and --delay are for the Cole model; Q(?, 0.8) fixes an alpha")
    check_alpha(args.alpha)
    paths = [path for name in args.file for path in _matching(name)]
    args.file = paths[0] if len(paths) == 1 else "Several files"
    if len(paths) > 1 or args.table:
        return _tabulate([row for path in paths for row in _rows_or_error(path, args)], args)
    rows = _rows(paths[0], args)
    if len(rows) > 1 and not args.json:
        return _tabulate(rows, args)
    spectra = [row.spectrum for row in rows if row.spectrum is not None]
    whole = Block({name: np.concatenate([s[name] for s in spectra]) for name in spectra[0]})
    result = SpectrumFit(whole, args, offers=True)
    draw_if_asked(args, lambda figure: draw_fits(figure, spectra, [result]))
    each = {"sweeps": list(map(_as_json, _fitted(rows, args)))} if len(rows) > 1 else {}
    report(args, result.as_json() | each, result.describe())
    return 0


def _matching(name: str) -> list[str]:
    """Windows' shells leave wildcards to the program."""
    return [name] if Path(name).exists() else sorted(glob.glob(name)) or [name]  # noqa: PTH207


def _rows_or_error(path: str, args: argparse.Namespace) -> list[_Row]:
    try:
        return _rows(path, args)
    except (Error, ValueError, OSError, ImportError) as error:
        reason = error.strerror if isinstance(error, OSError) else None
        return [_Row(path, error=reason or str(error))]


def _rows(path: str, args: argparse.Namespace) -> list[_Row]:
    """One for each sweep that is wanted."""
    block = _read(argparse.Namespace(**vars(args) | {"file": path}))
    freq_hz, z_ohm = block["freq_hz"], block["z_ohm"]
    marks = block["sweep"] if "sweep" in block else np.zeros(len(block))
    sweeps = np.unique(marks, return_inverse=True)[1] + 1
    if args.sweep is not None and not 1 <= args.sweep <= sweeps.max():
        raise ValueError(f"--sweep is {args.sweep}; it must be from 1 to {sweeps.max()}")
    is_wanted = sweeps == (args.sweep or sweeps)
    is_sound = np.isfinite(freq_hz) & np.isfinite(z_ohm) & (freq_hz > 0) & (z_ohm != 0)
    if unsound := np.count_nonzero(is_wanted & ~is_sound):
        print(f"bioafe: left out {unsound} points that are 0 or not finite", file=sys.stderr)
    if not len(places := np.flatnonzero(is_wanted & is_sound)):
        raise ValueError(f"{path} has no points to fit; check --from and --to")
    places = places[np.argsort(sweeps[places], kind="stable")]
    groups = np.split(places, np.flatnonzero(np.diff(sweeps[places])) + 1)
    numbers: list[int | None] = [int(sweeps[group[0]]) for group in groups]
    if len(groups) > 1 and (args.together or all(len(set(freq_hz[g])) < 3 for g in groups)):
        print(f"bioafe: fitting {len(groups)} sweeps together", file=sys.stderr)
        groups, numbers = [places], [None]
    return [
        _Row(path, number, Block({"freq_hz": freq_hz[group], "z_ohm": z_ohm[group]}))
        for number, group in zip(numbers, groups, strict=True)
    ]


def _read(args: argparse.Namespace) -> Block:
    block = read_file(args, is_wanted=lambda block: "freq_hz" in block)
    if "freq_hz" in block and "dft" in block and "z_ohm" not in block:
        raise FormatError(
            f"{args.file} holds an AD5933's raw words and no phases, so a fit needs a calibration: "
            "give one with --calibration. `bioafe calibrate --file LOG --standard 10k -o FILE` "
            "makes one from a saved sweep of a known load"
        )
    if "freq_hz" not in block or "z_ohm" not in block:
        is_open = "columns" in block.meta and not block.rate_hz
        advice = "; name the columns with --columns" if is_open else ""
        raise FormatError(
            f"{args.file} holds {', '.join(block)}, but a fit needs frequencies and calibrated "
            f"impedances with their phases{advice}"
        )
    return block


def _fitted(rows: list[_Row], args: argparse.Namespace) -> list[_Row]:
    offers = 0
    with progress_bar() as progress:
        for done, row in enumerate(rows, 1):
            if row.spectrum is not None:
                try:
                    row.result = SpectrumFit(row.spectrum, args, offers=offers < _MOST_OFFERS)
                    offers += row.result.notes != list(row.result.fit.notes)
                except ValueError as error:
                    row.error = str(error)
            progress(done / len(rows))
    return rows


def _tabulate(rows: list[_Row], args: argparse.Namespace) -> int:
    """What cannot be fitted has a row too, so that the others are not lost."""
    results = [row.result for row in _fitted(rows, args) if row.result]
    report(args, [_as_json(row) for row in rows], _as_csv(rows))
    if results:
        spectra = [row.spectrum for row in rows if row.spectrum is not None]
        draw_if_asked(args, lambda figure: draw_fits(figure, spectra, results))
    if failed := [row for row in rows if row.error]:
        first = f"{failed[0].file}: {failed[0].error.removeprefix(failed[0].file + ': ')}"
        print(f"bioafe: {len(failed)} of {len(rows)} were not fitted; {first}", file=sys.stderr)
    return int(bool(failed))


def _as_json(row: _Row) -> dict[str, Any]:
    place = {"file": row.file, "sweep": row.sweep}
    return place | (row.result.as_json() if row.result else {"error": row.error})


def _as_csv(rows: list[_Row]) -> str:
    cells = [row.result.as_cells() if row.result else {} for row in rows]
    names = ["file", "sweep", *max(cells, key=len), "error"]
    writer = csv.DictWriter(text := io.StringIO(), names, lineterminator="\n")
    writer.writeheader()
    for row, own in zip(rows, cells, strict=True):
        every = own | {"file": row.file, "sweep": row.sweep, "error": row.error}
        writer.writerow({name: _cell(value) for name, value in every.items()})
    return text.getvalue().removesuffix("\n")


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.8g}" if math.isfinite(value) else ""
    return guard(value) if isinstance(value, str) else value
