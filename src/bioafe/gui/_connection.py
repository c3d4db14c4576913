"""Choosing an instrument, its port and its settings, or the options of a file."""

import inspect
from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QComboBox, QPushButton

import bioafe
from bioafe._streams import typed_part
from bioafe.devices import _registry
from bioafe.devices._shared.driver import Setting
from bioafe.gui._forms import Form, column, row
from bioafe.gui._panel import Host, Panel

_FIRMWARES: dict[str, dict[str, str | None]] = {
    "ad5940": {"An example that prints by itself": None, "IIO firmware, set from here": "iio"},
    "ad5933": {"I2C, or a sketch that prints by itself": None, "Bridge sketch": "bridge"},
}


class ConnectionPanel(Panel):
    def __init__(
        self, host: Host, on_choice: Callable[[str], None], on_connect: Callable[[], None]
    ) -> None:
        super().__init__(host)
        self._on_choice, self._on_connect = on_choice, on_connect
        self.devices, self.ports = QComboBox(), QComboBox(editable=True)
        self.devices.setAccessibleName("Instrument")
        self.ports.setAccessibleName("Port")
        self.ports.setToolTip("A serial port, a pyserial URL, an I2C bus or an emulator")
        for name, title in _registry.titles().items():
            self.devices.addItem(title, name)
        self.firmwares = QComboBox()
        self.firmwares.setAccessibleName("Firmware")
        self.rescan = self._button("Rescan", self._scan, "Look for ports again")
        self.toggle = self._button("Connect", self._toggle)
        self.expand = QPushButton("Settings")
        self.expand.setCheckable(True)
        self.form, self.settings = Form([]), column(title="Settings")  # the window places it
        self.settings.hide()
        self.expand.toggled.connect(self.settings.setVisible)
        self._box(
            "1  Connect",
            row(self.devices, self.ports),
            self.firmwares,
            row(self.expand, self.rescan, self.toggle),
        )
        self._found: list[bioafe.transport.Port] = []
        self._driver: Any = None
        self.devices.currentIndexChanged.connect(self._change_device)
        self.ports.currentTextChanged.connect(self._show_settings)
        self.firmwares.currentIndexChanged.connect(self._show_settings)

    @property
    def device(self) -> str:
        return str(self.devices.currentData())

    def begin(self) -> None:
        self._change_device()
        self._scan()

    def choose(self, device: str, port: str | None) -> None:
        self.devices.setCurrentIndex(self.devices.findData(device))
        if port:
            self.ports.setCurrentText(port)
            self._host.attempt(self._toggle)

    def _scan(self) -> None:
        def show(ports: list[bioafe.transport.Port]) -> None:
            self._found = ports
            self._list_ports(self.ports.currentText())

        self._bench.save(bioafe.list_ports, show)

    def _list_ports(self, chosen: str) -> None:
        self.ports.blockSignals(True)
        self.ports.clear()
        self.ports.addItems(_registry.emulated_ports(self.device))
        for port in self._found:
            self.ports.addItem(port.name)
            self.ports.setItemData(self.ports.count() - 1, port.description, 3)  # as its tool tip
        self.ports.setCurrentText(chosen)
        self.ports.blockSignals(False)

    def _change_device(self) -> None:
        port = self.ports.currentText()
        self._list_ports("emulator" if port.startswith("emulator") or not port else port)
        self.firmwares.blockSignals(True)
        self.firmwares.clear()
        for title, firmware in _FIRMWARES.get(self.device, {}).items():
            self.firmwares.addItem(title, firmware)
        self.firmwares.blockSignals(False)
        self.firmwares.setVisible(self.device in _FIRMWARES)
        self._show_settings()
        self._on_choice(self.device)

    def _show_settings(self) -> None:
        try:
            driver = _registry.driver(self.device)
        except bioafe.DeviceError as error:  # another package's
            self._host.complain(error)
            return
        if (port := self.ports.currentText()).startswith("emulator:"):
            self.firmwares.setCurrentIndex(max(self.firmwares.findData(port.partition(":")[2]), 0))
        driver = driver._choose(port, self.firmwares.currentData())
        if driver is self._driver:
            return
        self._driver, parameters = driver, inspect.signature(driver.open).parameters
        listed = _registry.driver(self.device)._SETTINGS
        shown = parameters.keys() - ({"firmware"} if self.device in _FIRMWARES else set())
        settings = [setting for setting in listed if setting.name in shown]
        self.form.deleteLater()
        self.form.hide()
        self.form = Form(settings, {s.name: parameters[s.name].default for s in settings})
        if layout := self.settings.layout():
            layout.addWidget(self.form)

    def _toggle(self) -> None:
        if self._bench.device:
            self._bench.disconnect()
        elif port := self.ports.currentText().strip():
            firmware = self.firmwares.currentData()
            settings = self.form.values() | ({"firmware": firmware} if firmware else {})
            self._bench.connect(self.device, port, settings, self._on_connect)
        else:
            raise ValueError("choose a port")

    def refresh(self) -> None:
        is_free = not self._bench.device and not self._bench.busy
        for widget in (self.devices, self.ports, self.firmwares, self.rescan, self.form):
            widget.setEnabled(is_free)
        self.toggle.setText("Disconnect" if self._bench.device else "Connect")
        self.toggle.setEnabled(is_free or bool(self._bench.device))


class FilePanel(Panel):
    """What a file may leave open."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._path = ""
        self.form = Form(
            [
                Setting("rate_hz", float, "samples per second, if the file has no times"),
                Setting("columns", str, "names in turn, as in freq_hz,_,|Z|,phase_deg"),
                Setting("decimal", str, "the decimal mark, if 1,234 is in doubt", (".", ",")),
                Setting("device", str, "that wrote this log", tuple(_registry.DRIVERS)),
                Setting("line", str, "what a log's lines hold, as in {time_ms},{code}"),
                Setting(
                    "part", typed_part, "of a file with several: its name, or its number from 1"
                ),
            ]
        )
        self.again = self._button("Read again", self._read)
        self._box("File", self.form, self.again)

    def open(self, path: str, device: str | None) -> None:
        self._path = path
        for field in self.form.fields.values():
            field.setCurrentText("") if isinstance(field, QComboBox) else field.clear()
        self.form.fields["device"].setCurrentText(device or "")
        self._read()

    def _read(self) -> None:
        def describe(meta: dict[str, Any]) -> None:
            assumed = "".join(f" Assumed that {text}." for text in meta["assumed"])
            hidden = f" Not shown: {', '.join(meta['hidden'])}." if meta["hidden"] else ""
            size = ", ".join(meta["tally"].describe())
            self._host.tell(f"Read {self._path}: {size}.{assumed}{hidden}")

        self._bench.open_file(self._path, self.form.values(), describe)

    def refresh(self) -> None:
        self.again.setEnabled(not self._bench.busy)
