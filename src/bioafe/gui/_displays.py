"""Turns blocks into pictures: traces, ECG with beats, EDA with responses, and spectra."""

import math
import time
from typing import Any

import numpy as np

from bioafe import analysis
from bioafe.analysis._ecg.beats import LIVE_DELAY_S
from bioafe.block import Block
from bioafe.devices.ad5940.protocol import STOCK_RATES_HZ
from bioafe.gui._picture import UNKNOWN, Line, Pane, Picture, quantity
from bioafe.io._traces import Traces, sweep_curves

_MOST_PANES = 4


class Display:
    """Any channels over time. A live one shows the last `_WINDOW_S`."""

    _WINDOW_S = 30.0

    def __init__(self, *, is_live: bool) -> None:
        self._is_live, self._traces = is_live, Traces()
        self._began_s, self._latest = time.monotonic(), Block({})
        self._remark = ""

    def feed(self, block: Block) -> None:
        if self._is_live and not block.rate_hz and "time_s" not in block:
            times = np.linspace(self._traces.end, time.monotonic() - self._began_s, len(block) + 1)
            block = _changed(block, {**{name: block[name] for name in block}, "time_s": times[1:]})
        self._traces.add(block)
        self._latest = block if len(block) else self._latest
        if self._is_live:
            self._traces.forget_before(self._traces.end - self._WINDOW_S)

    def finish(self) -> None:
        """No more blocks will come."""

    def picture(self) -> Picture:
        readouts, block = {}, self._latest
        if self._is_live and len(block) and "z_ohm" in block:
            z_ohm = complex(block["z_ohm"][-1])
            readouts = {"|Z|": quantity(abs(z_ohm), "Ω"), "Phase": f"{np.angle(z_ohm, True):.2f}°"}
            if "freq_hz" in block:
                readouts["Frequency"] = quantity(block["freq_hz"][-1], "Hz")
        return Picture(self._panes(), readouts, self._remark)

    def hidden(self) -> list[str]:
        """The titles of channels that have no pane."""
        return list(self._traces.curves())[_MOST_PANES:]

    def _panes(self) -> list[Pane]:
        traces = self._traces
        end = max(traces.end, self._WINDOW_S)
        return [
            Pane(
                title,
                "Time (s)" if traces.is_timed else "Sample",
                [Line(x, y, row + number) for number, (x, y) in enumerate(curves)],
                list(traces.gaps),
                list(traces.markers),
                (end - self._WINDOW_S, end) if self._is_live else None,
            )
            for row, (title, curves) in enumerate(list(traces.curves().items())[:_MOST_PANES])
        ]


def _changed(block: Block, arrays: dict[str, Any], rate_hz: float | None = None) -> Block:
    kept: dict[str, Any] = {
        name: getattr(block, name) for name in ("start", "gaps", "meta", "markers")
    }
    return Block(arrays, rate_hz=rate_hz or block.rate_hz, **kept)


class _Detecting(Display):
    """One channel, with a mark wherever its detector finds something."""

    _CHANNELS: tuple[str, ...]

    def __init__(self, *, is_live: bool) -> None:
        super().__init__(is_live=is_live)
        self._detector: Any = None
        self._marks_s: list[float] = []
        self._count = 0
        self._is_off = False

    def feed(self, block: Block) -> None:
        rate_hz = block.rate_hz or STOCK_RATES_HZ.get(block.meta.get("mode", ""))
        channel = next(name for name in self._CHANNELS if name in block)
        first = {channel: block[channel]}
        super().feed(_changed(block, first if self._is_live else first | block._arrays, rate_hz))
        if len(block) and "leads_off" in block:
            self._is_off = bool(block["leads_off"][-1])
        if self._detector is None and not self._remark:
            self._remark = self._start(rate_hz, is_assumed=not block.rate_hz)
        if self._detector:
            self._take(self._detector.feed(_changed(block, block._arrays, rate_hz)))

    def _start(self, rate_hz: float | None, *, is_assumed: bool) -> str:
        if not rate_hz:
            return "Give the sample rate to have this analysed."
        try:
            self._detector = self._make(rate_hz)
        except ValueError as error:
            return str(error)
        return f"The sample rate is taken to be the vendor's {rate_hz:g} Hz." * is_assumed

    def finish(self) -> None:
        if self._detector:
            self._take(self._detector.flush())

    def _make(self, rate_hz: float) -> Any:
        raise NotImplementedError

    def _take(self, found: Any) -> None:
        raise NotImplementedError

    @property
    def _counted(self) -> str:
        return str(self._count) if self._detector else UNKNOWN

    def _mark(self, times_s: Any) -> None:
        self._count += len(times_s)
        self._marks_s += times_s.tolist()
        if self._is_live:
            self._marks_s = [t for t in self._marks_s if t > self._traces.end - self._WINDOW_S]

    def _panes(self) -> list[Pane]:
        panes = super()._panes()
        for pane in panes[:1]:
            x, y, *_ = pane.lines[0]
            rows = np.searchsorted(x, np.array(self._marks_s) - 1e-9).clip(max=len(x) - 1)
            pane.lines.append(Line(x[rows], y[rows], 3, "marks"))
        return panes


class EcgDisplay(_Detecting):
    _WINDOW_S, _CHANNELS = 8.0, ("ecg_mv", "code", "ecg")

    def __init__(self, *, is_live: bool) -> None:
        super().__init__(is_live=is_live)
        self._intervals, self._total_s = 0, 0.0

    def _make(self, rate_hz: float) -> Any:
        return analysis.BeatDetector(rate_hz, max_delay_s=LIVE_DELAY_S if self._is_live else None)

    def _take(self, found: Any) -> None:
        self._mark(found / self._detector.rate_hz)
        self._intervals += int(np.count_nonzero(~np.isnan(self._detector._sure_rr_s)))
        self._total_s += np.nansum(self._detector._sure_rr_s)

    def picture(self) -> Picture:
        bpm, remark = math.nan, self._remark
        if self._detector and self._is_live:
            bpm = math.nan if self._is_off else self._detector.heart_rate_bpm
        elif self._intervals:
            bpm = 60 * self._intervals / self._total_s
        is_overdue = self._traces.end > self._WINDOW_S if self._is_live else not self._count
        if self._is_off and self._is_live:
            remark = "Leads off: check the electrodes."
        elif self._detector and is_overdue and math.isnan(bpm) and self._detector.reason:
            remark = f"No beats: {self._detector.reason}"
        readouts = {"Heart rate": quantity(round(bpm, 0), "bpm"), "Beats": self._counted}
        return Picture(self._panes(), readouts | ({"Leads": "OFF"} if self._is_off else {}), remark)


class EdaDisplay(_Detecting):
    _WINDOW_S, _CHANNELS = 60.0, ("eda_usiemens",)
    _last_usiemens = math.nan

    def _make(self, rate_hz: float) -> Any:
        return analysis.ResponseDetector(rate_hz)

    def _take(self, found: Any) -> None:
        self._mark(found.peak_s)
        self._last_usiemens = found.amplitude_usiemens[-1] if len(found) else self._last_usiemens

    def picture(self) -> Picture:
        readouts = {"Responses": self._counted}
        if self._is_live and len(self._latest):
            readouts["Latest"] = quantity(round(self._last_usiemens, 2), "µS")
            readouts["Conductance"] = quantity(self._latest["eda_usiemens"][-1], "µS")
        return Picture(self._panes(), readouts, self._remark)


class ImpedanceDisplay(Display):
    """Over time while there is one frequency, and as a spectrum once there are more."""

    def __init__(self, *, is_live: bool) -> None:
        super().__init__(is_live=is_live)
        self._whole: list[Block] = []  # the latest whole sweep, or all of a file
        self._growing: list[Block] = []
        self._first_hz: float | None = None
        self._is_swept = self._is_fitted = False
        self._fit: analysis.ColeFit | None = None

    def feed(self, block: Block) -> None:
        if not self._is_swept:
            super().feed(block)
        if not len(block):
            return
        self._first_hz = self._first_hz or block["freq_hz"][0]
        self._is_swept |= bool(np.any(block["freq_hz"] != self._first_hz))
        sweeps = block["sweep"] if self._is_live and "sweep" in block else np.zeros(len(block))
        for number in np.unique(sweeps):
            if self._growing and self._growing[-1].meta["sweep"] != number:
                self._end_sweep()
            arrays = {name: block[name][sweeps == number] for name in block}
            self._growing.append(Block(arrays, meta={"sweep": number}))
        if not self._is_swept:
            del self._growing[:-1]

    def _end_sweep(self) -> None:
        self._whole, self._growing, self._is_fitted = self._growing, [], False

    def finish(self) -> None:
        if not self._whole:  # or else the last was cut short
            self._end_sweep()

    def picture(self) -> Picture:
        if not self._is_swept:
            return super().picture()
        parts = self._whole or self._growing
        block = Block({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        if self._whole and "z_ohm" in block and not self._is_fitted:
            self._is_fitted, self._fit, self._remark = True, None, ""
            try:
                self._fit = analysis.fit_cole(block["freq_hz"], block["z_ohm"])
                self._remark = "; ".join(note.partition("; ")[0] for note in self._fit.notes)
            except (ValueError, ImportError) as error:
                self._remark = f"No Cole fit: {error}"
        elif "z_ohm" not in block and "dft" in block:
            self._remark = "Calibrate to get impedance and phase."
        return Picture(_spectrum_panes(block, self._fit), _cole_readouts(self._fit), self._remark)


def _spectrum_panes(block: Block, fit: analysis.ColeFit | None) -> list[Pane]:
    is_shown = block["freq_hz"] > 0  # on a logarithmic axis
    freq_hz, curves = sweep_curves(Block({name: block[name][is_shown] for name in block}))
    fine_hz = np.geomspace(np.nanmin(freq_hz), np.nanmax(freq_hz), 200)
    fitted = sweep_curves(Block({"freq_hz": fine_hz, "z_ohm": fit(fine_hz)}))[1] if fit else {}
    panes = []
    for colour, (title, values) in enumerate(curves.items()):
        lines = [Line(freq_hz, values.reshape(len(freq_hz), -1)[:, 0], colour % 2, "points")]
        lines += [Line(fine_hz, fitted[title], 7, "fit")] if fitted else []
        if title == "z_ohm":
            lines = [line._replace(x=line.y.real, y=-line.y.imag) for line in lines]
            panes.append(Pane("\N{MINUS SIGN}Im Z (Ω)", "Re Z (Ω)", lines, kind="nyquist"))
        else:
            panes.append(Pane(title, "Frequency (Hz)", lines, kind="log"))
    return panes


def _cole_readouts(fit: analysis.ColeFit | None) -> dict[str, str]:
    if fit is None:
        return {}
    shown = {
        "r0_ohm": ("R0", quantity(fit.r0_ohm, "Ω")),
        "rinf_ohm": ("R∞", quantity(fit.rinf_ohm, "Ω")),
        "fc_hz": ("fc", quantity(fit.fc_hz, "Hz")),
        "alpha": ("alpha", f"{fit.alpha:.3f}"),
    }
    readouts = {a: "unknown" if name in fit.undetermined else b for name, (a, b) in shown.items()}
    return readouts | {"Misfit": quantity(round(100 * fit.residual, 2), "%")}
