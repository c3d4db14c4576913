"""The window: panels on the left, the plot on the right, and every way to stop."""

import contextlib
import gc
import time
import warnings
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QEvent, QObject, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QGridLayout, QMainWindow, QWidget

from bioafe._guard import SWITCH_OFF
from bioafe.devices.stimulator import SafetyKeyError
from bioafe.errors import Error
from bioafe.gui import _dialogs
from bioafe.gui._ad5933_panel import AD5933Panel
from bioafe.gui._ad5940_panel import AD5940Panel
from bioafe.gui._bench import Bench
from bioafe.gui._canvas import Canvas
from bioafe.gui._connection import ConnectionPanel, FilePanel
from bioafe.gui._forms import button, column, plain_label, row
from bioafe.gui._panel import InstrumentPanel, StreamPanel
from bioafe.gui._scroller import Scroller
from bioafe.gui._status import Readouts, Status, hint
from bioafe.gui._stimulator_panel import StimulatorPanel
from bioafe.gui._toolbar import ExportProgress, Toolbar

_PANELS: dict[str, type[InstrumentPanel]] = {
    "stimulator": StimulatorPanel,
    "ad5933": AD5933Panel,
    "ad5940": AD5940Panel,
}
_TICK_MS, _STATUS_S = 8, 0.25
_FRAME = QSize(6, 78)  # a title bar, and a task bar that the system may not report
_KEY_EVENTS = (QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride)
_DOUBT = "CURRENT MAY STILL BE ON. Switch the stimulator off."
_STYLE = """
QGroupBox { font-weight: bold }
QLabel:disabled, QLineEdit:disabled, QComboBox:disabled { color: #606060 }
QLabel[role="help"] { color: #707070; font-size: 8pt }
QLabel[role="hint"] { color: #606060; font-size: 13pt }
QLabel[role="figure"] { font-size: 17pt }
QLabel[role="error"] { background: #fdecea; color: #8e1b1b; padding: 8px; border-radius: 4px }
QLabel[role="warning"] { background: #fff4d6; color: #5c4400; padding: 8px; border-radius: 4px }
QLabel[role="note"] { background: #e8f1fb; color: #123a63; padding: 8px; border-radius: 4px }
QLabel[role="live"] { background: #ffd600; color: black; font-weight: bold; padding: 8px }
QLabel[role="doubt"] { background: #c62828; color: white; font-weight: bold; padding: 14px }
#stop { background: #c62828; color: white; font-size: 18pt; font-weight: bold; border-radius: 6px }
#stop:pressed { background: #7f1010 }
#start:enabled { background: #2e7d32; color: white; font-weight: bold }
"""


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("bioafe")
        self.setStyleSheet(_STYLE)
        self.bench, self.canvas = Bench(self.complain), Canvas()
        self.frames, self._drawn, self._status_at = 0, self.bench.picture, 0.0
        self._is_closing = False
        self.error, self.warning, self.note = (
            plain_label("", role) for role in ("error", "warning", "note")
        )
        self.live, self.remark = plain_label("CURRENT IS ON", "live"), plain_label()
        self.stop = button("STOP", self.stop_all, "Stops the current or the stream, as Esc does")
        self.switched_off = button("It is switched off", self._acknowledge)
        self.doubt = row(plain_label(_DOUBT, "doubt"), self.switched_off)
        self.switched_off.setMaximumWidth(160)
        self.readouts, self.status = Readouts(), Status()
        self.toolbar = Toolbar(self, self.canvas.widget, self.open_file)
        self.progress = ExportProgress(self)
        self.connection = ConnectionPanel(self, self._choose_panel, self._connected)
        self.panel, self.file_panel = InstrumentPanel(self), FilePanel(self)
        self._forms, self._pinned = column(self.connection.settings, self.file_panel), column()
        self._arrange()

        # Drivers and readers warn from their threads.
        self._cleanup = contextlib.ExitStack()
        self._cleanup.enter_context(warnings.catch_warnings())
        for category in (UserWarning, RuntimeWarning):
            warnings.filterwarnings("always", category=category)
        warnings.showwarning = lambda message, *_: self.bench.post(lambda: self._warn(str(message)))
        # Qt objects must die on this thread, and the collector would run on any.
        self._cleanup.callback(gc.enable if gc.isenabled() else gc.disable)
        gc.disable()
        if application := QApplication.instance():
            application.installEventFilter(self)
            self._cleanup.callback(application.removeEventFilter, self)
        timer = QTimer(self, interval=_TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        timer.timeout.connect(self._tick)
        timer.start()
        self._cleanup.callback(timer.stop)
        self.connection.begin()

    def _arrange(self) -> None:
        self.stop.setObjectName("stop")
        self.stop.setFixedSize(180, 84)
        self.file_panel.hide()
        self._scroll = Scroller(self._forms)
        self.connection.expand.toggled.connect(lambda: self._scroll.ensureVisible(0, 0))
        side = column(self.connection, self._scroll, self._pinned, is_at_top=True)
        side.setFixedWidth(360)
        self._messages = Scroller(column(self.error, self.warning, self.note))
        self._messages.setMaximumHeight(150)
        banners = column(self.remark, self.live, self.doubt, self._messages, self.progress)
        self.setCentralWidget(centre := QWidget())
        grid = QGridLayout(centre)
        grid.setContentsMargins(8, 6, 8, 0)
        grid.addWidget(side, 0, 0, 4, 1)
        grid.addWidget(self.toolbar, 0, 1)
        grid.addWidget(self.readouts, 1, 1)
        grid.addWidget(self.stop, 0, 2, 2, 1)
        grid.addWidget(self.canvas.widget, 2, 1, 1, 2)
        grid.addWidget(banners, 3, 1, 1, 2)
        grid.setRowStretch(2, 1)
        self.error.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.statusBar().addWidget(self.status, 1)
        self.resize((self.screen().availableSize() - _FRAME).boundedTo(QSize(1360, 900)))

    # ---- For the panels ----

    def attempt(self, action: Callable[[], object]) -> None:
        """Something that the user asked for, which outdates what was said before."""
        for label in (self.error, self.note):
            label.clear()
        if not self.bench.device:  # a doubt about a waveform holds until it is disconnected
            self.warning.clear()
        try:
            action()
        except Exception as error:
            self.complain(error)
        self.refresh()

    def complain(self, error: Exception) -> None:
        self._is_closing = False  # it may say that current is still flowing
        self.note.clear()
        if (text := _explain(error)) not in self.error.text():
            self.error.setText(f"{self.error.text()}\n{text}".strip())

    def tell(self, text: str) -> None:
        self.note.setText(text)

    def _acknowledge(self) -> None:
        self.bench.is_in_doubt = False
        self.attempt(lambda: None)

    def _warn(self, text: str) -> None:
        if SWITCH_OFF in text:
            self.bench.is_in_doubt, self._is_closing = True, False
            self.note.clear()
        earlier = [line for line in self.warning.text().splitlines() if line != _sentence(text)]
        self.warning.setText("\n".join([*earlier[-2:], _sentence(text)]))

    def ask_path(
        self, title: str, kinds: str, then: Callable[[str], object], suffix: str = ""
    ) -> None:
        def use(path: str) -> None:
            if suffix:
                self.bench.storage.check_target(path)
            then(path)

        _dialogs.ask_path(self, title, kinds, lambda path: self.attempt(lambda: use(path)), suffix)

    def refresh(self) -> None:
        for panel in (self.connection, self.panel, self.file_panel, self.toolbar, self.progress):
            panel.refresh()
        self.live.setVisible(self.bench.is_streaming and self.bench.name == "stimulator")
        self.canvas.hint.setText(hint(self.bench))
        self.doubt.setVisible(self.bench.is_in_doubt)
        for label in (self.remark, self.error, self.warning, self.note):
            label.setVisible(bool(label.text()))

    def open_file(self, path: str, device: str | None = None) -> None:
        self.file_panel.show()
        self._show_panel(bool(self.bench.device))
        self.attempt(lambda: self.file_panel.open(path, device))

    def _choose_panel(self, device: str) -> None:
        self._show_panel(False)
        self.panel.pinned.deleteLater()
        self.panel.deleteLater()
        self.panel = InstrumentPanel(self)  # a panel may refresh the window while it is being built
        self.panel = _PANELS.get(device, StreamPanel)(self)
        for holder, part in ((self._forms, self.panel), (self._pinned, self.panel.pinned)):
            if layout := holder.layout():
                layout.addWidget(part)
        self.refresh()

    def _show_panel(self, is_shown: bool) -> None:
        self.panel.setVisible(is_shown)
        self.panel.pinned.setVisible(is_shown)

    def _connected(self) -> None:
        self.file_panel.hide()
        self._show_panel(True)
        if self._is_closing:
            self.bench.disconnect()
        else:
            self.panel.begin()

    # ---- Keeping up ----

    def _tick(self) -> None:
        bench = self.bench
        is_changed = bench.deliver()
        if bench.picture is not self._drawn:
            self._drawn = bench.picture
            self.canvas.draw(self._drawn, is_live=bench.is_streaming)
            self.readouts.show_figures(self._drawn.readouts)
            self.remark.setText(_sentence(self._drawn.remark))
            self.frames += 1
        if is_changed or time.monotonic() - self._status_at > _STATUS_S:
            self._status_at = time.monotonic()
            self._show_messages()
            _collect_garbage()
            self.status.follow(bench)
            self.refresh()
        if self._is_closing and bench.is_finished:
            self.close()

    def _show_messages(self) -> None:
        messages: Any = getattr(self.bench.device, "messages", ())
        for message in (messages.popleft() for _ in range(len(messages))):
            if message.kind in ("warning", "error"):
                self._warn(f"the board: {message.text}")

    # ---- Stopping ----

    def stop_all(self) -> None:
        self.bench.stop()
        self.panel.stop()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Esc stops wherever the focus is: in a list, a cell or a dialog too."""
        key = event.key() if isinstance(event, QKeyEvent) and event.type() in _KEY_EVENTS else None
        if key == Qt.Key.Key_Escape and (self.bench.busy or self.bench.is_in_doubt):
            self.stop_all()
        return False

    def closeEvent(self, event: QCloseEvent) -> None:
        """It stays open until the stop is confirmed and all files are whole."""
        if self.bench.device:
            self.bench.disconnect()
        if not self.bench.is_finished:
            self._is_closing = True
            event.ignore()
            return
        self._cleanup.close()
        self.bench.close()
        event.accept()


def _collect_garbage() -> None:
    due = [count > most for count, most in zip(gc.get_count(), gc.get_threshold(), strict=True)]
    if due[0]:
        gc.collect(2 if due[2] else int(due[1]))


def _sentence(text: str) -> str:
    """With a capital, unless it begins with a name or a path."""
    return text[0].upper() + text[1:] if text.partition(" ")[0].isalpha() else text


def _explain(error: Exception) -> str:
    if isinstance(error, SafetyKeyError):
        if error.turn_to == "stimulate":
            return (
                "No current flowed: the safety key on the stimulator is set for measuring. "
                'Turn it to "stimulate", then press Start again.'
            )
        return (
            "Nothing was measured: the safety key on the stimulator is set for stimulating. "
            'Turn it to "impedance", then try again.'
        )
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    is_expected = isinstance(error, Error | ValueError | OSError | ImportError)
    return _sentence(str(error)) if is_expected else f"Something unexpected went wrong: {error!r}"
