"""Nyquist and Bode plots."""

from typing import Any

import numpy as np

from bioafe import _extras
from bioafe.block import Block
from bioafe.io._traces import sweep_curves

_POINTS = {"marker": "o", "markersize": 3.5, "linewidth": 0.8}


def draw_spectrum(figure: Any, block: Block) -> None:
    ticker = _extras.require("matplotlib.ticker", extra="plot")
    freq_hz, curves = sweep_curves(block)
    z_ohm = curves.pop("z_ohm", None)
    axes = figure.subplot_mosaic([[title] if z_ohm is None else ["z", title] for title in curves])
    if z_ohm is not None:
        _draw_nyquist(axes["z"], freq_hz, z_ohm, ticker.EngFormatter(unit="Hz", places=None))
    for row, (title, values) in enumerate(curves.items()):
        axes[title].semilogx(freq_hz, values, color=f"C{row}", **_POINTS)
        axes[title].set_ylabel(title)
        axes[title].ticklabel_format(axis="y", useOffset=False)
        if row:
            axes[title].sharex(axes[next(iter(curves))])
        elif np.nanmax(values, initial=0) > 30 * np.nanmin(values, initial=np.inf) > 0:
            axes[title].set_yscale("log")
    axes[title].set_xlabel("Frequency (Hz)")


def _draw_nyquist(axes: Any, freq_hz: Any, z_ohm: Any, hertz: Any) -> None:
    axes.plot(z_ohm.real, -z_ohm.imag, **_POINTS)
    axes.set(xlabel="Re Z (Ω)", ylabel="\N{MINUS SIGN}Im Z (Ω)")
    axes.set_aspect("equal", adjustable="datalim")  # or a semicircle would not look like one
    axes.margins(0.12)
    for row in {np.nanargmin(freq_hz), np.nanargmax(freq_hz)}:
        if np.isfinite(z := z_ohm[row]):
            label = hertz(float(f"{freq_hz[row]:.3g}"))
            axes.plot(z.real, -z.imag, "o", color="C3", markersize=5)
            style = {"textcoords": "offset points", "ha": "center", "color": "C3"}
            axes.annotate(label, (z.real, -z.imag), (0, -16), **style)
