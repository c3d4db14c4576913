"""The stimulator's steps, each enabled once those before it are done."""

from typing import Any

from PySide6.QtWidgets import QComboBox

from bioafe import _checks
from bioafe.devices._shared.driver import Setting
from bioafe.devices.stimulator import Waveform
from bioafe.devices.stimulator._hardware import Setup
from bioafe.gui._forms import Form, column, plain_label, row
from bioafe.gui._panel import Host, InstrumentPanel
from bioafe.gui._picture import quantity
from bioafe.gui._scope import SPANS, Scope
from bioafe.gui._signal_editor import SignalEditor

_SETUP = (
    Setting("sample_period_us", int, "10 is the shortest, and 400 kB/s"),
    Setting("divider", int, "of the voltage; it must be the board's"),
    Setting("shunt_ohm", int, "for the current; it must be the board's"),
    Setting("impedance_factor", float, "pulsed over measured; empty picks one"),
)
_ENDINGS = {"duration": "its time was up", "stop": "you stopped it"}


class StimulatorPanel(InstrumentPanel):
    """Start is enabled only while the device holds exactly what the panel shows."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.frequency = Form(
            [Setting("freq_hz", int, "to measure at, from 5 to 65.535 kHz")], {"freq_hz": 10_000}
        )
        self.measure = self._button("Measure", self._measure)
        self.sweep = self._button("Sweep", self._sweep, "From 5 to 100 kHz")
        self.save = self._button("Save", self._save, "The device sets its voltage range from this")
        self.impedance = plain_label()
        self._box("2  Impedance", self.frequency, row(self.impedance, self.sweep))

        self.editor = SignalEditor(host.refresh)
        self.send = self._button("Send signal", self._send, "No current flows until Start")
        self.points = self._button(
            "Open points…", self._open_points, "A table of amplitude_ua and hold_us"
        )
        self._box("3  Signal", self.editor, self.points)

        self.setup = Form(
            _SETUP, vars(Setup()) | {"impedance_factor": None}, host.refresh, is_compact=True
        )
        self.apply = self._button("Apply setup", self._apply)
        self._box("4  Setup", self.setup)

        self.duration = Form(
            [Setting("duration_s", float, "the current stops by itself after this")],
            {"duration_s": 10},
        )
        self.span = QComboBox()
        self.span.setToolTip("What the oscilloscope shows")
        self.span.addItems(SPANS)
        self.span.currentTextChanged.connect(self._set_span)
        self.start = self._button("Start current", self._start)
        self.start.setObjectName("start")
        self.next_step = plain_label()
        self.pinned = column(
            row(self.measure, self.save, self.send, self.apply),
            self.duration,
            row(self.span, self.start),
            self.next_step,
            title="5  Stimulate",
        )
        self.begin()

    def begin(self) -> None:
        self._measured_ohm: float | None = None
        self._saved_ohm: float | None = None
        self._sent: Waveform | None = None
        self._applied: object = None

    def _typed_setup(self) -> object:
        return self._sent, self._saved_ohm, [field.text() for field in self.setup.fields.values()]

    def refresh(self) -> None:
        is_idle = bool(self._bench.device) and not (self._bench.busy or self._bench.is_in_doubt)
        is_saved = is_idle and self._saved_ohm is not None
        is_sent = is_saved and self._sent is not None and self._sent == self.editor.waveform
        for widget in (self.frequency, self.measure, self.sweep):
            widget.setEnabled(is_idle)
        self.save.setEnabled(is_idle and self._measured_ohm is not None)
        self.send.setEnabled(is_saved and self.editor.waveform is not None)
        self.apply.setEnabled(is_sent)
        self.start.setEnabled(is_sent and self._applied == self._typed_setup())
        for part in (self.editor, self.points, self.setup, self.duration):
            part.setEnabled(not self._bench.is_streaming)
        steps = (self.start, self.apply, self.send, self.save, self.measure)
        step = next((step.text() for step in steps if step.isEnabled()), "")
        if self.start.isEnabled() and self._sent:  # the signal's fields may be out of sight
            step += f", {self._sent.peak_ua} µA at {quantity(self._sent.freq_hz, 'Hz')}"
        step = step if self._bench.device else "Connect"
        step = "correct the signal" if is_saved and not self.editor.waveform else step
        self.next_step.setText(f"Next: {step}" if step else " ")  # so that no button moves
        measured = self._measured_ohm if self._bench.device else None
        state = "saved" if measured == self._saved_ohm else "not saved yet"
        self.impedance.setText(
            "Not measured" if measured is None else f"{quantity(measured, 'Ω')}, {state}"
        )

    def _measure(self) -> None:
        device, [freq_hz] = self._bench.device, self.frequency.needed("freq_hz")
        self._measured_ohm = None
        self._bench.run(lambda: device.measure_impedance(freq_hz), self._keep("_measured_ohm"))

    def _keep(self, name: str) -> Any:
        return lambda value: setattr(self, name, value)

    def _sweep(self) -> None:
        self._bench.sweep(self._bench.device.sweep_impedance)

    def _save(self) -> None:
        device, measured_ohm = self._bench.device, self._measured_ohm
        self._saved_ohm = self._sent = None
        self._bench.run(lambda: device.save_impedance() or measured_ohm, self._keep("_saved_ohm"))

    def _open_points(self) -> None:
        def read(path: str) -> None:
            self._bench.save(lambda: Waveform.from_csv(path), show)

        def show(waveform: Waveform) -> None:
            if self._bench.is_streaming:  # the panel must show what is flowing
                self._host.complain(ValueError("stop the current before opening other points"))
            else:
                self.editor.show_points(waveform)

        self._host.ask_path("Open points", "Tables (*.csv *.txt *.xlsx);;All files (*)", read)

    def _send(self) -> None:
        device, waveform = self._bench.device, self.editor.waveform
        self._sent = None
        self._bench.run(lambda: device.load(waveform) or waveform, self._keep("_sent"))

    def _apply(self) -> None:
        assert self._sent
        assert self._saved_ohm is not None
        self.setup.needed("sample_period_us", "divider", "shunt_ohm")
        device, values, typed = self._bench.device, self.setup.values(), self._typed_setup()
        board = Setup.checked(divider=values["divider"])
        values.setdefault(
            "impedance_factor", board.skin_factor(self._sent.peak_ua, self._saved_ohm)
        )
        self._applied, waveform = None, self._sent

        def apply() -> object:
            device.setup(**values)
            if device.gains is None:  # a setup that was refused has unloaded it
                device.load(waveform)
            return typed

        self._bench.run(apply, self._keep("_applied"))

    def _start(self) -> None:
        assert self._sent
        device, [duration_s] = self._bench.device, self.duration.needed("duration_s")
        scope = Scope(self._sent, device.rate_hz)
        scope.span = self.span.currentText()

        def conclude(_: object) -> None:
            reason = device.stop_reason or "stop"
            if reason != "fault" and not self._bench.is_in_doubt:  # which have their own messages
                self._host.tell(f"The current is off: {_ENDINGS.get(reason, reason)}.")

        self._bench.stream(_checks.positive("Duration", duration_s), scope, conclude)

    def _set_span(self, span: str) -> None:
        if isinstance(scope := self._bench.display, Scope):
            scope.span = span
            if not self._bench.is_streaming:
                self._bench.picture = scope.picture()
