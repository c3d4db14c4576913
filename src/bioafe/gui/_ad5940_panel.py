"""The AD5940: what the IIO firmware is to measure, or commands for the examples that take them."""

from typing import Any

from bioafe.devices._shared.driver import Setting
from bioafe.devices.ad5940 import AD5940Iio
from bioafe.gui._forms import Form, column, plain_label, row
from bioafe.gui._panel import Host, InstrumentPanel
from bioafe.gui._picture import quantity

_ONE, _SWEEP = "One frequency", "Sweep"
_STEERING = (
    Setting("technique", str, "what Start does", (_ONE, _SWEEP)),
    Setting("amplitude_mv", int, "the peak, up to 800"),
    Setting("freq_hz", float, "up to 250 kHz"),
    Setting("start_hz", float, "the lowest"),
    Setting("stop_hz", float, "the highest, up to 250 kHz"),
    Setting("points", int, "each takes about 0.1 s"),
    Setting("logarithmic", bool, "space them by a ratio"),
)
_PRINTS, _EDA, _BIOELEC = "Takes no commands", "EDA", "BioElec"
_TECHNIQUES = {"Impedance": "bia", "EDA": "eda", "ECG": "ecg"}
_COMMANDING = (
    Setting("example", str, "a command freezes any other until reset", (_PRINTS, _EDA, _BIOELEC)),
    Setting("technique", str, "what the board is to measure", tuple(_TECHNIQUES)),
    Setting("resistor_ohm", int, "connected since Reset, for Set"),
)


class AD5940Panel(InstrumentPanel):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._excess: str | None = None  # that the user has been told of
        defaults = {"technique": _ONE, "start_hz": 10_000, "stop_hz": 80_000, "points": 20}
        self.steering = Form(_STEERING, defaults, host.refresh, is_compact=True)
        self._unchecked = plain_label(
            "The current is not checked: give Protection under Settings before connecting.", "help"
        )
        self.commanding = Form(_COMMANDING, {"example": _PRINTS}, host.refresh)
        self.commanding.fields["technique"].textActivated.connect(
            lambda _: host.attempt(self._start)
        )
        self.reset = self._button("Reset baseline", self._reset, "Stop removing a baseline")
        self.set = self._button("Set", self._set, "Take the mean as the resistor's reading")
        self.average = self._button("Mean", self._average, "The impedance since Reset baseline")
        self._baseline = row(self.reset, self.set, self.average)
        self.start = self._button("Start", self._start)
        self.pause = self._button("Stop measuring", host.stop_all, "As STOP does")
        self._unconnected = plain_label("The choices appear once it is connected.", "help")
        forms = self.steering, self._unchecked, self.commanding, self._baseline
        self._box("2  Technique", self._unconnected, *forms)
        self.pinned = column(row(self.start, self.pause), title="3  Acquire")

    @property
    def _is_steered(self) -> bool:
        return isinstance(self._bench.device, AD5940Iio)

    @property
    def _example(self) -> str:
        is_listening = self._bench.device and not self._is_steered
        return self.commanding.fields["example"].currentText() if is_listening else _PRINTS

    def begin(self) -> None:
        """The IIO firmware passes no current until Start. No other is written to unless chosen."""
        self.commanding.fields["example"].setCurrentText(_PRINTS)
        self.commanding.fields["technique"].setCurrentText("")
        if not self._is_steered:
            self._bench.stream()
            return
        self._excess = None
        for name in ("freq_hz", "amplitude_mv"):
            self.steering.fields[name].setText(str(getattr(self._bench.device, name)))

    def refresh(self) -> None:
        device, example = self._bench.device, self._example
        is_sweep = self.steering.fields["technique"].currentText() == _SWEEP
        span = ("start_hz", "stop_hz", "points", "logarithmic") if is_sweep else ("freq_hz",)
        self.steering.show_only(("technique", "amplitude_mv", *span))
        self.steering.setVisible(self._is_steered)
        self.steering.setEnabled(not self._bench.busy)
        self._unchecked.setVisible(self._is_steered and not device._path.is_known)
        more = {_EDA: "resistor_ohm", _BIOELEC: "technique"}.get(example, "")
        self.commanding.show_only(("example", more))
        self.commanding.setVisible(bool(device) and not self._is_steered)
        self._unconnected.setVisible(not device)
        self._baseline.setVisible(example == _EDA)
        self.pause.setVisible(example != _PRINTS)
        self.start.setEnabled(bool(device) and (not self._bench.busy or example != _PRINTS))

    def stop(self) -> None:
        device = self._bench.device
        if self._example != _PRINTS:
            self._bench.run(device.stop_eda if self._example == _EDA else device.stop_measuring)

    def _start(self) -> None:
        device = self._bench.device
        mode = _TECHNIQUES.get(self.commanding.fields["technique"].currentText())
        if self._is_steered:
            self._steer(device)
        elif self._example == _EDA:
            self._bench.stream_after(device.start_eda)
        elif self._example == _BIOELEC:
            self._bench.stream_after(
                (lambda: device.switch(mode)) if mode else device.start_measuring
            )
        else:
            self._bench.stream()

    def _steer(self, device: Any) -> None:
        technique, device.amplitude_mv = self.steering.needed("technique", "amplitude_mv")
        if technique == _ONE:
            [device.freq_hz] = self.steering.needed("freq_hz")
            self._confirm(device._path.excess(device.freq_hz, device.freq_hz, device.amplitude_mv))
            self._bench.stream()
            return
        span = self.steering.needed("start_hz", "stop_hz", "points")
        self._confirm(device._path.excess(span[0], span[1], device.amplitude_mv))
        log = self.steering.fields["logarithmic"].isChecked()
        self._bench.sweep(lambda: device.sweep(*span, log=log))

    def _confirm(self, excess: str | None) -> None:
        """A warning that only came with the current would be too late."""
        if excess not in (None, self._excess):
            self._excess = excess
            raise ValueError(f"Nothing was measured: {excess}. Press Start again to go ahead.")

    def _reset(self) -> None:
        self._bench.command(
            self._bench.device.reset_baseline, lambda _: self._host.tell("No baseline is removed.")
        )

    def _set(self) -> None:
        device, [ohm] = self._bench.device, self.commanding.needed("resistor_ohm")
        text = f"The mean so far now reads as {quantity(ohm, 'Ω')}."
        self._bench.command(lambda: device.set_baseline(ohm), lambda _: self._host.tell(text))

    def _average(self) -> None:
        def show(z_ohm: complex) -> None:
            self._host.tell(f"The mean is {z_ohm.real:,.0f} {z_ohm.imag:+,.0f}j Ω.")

        self._bench.command(self._bench.device.average_impedance, show)
