"""Draws a Picture with pyqtgraph."""

import functools
import html
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QVBoxLayout, QWidget

from bioafe import _extras
from bioafe.gui._forms import plain_label
from bioafe.gui._picture import Line, Pane, Picture, quantity

pg: Any = _extras.require("pyqtgraph", extra="gui")

COLOURS = ("#1565c0", "#e65100", "#2e7d32", "#c62828", "#6a1b9a", "#00838f", "#795548", "#222222")
_MOST_BANDS, _MOST_MARKERS = 300, 50


class Canvas:
    """`widget` goes into the window."""

    def __init__(self) -> None:
        self.widget: QWidget = pg.GraphicsLayoutWidget()
        self._grid: Any = self.widget
        self._grid.setBackground("white")
        self.plots: list[_Plot] = []
        self._shape: object = None
        self._drawn = Picture(), False
        self.hint = plain_label("", "hint")  # shown while there is nothing else
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        QVBoxLayout(self.widget).addWidget(self.hint)

    def draw(self, picture: Picture, *, is_live: bool) -> None:
        self._drawn = picture, is_live
        self.hint.setVisible(not picture.panes)
        shape = [
            (p.y_title, p.x_title, p.kind, [line[2:] for line in p.lines]) for p in picture.panes
        ]
        if shape != self._shape:
            self._shape = shape
            self._arrange(picture.panes)
        for plot, pane in zip(self.plots, picture.panes, strict=True):
            plot.draw(pane, is_live=is_live)

    def _arrange(self, panes: list[Pane]) -> None:
        self._grid.clear()
        self.plots, stacked = [], [pane for pane in panes if pane.kind != "nyquist"]
        column = len(panes) - len(stacked)
        for row, pane in enumerate(panes):
            place = (0, 0, len(stacked)) if pane.kind == "nyquist" else (row, column, 1)
            item = self._grid.addPlot(*place)
            is_shared = pane.x_title in [other.x_title for other in panes[row + 1 :]]
            self.plots.append(_Plot(item, pane, has_x_title=not is_shared))
            item.sigXRangeChanged.connect(functools.partial(self._share_range, pane.x_title))
            item.getViewBox().mouseDoubleClickEvent = lambda event: self._show_all()

    def _share_range(self, x_title: str, _: object, x_range: list[float]) -> None:
        """pyqtgraph's own link goes by pixels, and so cuts panes that are not laid out yet."""
        for plot in self.plots:
            if plot.x_title == x_title and plot.item.viewRange()[0] != list(x_range):
                plot.item.setXRange(*x_range, padding=0)

    def _show_all(self) -> None:
        for plot in self.plots:
            plot.ranges = [None, None]
        self.draw(self._drawn[0], is_live=self._drawn[1])


class _Plot:
    def __init__(self, item: Any, pane: Pane, *, has_x_title: bool) -> None:
        self.item, self.x_title = item, pane.x_title
        item.setMenuEnabled(False)
        item.hideButtons()
        item.showGrid(True, True, 0.12)
        item.setLogMode(x=pane.kind == "log")
        item.setAspectLocked(pane.kind == "nyquist")
        for side, title in (("left", pane.y_title), ("bottom", pane.x_title * has_x_title)):
            axis = item.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen("#666666")
            axis.setTextPen("#222222")
            axis.setStyle(maxTickLevel=1)
            if title:
                axis.setLabel(html.escape(title))
        item.getAxis("left").setWidth(72)
        if pane.kind == "log":
            axis = item.getAxis("bottom")
            axis.logTickStrings = lambda exponents, *_: _log_labels(exponents, np.ptp(axis.range))
            axis.setStyle(maxTickLevel=2)
        self.curves = [item.plot(**_style(line)) for line in pane.lines]
        self.bands: list[Any] = []
        self.markers: list[Any] = []
        self._shown: tuple[object, object] = [], []
        self.ranges: list[tuple[float, float] | None] = [None, None]

    def draw(self, pane: Pane, *, is_live: bool) -> None:
        for curve, line in zip(self.curves, pane.lines, strict=True):
            is_long = len(line.x) > 10_000 and line.style == "line"
            curve.setDownsampling(ds=1, auto=is_long, method="peak")
            curve.setClipToView(is_long)
            # Without smoothing Qt drops steps below a pixel, and a quiet baseline looks broken.
            curve.setData(line.x, line.y, antialias=line.style == "fit" or not is_live)
        if (pane.gaps, pane.markers) != self._shown:
            self._shown = pane.gaps, pane.markers
            self._annotate(pane)
        if is_live and pane.x_range:
            self._follow(pane.x_range, pane.lines)
        else:
            self.ranges = [None, None]
            self._fit(pane)

    def _fit(self, pane: Pane) -> None:
        self.item.enableAutoRange()
        if pane.kind == "plain" and pane.lines and len(x := pane.lines[0].x):
            self.item.setXRange(*(pane.x_range or (x[0], x[-1])), padding=0.01)

    def _follow(self, x_range: tuple[float, float], lines: list[Line]) -> None:
        """The scale holds still until the signal leaves it, or shrinks to a small part of it."""
        if x_range != self.ranges[0]:
            self.ranges[0] = x_range
            self.item.setXRange(*x_range, padding=0)
        values = np.concatenate([[], *(line.y for line in lines)])
        if not len(values := values[np.isfinite(values)]):
            return
        low, high, shown = float(values.min()), float(values.max()), self.ranges[1]
        span = max(high - low, 0.01 * abs(high), 1e-9)
        if not shown or low < shown[0] or high > shown[1] or 2.5 * span < shown[1] - shown[0]:
            middle = (low + high) / 2
            shown = self.ranges[1] = middle - 0.62 * span, middle + 0.62 * span
            self.item.setYRange(*shown, padding=0)

    def _annotate(self, pane: Pane) -> None:
        for old in self.bands + self.markers:
            self.item.removeItem(old)
        gaps = pane.gaps
        if len(gaps) > _MOST_BANDS:  # neighbours merge, so that none goes unmarked
            groups = np.array_split(np.array(gaps), _MOST_BANDS)
            gaps = [(group.min(), group.max()) for group in groups]
        red = {"brush": (220, 0, 0, 55), "pen": pg.mkPen(220, 0, 0, 130)}
        self.bands = [pg.LinearRegionItem(gap, movable=False, **red) for gap in gaps]
        pen = pg.mkPen("#222222", style=Qt.PenStyle.DashLine)
        label = {"position": 0.92, "color": "#222222", "fill": "white"}
        self.markers = [
            # The label is a format string.
            pg.InfiniteLine(
                place, pen=pen, label=text.replace("{", "{{").replace("}", "}}"), labelOpts=label
            )
            for place, text in pane.markers[-_MOST_MARKERS:]
        ]
        for new in self.bands + self.markers:
            self.item.addItem(new, ignoreBounds=True)


def _log_labels(exponents: list[float], decades: float) -> list[str]:
    """On a wide axis only at 1, 2 and 5, since the others would run into each other."""
    labels = [quantity(10**exponent, "").replace(" ", "") for exponent in exponents]
    if decades < 0.6:
        return labels
    return [label if label.strip("0.kM") in ("1", "2", "5") else "" for label in labels]


def _style(line: Line) -> dict[str, Any]:
    colour = COLOURS[line.colour % len(COLOURS)]
    if line.style in ("line", "fit"):
        # Wider pens are many times slower.
        pen = pg.mkPen(colour, width=1 if line.style == "line" else 1.5)
        return {"pen": pen, "connect": "finite"}
    size = 9 if line.style == "marks" else 6
    return {
        "pen": None,
        "symbol": "o",
        "symbolSize": size,
        "symbolBrush": colour,
        "symbolPen": None,
    }
