"""The AD5933: a guided calibration, then sweeps or one frequency over time."""

from typing import Any

from bioafe.block import Block
from bioafe.circuit import Circuit
from bioafe.devices._shared.driver import Setting
from bioafe.devices._shared.sweeps import next_sweeps
from bioafe.devices.ad5933 import AD5933Chip, Calibration
from bioafe.errors import DeviceError
from bioafe.gui._forms import Form, column, plain_label, row
from bioafe.gui._panel import Host, InstrumentPanel
from bioafe.gui._picture import quantity

_SPAN = (
    Setting("start_hz", float, "the lowest; leakage grows below 5 kHz"),
    Setting("stop_hz", float, "the highest, up to 100 kHz"),
    Setting("points", int, "a calibration holds within the span that it was made over"),
)
_STANDARD = (
    Setting("standard", str, "its value, such as 10k or 10k | 47pF"),
    Setting("output_ohm", float, "a bare chip has 200, 2400, 1000 or 600 on ranges 1 to 4"),
    Setting("four_electrode", bool, "a front end whose reading rises with impedance"),
)
_EMULATED_LOAD = "12k + (30k | 220pF)"
_REPEATS = 4


class AD5933Panel(InstrumentPanel):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.span = Form(_SPAN, {"start_hz": 5000, "stop_hz": 100_000, "points": 40})
        self._sketch_note = plain_label("A sketch sweeps as it was built to.", "help")
        self._box("2  Frequencies", self.span, self._sketch_note)

        self.standard = Form(_STANDARD, {"standard": "10k", "output_ohm": 0})
        self.guide = plain_label()
        self.calibrate = self._button("Calibrate", self._calibrate)
        self.save = self._button("Save…", lambda: self._ask(self._save, ".json"))
        self.load = self._button("Open…", lambda: self._ask(self._load))
        self._box("3  Calibration", self.standard, row(self.save, self.load))

        self.sweep = self._button("Sweep", self._sweep)
        self.start = self._button("Run", self._bench.stream, "Measure again and again")
        steps = row(self.calibrate, self.sweep, self.start)
        self.pinned = column(self.guide, steps, title="4  Measure")

    def refresh(self) -> None:
        device = self._bench.device
        is_idle, calibration = bool(device) and not self._bench.busy, device and device.calibration
        for widget in (self.calibrate, self.load, self.sweep, self.start, self.standard):
            widget.setEnabled(is_idle)
        self.save.setEnabled(bool(calibration))
        is_sketch = bool(device) and not isinstance(device, AD5933Chip)
        self.span.setVisible(not is_sketch)
        self._sketch_note.setVisible(is_sketch)
        if calibration:
            low, high = (quantity(hz, "Hz") for hz in calibration.freq_hz[[0, -1]])
            text = f"Calibrated from {low} to {high}. Now put the load in the standard's place."
        else:
            text = "Connect a known resistor near the load's size, with nobody on the electrodes."
        self.guide.setText(
            text + " The emulator swaps them by itself." * bool(self._bench.emulator)
        )

    def _measurement(self, repeats: int) -> Any:
        """A job that gives the sweeps, having connected this load if they are emulated."""
        device, emulator = self._bench.device, self._bench.emulator
        is_chip = isinstance(device, AD5933Chip)
        span = self.span.needed("start_hz", "stop_hz", "points") if is_chip else []

        def measure(load: str) -> list[Block]:
            if emulator:
                emulator.configure(load=load)
            # A sketch takes seconds over each sweep.
            sweeps = [device.sweep(*span, repeats=repeats)] if is_chip else next_sweeps(device, 1)
            if not sweeps:
                raise DeviceError("the sweep was stopped before it was whole")
            return sweeps

        return measure

    def _calibrate(self) -> None:
        [text] = self.standard.needed("standard")
        options, standard = self.standard.values(), Circuit.parse(text)
        del options["standard"]
        device, emulator, measure = (
            self._bench.device,
            self._bench.emulator,
            self._measurement(_REPEATS),
        )

        def calibrate() -> None:
            before, device.calibration = device.calibration, None  # which may not cover this span
            try:
                [sweep] = measure(text)
                before = Calibration.from_sweep(
                    sweep["freq_hz"], sweep["dft"], standard, **options, **sweep.meta
                )
            finally:
                device.calibration = before
                if emulator:
                    emulator.configure(load=_EMULATED_LOAD)

        self._bench.run(calibrate)

    def _sweep(self) -> None:
        measure = self._measurement(1)
        self._bench.sweep(lambda: measure(_EMULATED_LOAD)[0])

    def _ask(self, then: Any, suffix: str = "") -> None:
        self._host.ask_path("Calibration", "Calibrations (*.json)", then, suffix)

    def _device(self) -> Any:
        if self._bench.name != "ad5933":  # it was disconnected while the dialog was open
            raise ValueError("connect the AD5933 first")
        return self._bench.device

    def _save(self, path: str) -> None:
        calibration = self._device().calibration
        self._bench.save(
            lambda: calibration.save(path, force=True), lambda _: self._host.tell(f"Saved {path}.")
        )

    def _load(self, path: str) -> None:
        device = self._device()
        self._bench.run(lambda: setattr(device, "calibration", Calibration.load(path)))
