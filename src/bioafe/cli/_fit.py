"""Fit the Cole model to an impedance spectrum, and check the sweep against Kramers-Kronig."""

import argparse
import math
import sys
from typing import Any

import numpy as np

from bioafe.analysis import ColeFit, KramersKronigCheck, check_kramers_kronig, fit_cole
from bioafe.block import Block
from bioafe.cli._shared.analysing import add_arguments_for_analysis, draw_if_asked, number
from bioafe.cli._shared.console import aligned, report
from bioafe.cli._shared.input_files import read_file
from bioafe.cli._shared.plot_spectrum import draw_spectrum
from bioafe.errors import FormatError

_PARAMETERS = {
    "r0_ohm": ("R0", "Ω", 1),
    "rinf_ohm": ("Rinf", "Ω", 1),
    "fc_hz": ("fc", "Hz", 1),
    "alpha": ("alpha", "", 1),
    "delay_s": ("delay", "ns", 1e9),
}
_DERIVED = ("phase_angle_deg", "re_ohm", "ri_ohm", "cm_nf")
_DERIVED_SERIES = ("series_ohm", "parallel_ohm", "capacitance_nf")
_DELAYS = {"auto": "auto", "yes": True, "no": False}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_arguments_for_analysis(parser, signal=False)
    about = "fit a cable delay; default: auto, where the data call for one"
    parser.add_argument("--delay", choices=_DELAYS, default="auto", help=about)
    parser.add_argument("--alpha", type=float, help="hold it at this value; 1 fits a 2R-1C circuit")
    parser.add_argument("--sweep", type=int, metavar="N", help="from 1; default: all together")


def run(args: argparse.Namespace) -> None:
    freq_hz, z_ohm = _points(read_file(args, is_wanted=lambda block: "freq_hz" in block), args)
    delay: Any = _DELAYS[args.delay]
    fit = fit_cole(freq_hz, z_ohm, delay=delay, alpha=args.alpha)
    try:
        check = check_kramers_kronig(freq_hz, z_ohm)
        verdict = f"failed: {check.reason}" if check.reason else "passed"
    except ValueError as error:
        check, verdict = None, f"not made: {error}"
    draw_if_asked(args, lambda figure: _draw(figure, freq_hz, z_ohm, fit))
    text = [_describe(fit, len(freq_hz)), f"Kramers-Kronig check {verdict}"]
    text += [f"note: {note}" for note in fit.notes]
    report(args, _as_json(fit, check, len(freq_hz)), "\n".join(text))


def _points(block: Block, args: argparse.Namespace) -> tuple[Any, Any]:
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
    freq_hz, z_ohm = block["freq_hz"], block["z_ohm"]
    sweeps = np.unique(
        block["sweep"] if "sweep" in block else [0] * len(block), return_inverse=True
    )
    is_wanted = np.ones(len(block), bool)
    if args.sweep is not None:
        if not 1 <= args.sweep <= len(sweeps[0]):
            raise ValueError(f"--sweep is {args.sweep}; it must be from 1 to {len(sweeps[0])}")
        is_wanted &= sweeps[1] == args.sweep - 1
    elif len(sweeps[0]) > 1:
        print(f"bioafe: fitting {len(sweeps[0])} sweeps together; see --sweep", file=sys.stderr)
    is_sound = np.isfinite(freq_hz) & np.isfinite(z_ohm) & (freq_hz > 0) & (z_ohm != 0)
    if unsound := np.count_nonzero(is_wanted & ~is_sound):
        print(f"bioafe: left out {unsound} points that are 0 or not finite", file=sys.stderr)
    if not (is_wanted := is_wanted & is_sound).any():
        raise ValueError(f"{args.file} has no points to fit; check --from and --to")
    return freq_hz[is_wanted], z_ohm[is_wanted]


def _as_json(fit: ColeFit, check: KramersKronigCheck | None, points: int) -> dict[str, Any]:
    names = (*_PARAMETERS, "standard_errors", "residual", *_DERIVED, *_DERIVED_SERIES)
    parts = ("passed", "reason", "residual", "trend", "noise")
    return {name: getattr(fit, name) for name in names} | {
        "undetermined": list(fit.undetermined),
        "notes": list(fit.notes),
        "points": points,
        "kramers_kronig": check and {name: getattr(check, name) for name in parts},
    }


def _describe(fit: ColeFit, points: int) -> str:
    rows = []
    for name, (label, unit, scale) in _PARAMETERS.items():
        value, error = scale * getattr(fit, name), scale * fit.standard_errors[name]
        text = f"{number(value)} ± {number(error, 2)}" if error else number(value)
        if name in fit.undetermined:
            best = f" (the best fit has {number(value, 3)} {unit}".rstrip() + ")"
            rows.append((label, "not determined" + best * math.isfinite(value)))
        else:
            rows.append((label, f"{text} {unit}" if value or error else "none"))
    if not math.isfinite(fit.residual):
        return aligned(rows)
    if math.isfinite(fit.phase_angle_deg):
        rows.append(("phase angle", f"{fit.phase_angle_deg:.2f}° at 50 kHz"))
    if not {"r0_ohm", "fc_hz"} & set(fit.undetermined):
        re, ri, cm, rs, rp, c = (number(getattr(fit, n)) for n in _DERIVED[1:] + _DERIVED_SERIES)
        if "rinf_ohm" in fit.undetermined:
            rs = "?"
        else:
            rows.append(("Re | (Ri + Cm)", f"{re} Ω | ({ri} Ω + {cm} nF)"))
        rows.append(("Rs + (Rp | C)", f"{rs} Ω + ({rp} Ω | {c} nF)"))
    return aligned([*rows, ("residual", f"{100 * fit.residual:.2f} % rms over {points} points")])


def _draw(figure: Any, freq_hz: Any, z_ohm: Any, fit: ColeFit) -> None:
    draw_spectrum(figure, Block({"freq_hz": freq_hz, "z_ohm": z_ohm}))
    if math.isnan(fit.residual):
        return
    axes = {axes.get_label(): axes for axes in figure.axes}
    fine_hz = np.geomspace(*fit.sweep_hz, 300)
    model, style = fit(fine_hz), {"color": "black", "linewidth": 1}
    label = f"Cole fit: {100 * fit.residual:.2f} % rms"
    axes["z"].plot(model.real, -model.imag, label=label, **style)
    axes["z"].legend()
    axes["|Z| (Ω)"].plot(fine_hz, abs(model), **style)
    axes["Phase (°)"].plot(fine_hz, np.angle(model, deg=True), **style)
