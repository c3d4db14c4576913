"""bioafe design ad8232."""

import argparse
import dataclasses
from typing import Any

import numpy as np

from bioafe.cli._design._options import Commands, add_option, add_options_of, flag, given
from bioafe.cli._design._response_plot import draw_response
from bioafe.cli._shared.console import add_plot_arguments
from bioafe.design import Result, ad8232
from bioafe.design._values import positive, show, within
from bioafe.design.ad8232._chain import PRESETS
from bioafe.io._plotting.figure import picture

# For each kind of stage: its place in the chain, and a prefix for the options of its parts.
_STAGES: dict[Any, tuple[str, str]] = {
    ad8232.HighPass: ("high_pass", "hp_"),
    ad8232.TwoPoleHighPass: ("high_pass", ""),
    ad8232.Coupling: ("coupling", "coupling_"),
    ad8232.SallenKey: ("low_pass", ""),
    ad8232.LowPass: ("low_pass", "lp_"),
    ad8232.RfiFilter: ("rfi", "rfi_"),
}
_PARTS = {
    "hp_r_ohm": "one-pole high-pass: from IAOUT to HPSENSE",
    "hp_c_f": "one-pole high-pass: from HPSENSE to HPDRIVE",
    "r1_ohm": "two-pole high-pass: the first series resistor",
    "r2_ohm": "two-pole high-pass: the second",
    "c1_f": "two-pole high-pass: from HPSENSE to HPDRIVE",
    "c2_f": "two-pole high-pass: from the resistors' junction, through Rcomp, to REFOUT",
    "rcomp_ohm": "two-pole high-pass: in series with C2",
    "coupling_r_ohm": "AC coupling: to REFOUT",
    "coupling_c_f": "AC coupling: in series",
    "ra_ohm": "Sallen-Key: the first series resistor",
    "rb_ohm": "Sallen-Key: the second",
    "cf_f": "Sallen-Key: from their junction to OUT",
    "cg_f": "Sallen-Key: from OPAMP+ to REFOUT",
    "rf_ohm": "Sallen-Key: from OUT to OPAMP-",
    "rg_ohm": "Sallen-Key: from OPAMP- to REFOUT",
    "lp_gain": "low-pass of unknown parts: its gain",
    "lp_f0_hz": "low-pass of unknown parts: its natural frequency",
    "lp_q": "low-pass of unknown parts: its Q",
    "rfi_r_ohm": "RFI filter: in series with each input",
    "rfi_common_f": "RFI filter: from each input to ground",
    "rfi_differential_f": "RFI filter: between the inputs",
}


def add_commands(commands: Commands) -> None:
    chip = commands.group("ad8232", "filters of an AD8232 or AD8233")

    chain = chip.leaf("chain", "the response of a board or of parts; parts change the board's")
    chain.add_argument("--board", choices=PRESETS)
    for name, about in _PARTS.items():
        add_option(chain, name, about)
    ideal = {"ideal": "leave out loading and the amplifier's bandwidth, as the data sheet does"}
    settings = add_options_of(chain, ad8232.analyze, ideal, without=("chain",))
    chain.set_defaults(calculate=lambda a: _shown(a, ad8232.analyze(_chain(a), **settings(a))))

    band = chip.leaf("band", "standard parts for a band and gain")
    helps = {
        "low_hz": "the lower edge, 3 dB below the peak",
        "high_hz": "the upper edge",
        "gain": "the peak gain",
        "high_pass": "two-pole, one-pole, or coupled for one pole and AC coupling",
        "q": "of the low-pass",
        "max_error_pct": "how far the edges and the gain may be off",
        "series": "of the resistors: E12, E24, E48 or E96",
        "capacitor_series": "of the capacitors",
    }
    wishes = add_options_of(band, ad8232.for_band, helps)
    band.set_defaults(calculate=lambda a: _shown(a, ad8232.for_band(**wishes(a))))

    for parser in (chain, band):
        parser.add_argument("--at", nargs="+", metavar="HZ", help="add the gain at these too")
        add_plot_arguments(parser)

    rfi_helps = {name[4:]: about for name, about in _PARTS.items() if name.startswith("rfi_")}
    chip.function("rfi", "the corners of the RFI filter", ad8232.rfi, **rfi_helps)
    chip.function(
        "right-leg",
        "the right-leg drive's loop gain and resistor, and the electrodes' fault currents",
        ad8232.right_leg_drive,
        c_f="the integrator's capacitor",
        r_ohm="a resistor between the drive and the person, to judge",
        input_ohm="the resistor in series with each input",
    )


def _part(name: str, text: str) -> float:
    """Checked here, where an error can name the option. Two resistors may be a wire."""
    return (within if name in ("rcomp_ohm", "rf_ohm") else positive)(name, text)


def _chain(args: argparse.Namespace) -> ad8232.Chain:
    stages = dict(vars(PRESETS[args.board])) if args.board else {}
    changed = set()
    for kind, (place, prefix) in _STAGES.items():
        fields = {prefix + field.name: field for field in dataclasses.fields(kind)}
        if not (texts := given(args, fields)):
            continue
        if place in changed:
            raise ValueError(f"{flag(next(iter(texts)))} is of another {place.replace('_', '-')}")
        changed.add(place)
        parts = vars(stages[place]) if isinstance(stages.get(place), kind) else {}
        parts = parts | {fields[name].name: _part(name, text) for name, text in texts.items()}
        needed = (name for name, f in fields.items() if f.default is dataclasses.MISSING)
        if missing := [flag(name) for name in needed if fields[name].name not in parts]:
            raise ValueError(f"{flag(next(iter(texts)))} also needs {', '.join(missing)}")
        stages[place] = kind(**parts)
    if "high_pass" not in stages:
        raise ValueError("give --board, or a high-pass: --hp-r and --hp-c, or --r1 to --rcomp")
    return ad8232.Chain(**stages)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _WithPoints(Result):
    """An analysis, and the response at the frequencies of --at."""

    analysis: ad8232.ChainAnalysis
    points: list[dict[str, float]]

    def to_dict(self) -> dict[str, Any]:
        return self.analysis.to_dict() | {"response": self.points}

    def __str__(self) -> str:
        lines = (
            "at {}: gain {}, {}, phase {}".format(*(show(*item) for item in point.items()))
            for point in self.points
        )
        return "\n".join([str(self.analysis), *lines])


def _shown(args: argparse.Namespace, analysis: ad8232.ChainAnalysis) -> Result:
    ideal, points = bool(vars(args).get("ideal")), []
    for text in args.at or ():
        freq_hz = positive("freq_hz", text)
        h = analysis.chain(freq_hz, ideal=ideal)
        figures = freq_hz, abs(h), 20 * np.log10(abs(h)), np.angle(h, deg=True)
        names = "freq_hz", "gain", "gain_db", "phase_deg"
        points.append(dict(zip(names, map(float, figures), strict=True)))
    if args.plot is not None:
        with picture(args.plot, force=args.force) as figure:
            draw_response(figure, analysis, ideal=ideal)
    return _WithPoints(analysis=analysis, points=points, margins=analysis.margins)
