"""What the plot, the figures and the status bar show."""

import numpy as np
import pytest

import bioafe
from bioafe.block import Gap
from bioafe.devices.stimulator import Waveform
from bioafe.gui._pulses import PulseDisplay
from bioafe.gui._tally import Tally

DASH = "\N{EN DASH}"


@pytest.fixture
def show(user, tmp_path):
    def show(arrays, **about):
        bioafe.write(tmp_path / "shown.npz", bioafe.Block(arrays, **about), force=True)
        user.open(tmp_path / "shown.npz")
        user.window.grab()  # lays out and paints
        return user.window.canvas.plots

    return show


def test_panes_show_all_and_zoom_together(show):
    plots = show(dict.fromkeys("abc", np.arange(20_001.0)), rate_hz=200)

    def ranges():
        return np.array([plot.item.viewRange()[0] for plot in plots])

    assert ranges() == pytest.approx(np.array([[-1, 101]] * 3))
    plots[1].item.setXRange(40, 50, padding=0)
    assert ranges().tolist() == [[40, 50]] * 3
    plots[2].item.getViewBox().mouseDoubleClickEvent(None)
    assert ranges() == pytest.approx(np.array([[-1, 101]] * 3))


def test_a_quiet_baseline_is_drawn_unbroken(user, show):
    values = np.random.default_rng(1).normal(size=100_000)
    values[0] = 1e4
    show({"x": values}, rate_hz=1000)
    image = user.window.canvas.widget.grab().toImage()
    for x in range(150, 250):
        colours = (image.pixelColor(x, y) for y in range(image.height() // 2, image.height()))
        assert any(colour.blue() > colour.red() + 30 for colour in colours)


def test_a_narrow_sweep_has_several_frequencies_on_its_axis(show):
    plots = show({"freq_hz": np.linspace(80e3, 120e3, 9), "magnitude_ohm": np.arange(9.0)})
    labels = plots[0].item.getAxis("bottom").logTickStrings(np.log10([8e4, 9e4, 1e5]), 1, 1)
    assert labels == ["80k", "90k", "100k"]


def test_another_instrument_begins_with_an_empty_window(user, emulator):
    window = user.window
    assert window.canvas.hint.isVisible()
    assert "press Connect" in window.canvas.hint.text()
    user.connect("ad8232", "emulator", rate_hz="192")
    user.wait(lambda: window.readouts.shown and not window.canvas.hint.isVisible())
    user.click(window.connection.toggle)
    user.wait(lambda: window.bench.is_finished)
    user.connect("stimulator", emulator.port)
    assert (window.canvas.plots, window.readouts.shown) == ([], {})
    assert (window.toolbar.export.isEnabled(), window.canvas.hint.isVisible()) == (False, True)
    assert "Follow the steps" in window.canvas.hint.text()


@pytest.mark.parametrize(("channel", "count"), [("ecg_mv", "Beats"), ("eda_usiemens", "Responses")])
def test_what_could_not_be_counted_is_not_zero(user, show, channel, count):
    show({channel: np.ones(100)})
    assert user.window.readouts.shown[count] == DASH


@pytest.mark.parametrize(
    ("gaps", "text"),
    [
        ([], "no gaps seen"),
        ([Gap(2, 3)], "3 lost in 1 gap"),
        ([Gap(2, 0, "reset")], "1 gap of unknown length"),
        ([Gap(2, 0, "reset"), Gap(4, 3)], "at least 3 lost in 2 gaps"),
    ],
)
def test_a_loss_of_unknown_size_is_not_zero(gaps, text):
    (tally := Tally()).add(bioafe.Block({"x": np.ones(9)}, gaps=gaps))
    assert tally.describe() == ["9 samples", text]


@pytest.mark.parametrize(("text", "part"), [("2", 2), ("EEG 2", "EEG 2"), ("1.5", "1.5")])
def test_a_part_is_a_number_or_a_name(user, monkeypatch, text, part):
    asked = []
    monkeypatch.setattr(bioafe, "read_blocks", lambda _, **options: asked.append(options) or [])
    user.open("any")
    user.type(user.window.file_panel.form, part=text)
    user.click(user.window.file_panel.again)
    assert asked[-1] == {"part": part}


@pytest.mark.thorough
def test_a_stimulation_file_sums_up_its_last_run(user, emulator, device, tmp_path):
    emulator.configure(load="5k")
    with bioafe.record(device, tmp_path / "runs.mcap"):
        list(device.stream(0.4))
        device.load(Waveform.square(peak_ua=400, freq_hz=100, width_us=1000))
        last = sum(map(len, device.stream(0.2)))
    user.open(tmp_path / "runs.mcap")
    assert user.figure("Periods") == pytest.approx(last / 1000, abs=1.5)
    assert 400 <= user.figure("Peak current") < 460  # with the filters' overshoot
    assert user.figure("Impedance") == pytest.approx(5000, rel=0.03)
    assert user.window.remark.text().startswith("The last of 2 runs.")


@pytest.mark.parametrize(
    ("meta", "voltage", "remark"),
    [
        ({}, "2 V", "Charge: -400 nC and +400 nC"),
        ({"voltage_range_mv": 2000}, "≥ 2 V", "clipped voltage: 10,"),
        ({"settings": None}, None, "does not hold the waveform"),
    ],
)
def test_a_pulse_summary_says_what_it_cannot_know(meta, voltage, remark):
    points = {"amplitude_ua": [-400, 400, 0], "hold_us": [1000, 1000, 8000]}
    current = np.tile(np.repeat([-400.0, 400, 0], [100, 100, 800]), 10)
    arrays, display = {"voltage_mv": 5 * current, "current_ua": current}, PulseDisplay()
    display.feed(bioafe.Block(arrays, rate_hz=1e5, meta={"settings": points} | meta))
    display.finish()
    assert display.picture().readouts.get("Peak voltage") == voltage
    assert remark in display.picture().remark
