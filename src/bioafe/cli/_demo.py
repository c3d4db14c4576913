"""Stimulate an emulated skin load at 250 kB/s, and measure its impedance."""

import argparse

import numpy as np

import bioafe
from bioafe.cli._shared.console import StatusLine, aligned, polar, report
from bioafe.cli._shared.outputs import Outputs, add_lsl_argument, add_recording_arguments
from bioafe.devices.stimulator import Waveform
from bioafe.devices.stimulator.emulator import SKIN

_FREQ_HZ = 100
_POINTS = 5000  # eight periods
_SHORTEST_S = 0.1
_TOLERANCE = 0.01


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=float, default=3, metavar="S", help="default: 3")
    add_recording_arguments(parser)
    add_lsl_argument(parser)


def run(args: argparse.Namespace) -> None:
    if not _SHORTEST_S <= args.seconds < np.inf:
        raise ValueError(
            f"--seconds is {args.seconds:g}; it must be finite and at least {_SHORTEST_S}"
        )
    outputs = Outputs(args)
    with (
        bioafe.emulate("stimulator") as emulator,
        bioafe.Stimulator.open(emulator.port) as device,
        outputs.follow(device),
    ):
        device.setup(sample_period_us=16, impedance_factor=20)
        device.measure_impedance(10_000)
        device.save_impedance()
        device.load(Waveform.qt(peak_ua=800, freq_hz=_FREQ_HZ))
        measured = _measure(device, args.seconds, outputs)
        [(started, ended)] = emulator.record()["runs"]
    true, stats = complex(bioafe.Circuit.parse(SKIN)(_FREQ_HZ)), device.stats
    error, rate = abs(measured / true - 1), stats.received_bytes / (ended - started)
    result = {
        "samples": stats.samples,
        "lost_samples": stats.lost_samples,
        "bytes_per_second": rate,
        "simd": bioafe.simd(),
        "impedance_error": error,
        "freq_hz": _FREQ_HZ,
        "measured_ohm": [measured.real, measured.imag],
        "true_ohm": [true.real, true.imag],
    }
    rows = [
        ("Emulated load", f"{SKIN}, on {emulator.port}"),
        ("Stream", f"{stats.samples} samples at {rate / 1000:.0f} kB/s, {stats.lost_samples} lost"),
        ("Code path", bioafe.simd()),
        (f"Measured at {_FREQ_HZ} Hz", polar(measured)),
        ("True", polar(true)),
        ("Error", f"{error:.3%}"),
    ]
    report(args, result, aligned(rows))
    if not error <= _TOLERANCE:
        raise bioafe.Error(f"the impedance is off by more than {_TOLERANCE:.0%}")


def _measure(device: bioafe.Stimulator, seconds: float, outputs: Outputs) -> complex:
    """The mean of V / I over every window of the stream."""
    plan = bioafe.DftPlan(_POINTS, _FREQ_HZ, device.rate_hz)
    voltage, current = bioafe.DftStream(plan), bioafe.DftStream(plan)
    total, windows, peak_mv, peak_ua = 0j, 0, 0.0, 0.0
    with StatusLine() as status:
        for block in device.stream(seconds):
            outputs.add(block)
            if block.gaps:
                voltage.reset()
                current.reset()
            z_ohm = 1000 * voltage.feed(block["voltage_mv"]) / current.feed(block["current_ua"])
            total, windows = total + z_ohm.sum(), windows + len(z_ohm)
            peak_mv = abs(block["voltage_mv"]).max(initial=peak_mv)
            peak_ua = abs(block["current_ua"]).max(initial=peak_ua)
            if windows:
                details = f"peak {peak_mv:.0f} mV {peak_ua:.0f} µA  {polar(total / windows)}"
                status.show(block, device.stats, details)
    if not windows:
        raise bioafe.DeviceError(f"no {_POINTS} samples came without a gap; raise --seconds")
    return complex(total / windows)
