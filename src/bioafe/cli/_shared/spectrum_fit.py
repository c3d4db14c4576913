"""One spectrum with its fit and its check: as text, as JSON and as a picture."""

import argparse
import math
import re
from typing import Any

import numpy as np

from bioafe import analysis
from bioafe.analysis._spectra.cole import NO_SINGLE_ARC, TRY_A_CIRCUIT
from bioafe.block import Block
from bioafe.cli._shared.analysing import number
from bioafe.cli._shared.console import aligned
from bioafe.io._plotting.spectrum import draw_spectrum

DELAYS: dict[str, Any] = {"auto": "auto", "yes": True, "no": False}

_COLE = {
    "r0_ohm": ("R0", "Ω", 1),
    "rinf_ohm": ("Rinf", "Ω", 1),
    "fc_hz": ("fc", "Hz", 1),
    "alpha": ("alpha", "", 1),
    "delay_s": ("delay", "ns", 1e9),
}
_DERIVED = ("phase_angle_deg", "re_ohm", "ri_ohm", "cm_nf")
_DERIVED_SERIES = ("series_ohm", "parallel_ohm", "capacitance_nf")
_CHECKED = ("passed", "reason", "residual", "trend", "noise")


class SpectrumFit:
    """`offers` has it look for a circuit if a Cole arc does not fit, which may take a second."""

    def __init__(self, spectrum: Block, args: argparse.Namespace, *, offers: bool) -> None:
        self._spectrum = spectrum
        self.fit: analysis.ColeFit | analysis.CircuitFit
        if args.circuit is None:
            self.fit = analysis.fit_cole(spectrum, delay=DELAYS[args.delay], alpha=args.alpha)
            self.values = {name: float(getattr(self.fit, name)) for name in _COLE}
        else:
            self.fit = analysis.fit_circuit(spectrum, args.circuit)
            self.values = self.fit.values
        self.notes = [
            _offer(spectrum, offers) if note == TRY_A_CIRCUIT else note for note in self.fit.notes
        ]
        self._check: analysis.KramersKronigCheck | None = None
        try:
            self._check = analysis.check_kramers_kronig(spectrum)
            self.verdict = "passed" if self._check.passed else f"failed: {self._check.reason}"
        except ValueError as error:
            self.verdict = f"not made: {error}"

    def as_json(self) -> dict[str, Any]:
        fit, check = self.fit, self._check
        if isinstance(fit, analysis.ColeFit):
            own = self.values | {name: getattr(fit, name) for name in _DERIVED + _DERIVED_SERIES}
        else:
            own = {"circuit": str(fit.circuit), "values": fit.values, "units": fit.units}
        return own | {
            "standard_errors": fit.standard_errors,
            "residual": fit.residual,
            "undetermined": list(fit.undetermined),
            "notes": self.notes,
            "points": len(self._spectrum),
            "kramers_kronig": check and {name: getattr(check, name) for name in _CHECKED},
        }

    def as_cells(self) -> dict[str, Any]:
        cells: dict[str, Any] = {"points": len(self._spectrum)}
        for name, value in self.values.items():
            cells |= {name: value, f"{name}_error": self.fit.standard_errors[name]}
        return cells | {
            "residual": self.fit.residual,
            "undetermined": " ".join(self.fit.undetermined),
            "kramers_kronig": self.verdict,
            "notes": "; ".join(self.notes),
        }

    def describe(self) -> str:
        fit = self.fit
        if isinstance(fit, analysis.ColeFit):
            rows = [self._row(name, *shown) for name, shown in _COLE.items()] + _equivalents(fit)
        else:
            rows = [self._row(name, name, unit, 1) for name, unit in fit.units.items()]
            short = re.sub(r"\d+\.\d+", lambda match: f"{float(match[0]):.5g}", str(fit.circuit))
            rows.append(("circuit", short))
        if math.isfinite(fit.residual):
            over = f"over {len(self._spectrum)} points"
            rows.append(("residual", f"{100 * fit.residual:.2f} % rms {over}"))
        notes = (f"note: {note}" for note in self.notes)
        return "\n".join([aligned(rows), f"Kramers-Kronig check {self.verdict}", *notes])

    def _row(self, name: str, label: str, unit: str, scale: float) -> tuple[str, str]:
        value, error = scale * self.values[name], scale * self.fit.standard_errors[name]
        if name in self.fit.undetermined:
            best = f" (the best fit has {number(value, 3)} {unit}".rstrip() + ")"
            return label, "not determined" + best * math.isfinite(value)
        text = f"{number(value)} ± {number(error, 2)}" if error else number(value)
        return label, f"{text} {unit}" if value or error else "none"


def _offer(spectrum: Block, offers: bool) -> str:
    if not offers:
        return f"{NO_SINGLE_ARC}; try --circuit"
    if (circuit := analysis.find_circuit(spectrum)) is None:
        return f"{NO_SINGLE_ARC}, nor does any usual circuit"
    percent = 100 * analysis.fit_circuit(spectrum, circuit).residual
    return f'{NO_SINGLE_ARC}; try --circuit "{circuit}", which comes within {percent:.2f} % rms'


def _equivalents(fit: analysis.ColeFit) -> list[tuple[str, str]]:
    rows = []
    if math.isfinite(fit.phase_angle_deg):
        rows.append(("phase angle", f"{fit.phase_angle_deg:.2f}° at 50 kHz"))
    if not {"r0_ohm", "fc_hz"} & set(fit.undetermined):
        r_e, ri, cm, rs, rp, c = (number(getattr(fit, n)) for n in _DERIVED[1:] + _DERIVED_SERIES)
        if "rinf_ohm" in fit.undetermined:
            rs = "?"
        else:
            rows.append(("Re | (Ri + Cm)", f"{r_e} Ω | ({ri} Ω + {cm} nF)"))
        rows.append(("Rs + (Rp | C)", f"{rs} Ω + ({rp} Ω | {c} nF)"))
    return rows


def draw_fits(figure: Any, spectra: list[Block], fits: list[SpectrumFit]) -> None:
    points = {name: np.concatenate([s[name] for s in spectra]) for name in ("freq_hz", "z_ohm")}
    sweep = np.repeat(np.arange(len(spectra)), [len(spectrum) for spectrum in spectra])
    draw_spectrum(figure, Block(points | {"sweep": sweep}))
    axes = {axes.get_label(): axes for axes in figure.axes}
    for fit in (each.fit for each in fits if math.isfinite(each.fit.residual)):
        fine_hz = np.geomspace(*fit.sweep_hz, 300)
        model, style = fit(fine_hz), {"color": "black", "linewidth": 1}
        kind = "Cole" if isinstance(fit, analysis.ColeFit) else "Circuit"
        label = f"{kind} fit: {100 * fit.residual:.2f} % rms"
        axes["z"].plot(model.real, -model.imag, label=label, **style)
        axes["|Z| (Ω)"].plot(fine_hz, abs(model), **style)
        axes["Phase (°)"].plot(fine_hz, np.angle(model, deg=True), **style)
        if len(fits) == 1:
            axes["z"].legend()
