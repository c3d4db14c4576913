"""The real window, driven by clicks and keys against the emulators."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from stimulating import ended_at, last_run

import bioafe

try:
    from PySide6.QtCore import Qt
    from PySide6.QtGui import QImage
    from PySide6.QtWidgets import QFileDialog, QMessageBox

    from bioafe.gui._scope import SPANS, Scope
except ImportError as error:
    if os.environ.get("CI"):
        raise
    pytest.skip(f"Qt cannot load: {error}", allow_module_level=True)


def enabled(panel):
    names = "measure", "save", "send", "apply", "start"
    return [name for name in names if getattr(panel, name).isEnabled()]


def test_the_stimulator_from_connecting_to_export(user, emulator, tmp_path):
    window, tools = user.window, user.window.toolbar
    emulator.configure(load="5k")
    window.connection.choose("stimulator", None)
    panel, allowed = window.panel, []
    assert enabled(panel) == []
    user.connect("stimulator", emulator.port)
    user.type(panel.editor.form, peak_ua="700", freq_hz="50")
    for name in ("measure", "save", "send", "apply"):
        assert enabled(panel) == (allowed := [*allowed, name])
        user.click(getattr(panel, name))
    assert panel.impedance.text() == "5 kΩ, saved"
    assert "525 nC per phase, net 0 nC" in panel.editor.balance.text()  # 700 µA for 500 + 250 µs

    user.choose_file(tools.record, tmp_path / "run")
    user.click(panel.start)
    assert user.figure("Impedance") == pytest.approx(5000, rel=0.03)
    assert user.figure("Peak current") == pytest.approx(700 * 1.06, rel=0.03)
    assert (enabled(panel), window.live.isVisible()) == ([], True)
    time_ms, current_ua = window.canvas.plots[1].curves[0].getData()
    assert np.interp([-0.3, 0.3], time_ms, current_ua) == pytest.approx([0, -700], abs=30)
    tools.note.setText("{tingling}")
    user.click(tools.mark)
    emulator.stall(0.2)
    user.wait(lambda: window.canvas.plots[2].bands and window.canvas.plots[2].markers)
    user.wait(lambda: "50 kHz" in window.status.text() and " lost in " in window.status.text())
    user.click(window.stop)
    user.wait(lambda: window.note.text() == "The current is off: you stopped it.")

    user.choose_file(tools.export, tmp_path / "run.mcap")
    user.click(window.findChild(QMessageBox).button(QMessageBox.StandardButton.Yes))
    assert "is being recorded to" in window.error.text()
    user.click(tools.record)
    user.choose_file(tools.export, tmp_path / "run.csv")
    user.choose_file(tools.picture, tmp_path / "scope")
    table, recording = pd.read_csv(tmp_path / "run.csv"), bioafe.read(tmp_path / "run.mcap")
    assert len(table) == len(recording) == window.bench.device.stats.samples
    assert table["markers"].dropna().tolist() == [recording.markers[0].text] == ["{tingling}"]
    assert QImage(str(tmp_path / "scope.png")).width() == window.canvas.widget.width()
    assert not window.error.text()


def test_start_needs_the_device_to_hold_what_is_shown(user, emulator):
    panel = user.prepare(emulator.port)
    user.type(panel.editor.form, peak_ua="400")
    assert enabled(panel) == ["measure", "save", "send"]
    user.click(panel.send, panel.apply)
    user.type(panel.setup, sample_period_us="5")
    assert "start" not in enabled(panel)
    user.click(panel.apply)
    assert "sample_period_us is 5" in user.window.error.text()
    assert "start" not in enabled(panel)
    for text, problem in (("4000", "3000"), ("1m", "number of µA"), ("1,000", "ambiguous")):
        user.type(panel.editor.form, peak_ua=text)
        assert problem in panel.editor.balance.text()
        assert "send" not in enabled(panel)
    panel.editor.form.fields["shape"].setCurrentText("Points")
    assert "send" in enabled(panel)
    panel.editor.table.item(0, 1).setText("5000")
    assert "net DC" in panel.editor.balance.text()
    assert "send" not in enabled(panel)
    assert emulator.record()["runs"] == []


def test_each_way_to_stop(user, emulator, qtbot):
    window, panel = user.window, user.prepare(emulator.port)

    def escape_in_a_dialog():
        window.toolbar.export.click()
        [dialog] = [d for d in window.findChildren(QFileDialog) if d.isVisible()]
        assert not dialog.isModal()
        qtbot.keyClick(dialog, Qt.Key.Key_Escape)

    ways = [
        lambda: qtbot.mouseClick(window.stop, Qt.MouseButton.LeftButton),
        lambda: qtbot.keyClick(window.toolbar.note, Qt.Key.Key_Escape),
        lambda: qtbot.keyClick(panel.span.view(), Qt.Key.Key_Escape),
        escape_in_a_dialog,
        window.close,
    ]
    for count, stop in enumerate(ways, 1):
        user.click(panel.start)
        user.wait(lambda count=count: len(emulator.record()["runs"]) == count)
        user.wait(window.toolbar.export.isEnabled)
        assert last_run(emulator)[1] is None
        stop()
        assert ended_at(emulator)  # with no further turn of the event loop
    user.wait(lambda: not window.isVisible())


def test_a_stop_cancels_a_start_that_is_still_waiting(user, emulator):
    panel, held = user.prepare(emulator.port), threading.Event()
    user.window.bench._device_worker.submit(held.wait)
    panel.start.click()
    user.window.stop.click()
    held.set()
    user.wait(panel.start.isEnabled)
    assert emulator.record()["runs"] == []


def test_a_stop_that_is_not_confirmed_keeps_the_window_open(user, emulator):
    user.click(user.prepare(emulator.port).start)
    last_run(emulator)
    emulator.configure(ignored_stops=1)
    user.window.close()
    user.wait(lambda: "kept arriving" in user.window.error.text() and not user.window.bench.busy)
    assert user.window.isVisible()
    assert "is off" not in user.window.note.text()


def test_current_that_will_not_stop_is_shown_and_stopped_again(user, emulator):
    window, panel = user.window, user.prepare(emulator.port)
    user.click(panel.start)
    last_run(emulator)
    emulator.configure(ignored_stops=1000)
    window.close()
    user.wait(window.doubt.isVisible)
    user.click(window.connection.toggle)
    window.close()
    user.wait(lambda: not window.bench.busy)
    assert (window.doubt.isVisible(), enabled(panel), last_run(emulator)[1]) == (True, [], None)
    emulator.configure(ignored_stops=0)
    user.wait(lambda: last_run(emulator)[1])  # by a stop that the window repeats by itself
    user.wait(lambda: not window.bench._stopping)
    assert window.doubt.isVisible()


def test_a_stop_into_a_silent_link_is_shown_as_in_doubt(user, emulator):
    user.click(user.prepare(emulator.port).start)
    last_run(emulator)
    emulator.stall(60)
    time.sleep(1.5)
    user.window.stop.click()
    user.wait(lambda: user.window.doubt.isVisible() and not user.window.bench.busy)
    assert "is off" not in user.window.note.text()
    assert "silent before the stop" in user.window.warning.text() + user.window.error.text()


def test_the_safety_key_is_explained(user, emulator):
    panel = user.prepare(emulator.port)
    emulator.configure(key="impedance")
    user.click(panel.start)
    user.wait(lambda: 'Turn it to "stimulate"' in user.window.error.text())
    emulator.configure(key="stimulate")
    user.click(panel.measure)
    assert 'Turn it to "impedance"' in user.window.error.text()
    emulator.configure(key="impedance")
    user.click(panel.sweep)
    assert not user.window.error.isVisible()
    assert len(user.window.canvas.plots[0].curves[0].getData()[0]) == 96


@pytest.mark.parametrize(
    ("device", "port", "figure", "value", "column"),
    [
        ("ad5940", "emulator", "Frequency", 50_000, "z_real_ohm"),
        ("ad5940", "emulator:eda", "Conductance", None, "eda_usiemens"),
        ("aducm350", "emulator", "|Z|", None, "z_imag_ohm"),
    ],
)
def test_a_board_from_connecting_to_export(user, tmp_path, device, port, figure, value, column):
    user.connect(device, port)
    shown = user.figure(figure)
    assert shown == value if value else shown > 0
    user.window.toolbar.mark.click()
    user.click(user.window.stop)
    user.wait(user.window.panel.start.isEnabled)
    user.choose_file(user.window.toolbar.export, tmp_path / "out")
    table = pd.read_excel(tmp_path / "out.xlsx", engine="openpyxl")
    assert table[column].count() == user.window.bench.device.stats.samples
    assert table["markers"].dropna().tolist() == ["marker"]


def test_ecg_with_beats_leads_off_and_a_pulled_cable(user, tmp_path):
    with bioafe.emulate("ad8232", bpm=150) as board:
        user.connect("ad8232", board.port, rate_hz="192")
        assert user.figure("Heart rate") == pytest.approx(150, abs=3)
        assert user.window.canvas.plots[0].curves[1].getData()[1].min() > 0.5  # the R tops
        board.configure(leads_off=True)
        user.wait(lambda: user.window.readouts.shown.get("Leads") == "OFF")
        board.unplug()
        user.wait(lambda: user.window.connection.toggle.text() == "Connect")
    assert "check the cable" in user.window.error.text()
    user.choose_file(user.window.toolbar.export, tmp_path / "ecg.csv")
    assert set(pd.read_csv(tmp_path / "ecg.csv")["leads_off"]) == {0, 1}


def test_a_line_and_another_baud_rate(user):
    with bioafe.emulate("ad8232", timed=True, baud=115_200) as board:
        user.connect("ad8232", board.port, line="{clock},{code")
        assert "at character 9" in user.window.error.text()
        user.connect("ad8232", board.port, line="{tick},{code}")
        user.wait(lambda: user.window.bench.device.stats.samples > 100)
        assert user.window.bench.device.baud == 115_200
        user.click(user.window.connection.toggle)  # or a lost connection keeps the window open


def test_guided_calibration_then_a_cole_fit(user, tmp_path):
    panel = user.connect("ad5933", "emulator:i2c")
    assert "known resistor" in panel.guide.text()
    user.type(panel.span, start_hz="10k", points="12")
    user.click(panel.calibrate, panel.sweep)
    assert "Calibrated from 10 kHz to 100 kHz" in panel.guide.text()
    assert (user.figure("R0"), user.figure("R∞")) == pytest.approx((42_000, 12_000), rel=0.01)
    assert [plot.item.getViewBox().state["aspectLocked"] for plot in user.window.canvas.plots][2]
    user.choose_file(panel.save, tmp_path / "mine")
    assert len(bioafe.devices.ad5933.Calibration.load(tmp_path / "mine.json").freq_hz) == 12
    user.choose_file(user.window.toolbar.export, tmp_path / "z.csv")
    assert len(bioafe.read(tmp_path / "z.csv")["z_ohm"]) == 12


def test_errors_leave_the_window_usable(user, emulator):
    window = user.window
    user.connect("ad8232", "emulator", bits="ten")
    assert "Bits is 'ten'" in window.error.text()
    user.connect("ad8232", "/dev/missing", bits="10")
    assert "no such port" in window.error.text()
    with bioafe.Stimulator.open(emulator.port):
        user.connect("stimulator", emulator.port)
        assert "in use" in window.error.text()
    user.click(user.prepare(emulator.port).start)
    assert not window.error.isVisible()
    last_run(emulator)  # before the current begins, there is nothing to switch off
    emulator.unplug()
    user.wait(lambda: "switch the stimulator off" in window.error.text())
    user.wait(window.connection.ports.isEnabled)


def test_the_ui_thread_never_waits_for_a_port(user, monkeypatch):
    opening = threading.Event()
    monkeypatch.setattr("serial.serial_for_url", lambda *_, **__: opening.wait() and 1 / 0)
    user.window.connection.choose("ad5940", "slow")
    user.wait(lambda: user.window.status.text() == "Working…")
    opening.set()
    user.wait(lambda: "annot open slow" in user.window.error.text())


def test_a_file(user, recordings, saved):
    window, target = user.window, saved("old", "out.csv")
    window.open_file(str(recordings / "ecg/captures/uno_r4_14bit_500hz.csv"))
    user.wait(lambda: "sample rate" in window.remark.text())
    user.type(window.file_panel.form, rate_hz="500")
    user.click(window.file_panel.again)
    assert (user.figure("Beats"), user.figure("Heart rate")) == (42, 71)
    window.open_file("missing")
    user.wait(lambda: "No such file" in window.error.text())
    user.choose_file(window.toolbar.export, target)
    assert target.read_text() == "old"
    user.click(window.findChild(QMessageBox).button(QMessageBox.StandardButton.Yes))
    assert len(pd.read_csv(target)) == 17_500

    window.open_file(str(recordings / "impedance/sfb7_human_id0001.csv"))
    assert user.figure("R0") == pytest.approx(205.47, rel=0.01)
    window.open_file(str(saved("<b>x\n1\n<i>\n2\n")))
    user.wait(lambda: "'<i>' is damaged" in window.warning.text())


@pytest.mark.parametrize("span", SPANS)
def test_the_scope_triggers_steadily_and_keeps_short_pulses(span):
    waveform = bioafe.devices.stimulator.Waveform(
        [-900, 0, -900, 900, 0], [30, 300, 30, 60, 19_580]
    )
    period = np.repeat(waveform.amplitude_ua, waveform.hold_us // 10)
    current, scope = np.tile(period, 70)[777:], Scope(waveform, 100_000)
    scope.span = span
    for start in range(0, 130_000, 2600):
        piece = current[start : start + 2600]
        arrays = {"voltage_mv": piece, "current_ua": piece}
        scope.feed(bioafe.Block(arrays, rate_hz=100_000, start=start))
        if start > 110_000:
            time_ms, drawn, *_ = scope.picture().panes[1].lines[0]
            assert (drawn.min(), drawn.max(), len(drawn) <= 1200) == (-900, 900, True)
            assert drawn[abs(time_ms) <= max(2 * np.diff(time_ms).max(), 0.001)].min() == -900
            if span == "Pulse":  # on the first of the two
                assert drawn[np.isclose(time_ms, 0.37)] == 900


def test_the_command_opens_connected_and_ends_on_ctrl_c(emulator):
    command = [sys.executable, "-m", "bioafe", "gui", "--device", "stimulator", "--port"]
    with subprocess.Popen([*command, emulator.port], stderr=subprocess.PIPE) as window:
        while not emulator.record()["received"]:
            assert window.poll() is None
            time.sleep(0.02)
        time.sleep(0.1)
        window.send_signal(signal.SIGINT)
        assert b"Traceback" not in window.stderr.read()
    assert window.returncode == 0


def test_without_a_screen_it_says_so(run, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "no screen" in run("gui")[2]


def test_the_iio_firmware_measures_what_is_chosen(user, tmp_path):
    window = user.window
    panel = user.connect("ad5940", "emulator:iio", protection="1k + 15nF", amplitude_mv="100")
    assert window.bench.emulator.record()["excitations"] == []
    user.choose_file(window.toolbar.record, tmp_path / "run.mcap")
    user.type(panel.steering, freq_hz="20k")
    user.click(panel.start)
    assert user.figure("Frequency") == 20_000
    user.click(window.stop)
    user.wait(panel.start.isEnabled)
    panel.steering.fields["technique"].setCurrentText("Sweep")
    user.type(panel.steering, amplitude_mv="300", start_hz="1k", stop_hz="200k", points="8")
    user.click(panel.start)
    assert "Press Start again" in window.error.text()
    assert {mv for _, mv in window.bench.emulator.record()["excitations"]} == {100}
    user.click(panel.start)
    assert user.figure("R0") == pytest.approx(700, rel=0.01)
    assert "type CF allows" in window.warning.text()
    user.click(window.toolbar.record)
    assert bioafe.read(tmp_path / "run.mcap", part=2)["freq_hz"][[0, -1]].tolist() == [1e3, 200e3]
    assert not window.error.text()


def test_commands_go_only_to_an_example_that_the_user_names(user):
    window = user.window
    with bioafe.emulate("ad5940", firmware="eda", load="50k") as board:
        panel = user.connect("ad5940", board.port)
        user.figure("Conductance")
        user.click(window.stop, panel.start)
        assert (board.record()["received"], panel.reset.isVisible()) == (b"", False)
        panel.commanding.fields["example"].setCurrentText("EDA")
        user.click(panel.reset)
        user.wait(lambda: window.note.text() == "No baseline is removed.")
        user.click(panel.average)
        user.wait(lambda: window.note.text().startswith("The mean is 54,"))
        user.type(panel.commanding, resistor_ohm="100k")
        user.click(panel.set)
        user.wait(lambda: user.figure("Conductance") == pytest.approx(10, rel=0.01))
        user.click(window.stop, panel.start)
        sent = b"rstbase getavr setbase 100000 edastop edastart".split()
        user.wait(lambda: board.record()["received"].split() == sent and window.bench.is_streaming)
        assert not window.error.text()
        user.click(window.connection.toggle)
        user.wait(lambda: window.bench.is_finished)


def test_the_bioelec_firmware_switches_technique(user):
    panel = user.connect("ad5940", "emulator:bioelec")
    user.figure("|Z|")
    panel.commanding.fields["example"].setCurrentText("BioElec")
    panel.commanding.fields["technique"].setCurrentText("EDA")
    user.click(panel.start)
    assert user.figure("Conductance") == pytest.approx(8, abs=1)
    user.click(panel.pause)
    user.wait(lambda: user.window.bench.emulator.record()["received"] == b"switch 0\nstop\n")
    assert not user.window.error.text()


def test_the_bridge_is_chosen_as_a_firmware(user):
    connection = user.window.connection
    connection.choose("ad5933", None)
    connection.firmwares.setCurrentIndex(1)
    panel = user.connect("ad5933", "emulator", settling_s="0.05")
    user.type(panel.span, start_hz="20k", points="8")
    user.click(panel.calibrate, panel.sweep)
    assert user.figure("R0") == pytest.approx(42e3, rel=0.05)
