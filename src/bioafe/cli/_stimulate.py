"""Measure the load, then stimulate it with a waveform."""

import argparse
import contextlib
import sys
from collections.abc import Generator
from typing import Any

import bioafe
from bioafe import _checks
from bioafe.block import Block
from bioafe.cli._shared import company
from bioafe.cli._shared.console import StatusLine, aligned, report
from bioafe.cli._shared.outputs import Outputs, add_lsl_argument, add_recording_arguments
from bioafe.cli._shared.pulse_summary import PulseSummary
from bioafe.cli._shared.stimulator import add_port_arguments, with_key
from bioafe.devices.stimulator import Waveform, _limits
from bioafe.devices.stimulator._commands import LAYOUTS
from bioafe.devices.stimulator._hardware import MAX_UA, Setup

_SHAPE_OPTIONS = {
    "square": ("peak_ua", "freq", "width_us"),
    "qt": ("peak_ua", "freq", "hold_us", "ramp_us"),
    "sine": ("peak_ua", "freq"),
    "file": (),
}
_DEFAULT_US = 500
_PART = "stimulator"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_arguments(parser, required=False)
    parser.add_argument("--seconds", type=float, metavar="S", help="inf runs until Ctrl-C")
    parser.add_argument("--dry-run", action="store_true", help="print the points; open nothing")
    add_recording_arguments(parser)
    add_lsl_argument(parser)
    others = parser.add_argument_group("other instruments, on the same clock")
    options: dict[str, Any] = {"action": "append", "default": [], "metavar": company.FORM}
    others.add_argument("--with", dest="company", help=company.ABOUT, **options)
    company.add_settings_argument(others)

    shape = parser.add_argument_group("waveform")
    source = shape.add_mutually_exclusive_group(required=True)
    source.add_argument("--shape", choices=["square", "qt", "sine"])
    source.add_argument("--file", help="a table with columns amplitude_ua and hold_us")
    shape.add_argument("--peak-ua", type=float, metavar="UA")
    shape.add_argument("--freq", type=float, metavar="HZ", help="periods per second")
    for name, meaning in (("width", "square phase"), ("hold", "QT peak"), ("ramp", "QT ramp")):
        about = f"length of the {meaning}; default: {_DEFAULT_US}"
        shape.add_argument(f"--{name}-us", type=float, metavar="US", help=about)
    shape.add_argument("--max-ua", type=float, default=MAX_UA, metavar="UA", help="a lower limit")
    shape.add_argument("--allow-dc", action="store_true", help="allow more than 10 µA of net DC")

    board = parser.add_argument_group("device")
    board.add_argument("--layout", choices=LAYOUTS, help="of points; default: ask the device")
    board.add_argument("--sample-period-us", type=int, metavar="US", help="default: 20")
    board.add_argument("--divider", type=int, metavar="N", help="default: 60")
    board.add_argument("--shunt-ohm", type=int, metavar="OHM", help="default: 100")
    board.add_argument(
        "--impedance-factor",
        type=float,
        metavar="N",
        help="pulsed over 10 kHz impedance; default: the most from 8 to 20 that the range allows",
    )


def run(args: argparse.Namespace) -> None:
    waveform = _waveform(args)
    _limits.check_waveform(waveform, _limits.check_max_ua(args.max_ua), args.allow_dc)
    if args.dry_run:
        _describe(args, waveform)
        return
    if args.port is None or args.seconds is None:
        raise ValueError("give --port and --seconds, or --dry-run")
    _checks.duration("--seconds", args.seconds)

    options = {"layout": args.layout, "max_ua": args.max_ua}
    planned = company.plan(args)
    if _PART in planned or (planned and not (args.recording or args.lsl)):
        raise ValueError(f"--with needs -o FILE.mcap or --lsl, and a name other than {_PART}")
    outputs = Outputs(args, is_named=bool(planned))
    with (
        company.opened(planned) as others,
        bioafe.Stimulator.open(args.port, args.byte_order, **options) as device,
        outputs.follow(others | {_PART: device} if others else device),
    ):
        measured_ohm = with_key(lambda: _prepare(args, device, waveform))
        print(f"{measured_ohm:.0f} Ω at 10 kHz. Ctrl-C stops the current.", file=sys.stderr)
        summary = PulseSummary(waveform, device.rate_hz, measured_ohm)
        try:
            with_key(lambda: _stream(device, others, args.seconds, summary, outputs))
        except KeyboardInterrupt:
            device.stop()
            report(args, *summary.describe(device.stats))
            raise
    report(args, *summary.describe(device.stats))


def _waveform(args: argparse.Namespace) -> Waveform:
    shape = args.shape or "file"
    given = {
        name for names in _SHAPE_OPTIONS.values() for name in names if vars(args)[name] is not None
    }
    if unused := sorted(given - set(_SHAPE_OPTIONS[shape])):
        raise ValueError(f"--{unused[0].replace('_', '-')} does not apply to a {shape} waveform")
    if shape == "file":
        return Waveform.from_csv(args.file)
    if not given >= {"peak_ua", "freq"}:
        raise ValueError(f"a {shape} waveform needs --peak-ua and --freq")
    values = (vars(args)[name] if name in given else _DEFAULT_US for name in _SHAPE_OPTIONS[shape])
    waveform: Waveform = getattr(Waveform, shape)(*values)
    return waveform


def _describe(args: argparse.Namespace, waveform: Waveform) -> None:
    points = {"amplitude_ua": waveform.amplitude_ua.tolist(), "hold_us": waveform.hold_us.tolist()}
    names = "period_us", "peak_ua", "negative_charge_nc", "net_charge_nc", "dc_ua"
    figures = {name: getattr(waveform, name) for name in names}
    table = aligned([points, *zip(*points.values(), strict=True)])
    totals = aligned((f"# {name}", f"{value:.10g}") for name, value in figures.items())
    report(args, points | figures, f"{table}\n{totals}")


def _prepare(args: argparse.Namespace, device: bioafe.Stimulator, waveform: Waveform) -> float:
    device.setup(
        sample_period_us=args.sample_period_us, divider=args.divider, shunt_ohm=args.shunt_ohm
    )
    measured_ohm, factor = device.measure_impedance(), args.impedance_factor
    if factor is None:
        factor = Setup(divider=args.divider or Setup.divider).skin_factor(
            waveform.peak_ua, measured_ohm
        )
    device.setup(impedance_factor=factor)
    device.save_impedance()
    device.load(waveform, allow_dc=args.allow_dc)
    return measured_ohm


def _alone(device: bioafe.Stimulator, seconds: float) -> Generator[tuple[str, Block], None, None]:
    with contextlib.closing(device.stream(seconds)) as blocks:
        yield from (("", block) for block in blocks)


def _stream(
    device: bioafe.Stimulator,
    others: dict[str, Any],
    seconds: float,
    summary: PulseSummary,
    outputs: Outputs,
) -> None:
    blocks = (
        bioafe.stream_together(others | {_PART: device}, seconds)
        if others
        else _alone(device, seconds)
    )
    with StatusLine() as status, contextlib.closing(blocks):
        for name, block in blocks:
            outputs.add(block, name)
            if name in others:
                company.tell(status, name, others[name], block)
            else:
                status.show(block, device.stats, summary.add(block))
    if device.stop_reason != "duration":
        print(f"{device.stop_reason} ended the stimulation early.", file=sys.stderr)
