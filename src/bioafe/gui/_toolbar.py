"""Opening, recording, marking, exporting and saving the plot."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QBuffer, Qt
from PySide6.QtWidgets import QLabel, QLineEdit, QProgressBar, QWidget

from bioafe import _files
from bioafe.gui._export import Export
from bioafe.gui._forms import button, row
from bioafe.gui._panel import Host, Panel

_RECORDINGS = "Raw recording (*.mcap);;CSV (*.csv)"
_EXPORTS = "Excel (*.xlsx);;CSV (*.csv);;EDF+ (*.edf);;NumPy (*.npz)"


class Toolbar(Panel):
    def __init__(self, host: Host, plot: QWidget, open_file: Callable[[str], None]) -> None:
        super().__init__(host)
        self._plot, ask = plot, host.ask_path
        self.open = self._button("Open…", lambda: ask("Open", "All files (*)", open_file))
        self.record = self._button(
            "Record…", self._toggle_recording, "Keeps all, and survives a crash"
        )
        self.note = QLineEdit(placeholderText="Marker text")
        self.mark = self._button("Add marker", self._mark)
        self.note.returnPressed.connect(self.mark.click)
        self.export = self._button(
            "Export…", lambda: ask("Export", _EXPORTS, self._export, ".xlsx")
        )
        self.picture = self._button(
            "Save plot…", lambda: ask("Save plot", "PNG (*.png)", self._save_plot, ".png")
        )
        self._layout.addWidget(
            row(self.open, self.record, self.note, self.mark, self.export, self.picture)
        )

    def refresh(self) -> None:
        bench = self._bench
        self.open.setEnabled(not bench.busy)
        self.record.setEnabled(bool(bench.device))
        self.record.setText("End recording" if bench.recorder else "Record…")
        for widget in (self.note, self.mark):
            widget.setEnabled(bench.is_streaming or bool(bench.recorder))
        self.export.setEnabled(bench.has_data and not bench.storage.export)
        self.picture.setEnabled(bool(bench.picture.panes))

    def _toggle_recording(self) -> None:
        if recorder := self._bench.recorder:
            text = f"Recorded {recorder.path}."
            self._bench.storage.end_recording(lambda _: self._host.tell(text))
        else:
            self._host.ask_path("Record", _RECORDINGS, self._bench.record, ".mcap")

    def _mark(self) -> None:
        self._bench.mark(self.note.text().strip() or "marker")
        self.note.clear()

    def _export(self, path: str) -> None:
        def conclude(export: Export) -> None:
            text = f"Exported {export.rows:,} rows to {path}."
            if export.is_cancelled:
                text = f"The export was cancelled, and nothing was written to {path}."
            elif export.missing_rows:
                text += f" The {export.missing_rows:,} before them were not kept; Record keeps all."
            self._host.tell(text)

        self._bench.export(path, conclude)

    def _save_plot(self, path: str) -> None:
        if Path(path).suffix.lower() != ".png":
            raise ValueError(f"{path}: the plot's name must end in .png")
        image = self._plot.grab().toImage()

        def write() -> None:
            buffer = QBuffer()
            image.save(buffer, "PNG")  # type: ignore[call-overload]
            _files.write_whole(path, bytes(buffer.data().data()), force=True)

        self._bench.save(write, lambda _: self._host.tell(f"Saved {path}."))


class ExportProgress(Panel):
    """Shown only during an export."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.label, self.bar = QLabel(textFormat=Qt.TextFormat.PlainText), QProgressBar()
        self.label.setMaximumWidth(400)
        self.cancel = button("Cancel export", self._cancel)
        self._layout.addWidget(row(self.label, self.bar, self.cancel))

    def _cancel(self) -> None:
        if export := self._bench.storage.export:
            export.cancel()
        self.refresh()

    def refresh(self) -> None:
        export = self._bench.storage.export
        self.setVisible(bool(export))
        if export:
            share = None if export.is_cancelled else export.share
            doing = "Cancelling" if export.is_cancelled else "Exporting"
            self.label.setText(f"{doing} {export.path.name}…")
            self.bar.setMaximum(0 if share is None else 100)  # with 0 it only shows activity
            self.bar.setValue(int(100 * (share or 0)))
            self.cancel.setEnabled(not export.is_cancelled)
