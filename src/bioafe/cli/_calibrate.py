"""Calibrate an AD5933 on known loads, and save the result."""

import argparse
from typing import Any, TypeAlias

import numpy as np

from bioafe import _checks, _files
from bioafe._streams import join, part_of
from bioafe.circuit import Circuit
from bioafe.cli._shared import sweeps
from bioafe.cli._shared.console import ask, report
from bioafe.cli._shared.devices import open_device
from bioafe.cli._shared.input_files import add_span_arguments, add_table_arguments, has_span
from bioafe.cli._shared.outputs import Outputs
from bioafe.devices.ad5933 import AD5933, AD5933Chip, Calibration
from bioafe.errors import DeviceError, FormatError
from bioafe.io._between import between
from bioafe.io._read import make_request, read_parts

_Sweep: TypeAlias = tuple[Any, Any, dict[str, Any]]  # frequencies, words, and more settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("part_name", nargs="?", choices=["ad5933"], metavar="ad5933")
    parser.add_argument(
        "--standard", required=True, metavar="CIRCUIT", help="connected now, as 10k"
    )
    parser.add_argument("--second", metavar="CIRCUIT", help="another, which it will ask for")
    parser.add_argument(
        "--four-electrode", action="store_true", help="reading rises with impedance"
    )
    parser.add_argument(
        "--output-ohm",
        type=float,
        default=0,
        metavar="OHM",
        help="of a bare chip: 200, 2400, 1000 or 600 on ranges 1 to 4",
    )
    parser.add_argument("--leakage", action="store_true", help="I2C: also sweep with no signal")
    parser.add_argument(
        "--repeats", type=int, default=4, metavar="N", help="to average; default: 4"
    )
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="JSON to write")
    parser.add_argument("--record", dest="recording", metavar="FILE", help="the sweeps, as .mcap")
    parser.add_argument("--force", action="store_true", help="replace files that exist")
    ports = parser.add_mutually_exclusive_group(required=True)
    ports.add_argument("--file", metavar="LOG", help="saved sweeps of the standard")
    parser.add_argument("--second-file", metavar="LOG", help="and those of --second")
    add_table_arguments(parser)
    add_span_arguments(parser)
    sweeps.add_sweep_arguments(parser, "ad5933", without=("calibration",), ports=ports)


def run(args: argparse.Namespace) -> None:
    standard, second = Circuit.parse(args.standard), args.second and Circuit.parse(args.second)
    _checks.whole("--repeats", args.repeats, 1)
    if args.leakage and (args.file or AD5933._choose(args.port, args.firmware) is not AD5933Chip):
        raise ValueError(
            "--leakage needs I2C or the bridge, where the clock and the frequencies are known"
        )
    if not args.force:
        _files.check_absent(args.output)
    freq_hz, dft, settings = (_from_files if args.file else _from_device)(args, second)
    options = {"four_electrode": args.four_electrode, "output_ohm": args.output_ohm}
    calibration = Calibration.from_sweep(freq_hz, dft, standard, **options, **settings)
    calibration.save(args.output, force=args.force)
    span = calibration.freq_hz
    text = f"{args.output}: {len(span)} frequencies from {span[0]:.0f} to {span[-1]:.0f} Hz"
    report(args, {"file": args.output, "freq_hz": span.tolist()}, text)


def _from_files(args: argparse.Namespace, second: Circuit | None) -> _Sweep:
    if bool(second) != bool(args.second_file):
        raise ValueError("with --file, --second and --second-file go together")
    if args.recording:
        raise ValueError("--record needs --port")
    freq_hz, dft = _read(args.file, args)
    if not second:
        return freq_hz, dft, {}
    again_hz, again = _read(args.second_file, args)
    if not np.array_equal(again_hz, freq_hz):
        raise FormatError(f"{args.second_file} has other frequencies than {args.file}")
    return freq_hz, dft, {"second": (again, second)}


def _read(path: str, args: argparse.Namespace) -> tuple[Any, Any]:
    """The mean at each frequency."""
    names = ("line", "start_hz", "step_hz")
    given = {name: vars(args)[name] for name in names if vars(args)[name] is not None}
    request = make_request("ad5933", None, args.columns, args.decimal, given)
    pieces = list(read_parts(path, request))
    pieces = [block for block in pieces if "dft" in block] or pieces[:1]
    if len(set(map(part_of, pieces))) > 1:
        raise FormatError(f"{path} holds sweeps of several kinds; keep only the standard's")
    block = join(pieces)
    if has_span(args):
        block = join(list(between([block], args.first, args.last, path)))
    if "freq_hz" not in block or "dft" not in block:
        raise FormatError(
            f"{path} holds {', '.join(block)}, but a calibration needs frequencies and the chip's "
            'words; name them with --line, as in "{freq_hz},{dft_real},{dft_imag}"'
        )
    freq_hz, places, counts = np.unique(block["freq_hz"], return_inverse=True, return_counts=True)
    real, imaginary = (np.bincount(places, part) for part in (block["dft"].real, block["dft"].imag))
    return freq_hz, (real + 1j * imaginary) / counts


def _from_device(args: argparse.Namespace, second: Circuit | None) -> _Sweep:
    if args.columns or args.decimal or has_span(args):
        raise ValueError("--columns, --decimal, --from and --to need --file")
    outputs = Outputs(args)
    with open_device(args) as device, outputs.follow(device):
        freq_hz, dft, settings = _sweep(args, device)

        def sweep_again(instruction: str) -> Any:
            if not ask(f"{instruction}, then press Enter."):
                raise DeviceError("nobody pressed Enter, so nothing was saved")
            again_hz, values, _ = _sweep(args, device)
            if not np.array_equal(again_hz, freq_hz):
                raise DeviceError("lines were lost, so the sweeps differ; calibrate again")
            return values

        if second:
            settings["second"] = sweep_again(f"Connect {second}"), second
        if args.leakage:
            zero = "Connect a short circuit" if args.four_electrode else "Disconnect the load"
            settings["zero_dft"] = sweep_again(zero)
    return freq_hz, dft, settings


def _sweep(args: argparse.Namespace, device: Any) -> _Sweep:
    blocks = sweeps.measure(args, device, args.repeats)
    if "dft" not in blocks[0]:
        raise DeviceError("a calibration needs the chip's real and imaginary words in each line")
    freq_hz, dft = (
        np.concatenate([block[name] for block in blocks]) for name in ("freq_hz", "dft")
    )
    meta = blocks[0].meta
    return freq_hz, dft, {name: meta[name] for name in meta.keys() - {"assumed", "aliases"}}
