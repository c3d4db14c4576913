"""What the window's panels share."""

from collections.abc import Callable
from typing import Protocol

from PySide6.QtWidgets import QPushButton, QVBoxLayout, QWidget

from bioafe.gui._bench import Bench
from bioafe.gui._forms import button, column


class Host(Protocol):
    """The window, as a panel sees it."""

    bench: Bench

    def attempt(self, action: Callable[[], object]) -> None: ...
    def complain(self, error: Exception) -> None: ...
    def tell(self, text: str) -> None: ...
    def refresh(self) -> None: ...
    def stop_all(self) -> None: ...
    def ask_path(
        self, title: str, kinds: str, then: Callable[[str], object], suffix: str = ""
    ) -> None: ...


class Panel(QWidget):
    def __init__(self, host: Host) -> None:
        super().__init__()
        self._host, self._bench = host, host.bench
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)

    def refresh(self) -> None:
        """Enable what is allowed now."""

    def _button(self, text: str, action: Callable[[], object], tip: str = "") -> QPushButton:
        return button(text, lambda: self._host.attempt(action), tip)

    def _box(self, title: str, *widgets: QWidget) -> QWidget:
        self._layout.addWidget(box := column(*widgets, title=title))
        return box


class InstrumentPanel(Panel):
    """Its settings may be scrolled out of sight. What it takes to start is `pinned` below them."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.pinned = column()

    def begin(self) -> None:
        """The instrument has just been connected."""

    def stop(self) -> None:
        """STOP was pressed, and any stream is ending."""


class StreamPanel(InstrumentPanel):
    """For an instrument that only has to be listened to."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.start = self._button("Start", self.begin)
        self.pinned = column(self.start, title="2  Acquire")

    def begin(self) -> None:
        self._bench.stream()

    def refresh(self) -> None:
        self.start.setEnabled(bool(self._bench.device) and not self._bench.busy)
