"""The figures above the plot, the hint in an empty one, and the line below the window."""

import time
from collections import deque

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QLabel, QWidget

from bioafe.gui._bench import Bench
from bioafe.gui._forms import column, plain_label
from bioafe.gui._picture import quantity

_MOST_READOUTS = 5


def hint(bench: Bench) -> str:
    if bench.is_streaming:
        return "Waiting for data…"
    if bench.busy:
        return "Working…"
    if bench.device:
        return "Connected. Follow the steps on the left to start."
    return (
        "Choose an instrument and its port, and press Connect.\n"
        'The port "emulator" needs no hardware.\n\nTo look at a file, press Open.'
    )


class Readouts(QWidget):
    def __init__(self) -> None:
        super().__init__()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 0, 0, 0)
        self._labels = [
            (plain_label("", "help"), plain_label("", "figure")) for _ in range(_MOST_READOUTS)
        ]
        for labels in self._labels:
            labels[1].setWordWrap(False)
            labels[1].setMinimumWidth(10)  # or each new figure would move its neighbours
            layout.addWidget(column(*labels), 1)
        self.shown: dict[str, str] = {}

    def show_figures(self, readouts: dict[str, str]) -> None:
        self.shown = readouts
        texts = [*readouts.items(), *[("", "")] * _MOST_READOUTS]
        for labels, pair in zip(self._labels, texts, strict=False):
            for label, text in zip(labels, pair, strict=True):
                label.setText(text)


class Status(QLabel):
    def __init__(self) -> None:
        super().__init__(indent=8, textFormat=Qt.TextFormat.PlainText)
        self.setMinimumWidth(1)  # or a long name would widen the window
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=5)

    def follow(self, bench: Bench) -> None:
        if not bench.device:
            self._arrivals.clear()
            self.setText("Working…" if bench.busy else "Not connected")
            self.setStyleSheet("")
            return
        stats = bench.device.stats
        self._arrivals.append((time.monotonic(), stats.received_bytes))
        (began, before), (now, after) = self._arrivals[0], self._arrivals[-1]
        parts = ["Running" if bench.is_streaming else "Working…" if bench.busy else "Connected"]
        if bench.is_streaming:
            parts += [quantity(bench.rate_hz, "Hz")] if bench.rate_hz else []
            parts.append(f"{(after - before) / max(now - began, 1e-3) / 1000:.3g} kB/s")
        parts += bench.tally.describe(stats) if stats.samples or stats.gaps else []
        parts += [f"bad lines: {stats.bad_lines}"] if stats.bad_lines else []
        parts += [f"recording to {bench.recorder.path.name}"] if bench.recorder else []
        self.setText("   ·   ".join(parts))
        self.setStyleSheet("color: #c62828" if stats.gaps else "")
