"""Clicks and types in the window. A test that needs this is skipped where Qt cannot load."""

import os

import pytest

try:
    from PySide6.QtCore import Qt
    from PySide6.QtWidgets import QFileDialog

    from bioafe.gui._window import Window
except ImportError as error:
    if os.environ.get("CI"):
        raise
    pytest.skip(f"Qt cannot load: {error}", allow_module_level=True)


class User:
    def __init__(self, qtbot):
        self._qtbot, self.window = qtbot, Window()
        self.window.show()

    def wait(self, condition):
        self._qtbot.waitUntil(lambda: bool(condition()), timeout=30_000)

    def settle(self):
        bench = self.window.bench
        self.wait(lambda: not bench.saving and (bench.is_streaming or not bench.busy))
        self.wait(lambda: self.window._drawn is bench.picture or bench.is_streaming)

    def click(self, *buttons):
        for button in buttons:
            self.wait(button.isEnabled)
            self._qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
            self.settle()

    def type(self, form, **texts):
        for name, text in texts.items():
            form.fields[name].clear()
            self._qtbot.keyClicks(form.fields[name], text)

    def connect(self, device, port, **settings):
        self.window.connection.choose(device, None)
        self.window.connection.ports.setCurrentText(port)
        self.type(self.window.connection.form, **settings)
        self.click(self.window.connection.toggle)
        return self.window.panel

    def choose_file(self, button, path):
        self.click(button)
        [dialog] = [d for d in self.window.findChildren(QFileDialog) if d.isVisible()]
        dialog.findChild(type(self.window.toolbar.note), "fileNameEdit").setText(str(path))
        dialog.accept()
        self.settle()

    def open(self, path):
        self.window.open_file(str(path))
        self.settle()

    def prepare(self, port, **signal_texts):
        panel = self.connect("stimulator", port)
        self.type(panel.editor.form, **signal_texts)
        self.type(panel.duration, duration_s="60")
        self.click(panel.measure, panel.save, panel.send, panel.apply)
        return panel

    def figure(self, name):
        self.wait(lambda: self.window.readouts.shown.get(name, "")[:1].isdigit())
        number, _, unit = self.window.readouts.shown[name].partition(" ")
        return float(number) * (1000 if unit.startswith("k") else 1)
