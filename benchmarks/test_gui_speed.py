"""The oscilloscope at 400 kB/s. Frames are counted as they are painted."""

import os
import time
from pathlib import Path

import numpy as np
import pytest

if not os.environ.get("DISPLAY"):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from PySide6.QtCore import QEvent, QEventLoop, QObject, QTimer
from PySide6.QtWidgets import QApplication

from bioafe.gui._window import Window

FILLING_S = 31  # until the trend and the samples kept for export have reached their size


class Frames(QObject):
    def __init__(self, window):
        super().__init__()
        self.times, self._window, self._seen = [], window, 0
        window.canvas.widget.viewport().installEventFilter(self)

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint and self._window.frames != self._seen:
            self._seen = self._window.frames
            self.times.append(time.monotonic())
        return False


def spin(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


@pytest.mark.long
@pytest.mark.parametrize("spans", [("Pulse", "One second")])
def test_live_scope(spans, note, pytestconfig):
    application, seconds = (
        QApplication.instance() or QApplication([]),
        pytestconfig.getoption("live_seconds") / 2,
    )
    window = Window()
    window.show()
    window.resize(1360, 900)
    window.connection.choose("stimulator", "emulator")
    panel, frames = window.panel, Frames(window)
    panel.setup.fields["sample_period_us"].setText("10")
    panel.duration.fields["duration_s"].setText("3600")
    for step in (panel.measure, panel.save, panel.send, panel.apply, panel.start):
        while not step.isEnabled():
            spin(0.05)
        step.click()
    panel.span.setCurrentText(spans[-1])
    spin(FILLING_S)
    for span in spans:
        panel.span.setCurrentText(span)
        frames.times.clear()
        before_mb, before_s = resident_mb(), time.process_time()
        spin(seconds)
        note(
            f"Scope at 400 kB/s, showing {span.lower()} for {seconds:g} s on "
            f"{application.platformName()}: {len(frames.times) / seconds:.1f} frames/s, "
            f"longest wait {1000 * np.diff(frames.times).max():.0f} ms, "
            f"{(time.process_time() - before_s) / seconds:.0%} of a core, "
            f"{resident_mb() - before_mb:+.1f} MB, {window.bench.device.stats.lost_samples} lost"
        )
    assert window.bench.is_streaming
    assert window.bench.device.stats.samples > 90_000 * (FILLING_S + 2 * seconds)
    window.close()
    while window.isVisible():
        spin(0.05)
