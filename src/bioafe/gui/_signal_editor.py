"""A waveform from a shape or a table of points, with its preview and its charge balance."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from bioafe.devices._shared.driver import Setting
from bioafe.devices.stimulator import Waveform, _limits
from bioafe.devices.stimulator._hardware import MAX_POINTS, MAX_UA
from bioafe.errors import Error
from bioafe.gui._canvas import COLOURS, pg
from bioafe.gui._forms import Form, number, plain_label

_SHAPES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "QT": (Waveform.qt, ("peak_ua", "freq_hz", "hold_us", "ramp_us")),
    "Square": (Waveform.square, ("peak_ua", "freq_hz", "width_us")),
    "Sine": (Waveform.sine, ("peak_ua", "freq_hz")),
    "Points": (None, ()),
}
_SETTINGS = (
    Setting("shape", str, "QT is a peak, a ramp and a slow return", tuple(_SHAPES)),
    Setting("peak_ua", float, "of the first phase, which is negative"),
    Setting("freq_hz", float, "periods per second"),
    Setting("width_us", float, "of each of the two phases"),
    Setting("hold_us", float, "how long the peak lasts"),
    Setting("ramp_us", float, "from the peak back to zero"),
)
_DEFAULTS = {"shape": "QT", "peak_ua": 300, "freq_hz": 20}
_DEFAULTS |= dict.fromkeys(("width_us", "hold_us", "ramp_us"), 500)
_POINTS = ((-300, 500), (100, 1500), (0, 48_000))
_COLUMNS = (("Current", "µA"), ("Hold", "µs"))


class SignalEditor(QWidget):
    """`waveform` is None while what is typed cannot be sent."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        super().__init__()
        self.waveform: Waveform | None = None
        self._on_change = on_change
        self.form = Form(_SETTINGS, _DEFAULTS, self._update, is_compact=True)
        self.table = QTableWidget(MAX_POINTS, len(_COLUMNS))
        self.table.setHorizontalHeaderLabels([f"{title} ({unit})" for title, unit in _COLUMNS])
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.verticalHeader().setDefaultSectionSize(20)
        self.table.setFixedHeight(112)
        self.set_points(_POINTS)
        self.table.itemChanged.connect(self._update)
        self._preview = pg.PlotWidget(background="white")
        self._preview.setFixedHeight(96)
        self._preview.setMouseEnabled(False, False)
        self._preview.setMenuEnabled(False)
        self._preview.hideButtons()
        for side in ("left", "bottom"):
            self._preview.getAxis(side).setTextPen("#444444")
            self._preview.getAxis(side).setStyle(maxTickLevel=0)
        self._preview.getAxis("left").setWidth(64)
        self._preview.getPlotItem().setContentsMargins(0, 8, 6, 0)
        self._preview.getAxis("bottom").tickStrings = lambda ms, *_: [f"{x:g} ms" for x in ms]
        self._curve = self._preview.plot(pen=COLOURS[1], fillLevel=0, brush=COLOURS[1] + "40")
        self.balance = plain_label()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for widget in (self.form, self.table, self._preview, self.balance):
            layout.addWidget(widget)
        self._read()

    def set_points(self, points: Any) -> None:
        was_blocked = self.table.blockSignals(True)
        self.table.clearContents()
        for row, point in enumerate(points):
            for place, value in enumerate(point):
                self.table.setItem(row, place, QTableWidgetItem(str(value)))
        self.table.blockSignals(was_blocked)

    def show_points(self, waveform: Waveform) -> None:
        self.set_points(zip(waveform.amplitude_ua, waveform.hold_us, strict=True))
        self.form.fields["shape"].setCurrentText("Points")
        self._update()

    def _update(self) -> None:
        self._read()
        self._on_change()

    def _read(self) -> None:
        make, names = _SHAPES[self.form.fields["shape"].currentText()]
        self.form.show_only(["shape", *names])
        self.table.setVisible(make is None)
        self.waveform = None
        self._curve.setData([], [])
        try:
            waveform = make(*self.form.needed(*names)) if make else Waveform(*self._points())
            self._draw(waveform)
            _limits.check_waveform(waveform, MAX_UA, allow_dc=False)
        except (Error, ValueError) as error:
            self.balance.setText(str(error).replace(", or allow DC explicitly", ""))
            self.balance.setStyleSheet("color: #c62828")
            return
        self.waveform = waveform
        self.balance.setStyleSheet("")
        charge = f"{abs(waveform.negative_charge_nc):.4g} nC per phase"
        self.balance.setText(
            f"{charge}, net {waveform.net_charge_nc:.3g} nC ({waveform.dc_ua:.2g} µA DC)"
        )

    def _points(self) -> tuple[list[float], list[float]]:
        points: tuple[list[float], list[float]] = [], []
        for row in range(MAX_POINTS):
            cells = [
                item.text().strip() if (item := self.table.item(row, i)) else "" for i in (0, 1)
            ]
            for values, text, (title, unit) in zip(points, cells, _COLUMNS, strict=True):
                if any(cells):
                    values.append(number(f"{title} in row {row + 1}", text, unit))
        if not points[0]:
            raise ValueError("the table has no points")
        return points

    def _draw(self, waveform: Waveform) -> None:
        edges_ms = np.r_[0, np.cumsum(waveform.hold_us)] / 1000
        self._curve.setData(
            np.repeat(edges_ms, 2), np.r_[0, np.repeat(waveform.amplitude_ua, 2), 0]
        )
        levels = sorted({0, *waveform.amplitude_ua[abs(waveform.amplitude_ua).argmax() :][:1]})
        self._preview.getAxis("left").setTicks([[(level, f"{level} µA") for level in levels]])
        last = np.flatnonzero(waveform.amplitude_ua)[-1:]
        self._preview.setXRange(0, min(1.3 * edges_ms[last + 1].sum(), edges_ms[-1]) or 1, 0.03)
