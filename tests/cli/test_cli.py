import io
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from stimulating import ended_at, last_run

import bioafe
from bioafe import _core

COMMAND = [sys.executable, "-m", "bioafe"]
QT = "stimulate --shape qt --peak-ua 1000 --freq 20"


def result_of(outcome):
    status, out, err = outcome
    assert status == 0, err
    return json.loads(out)


def test_no_status_line_is_drawn_into_a_pipe(run):
    assert run("demo --seconds 0.6")[2] == ""


def test_a_device_takes_any_letter_case_and_emulators_have_variants(run):
    assert "eda_usiemens" in run("stream AD5940 --port emulator:eda --seconds 0.1")[1]
    assert (
        "must be one of 'emulator', 'emulator:sweep'" in run("stream ad5940 --port emulator:x")[2]
    )
    assert bioafe.devices.find_driver("ADuCM350") is bioafe.ADuCM350


def test_demo(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    outcome = run("demo --seconds 1.2 --json")
    result = result_of(outcome)
    true = 1500 + 40_000 / (1 + 2j * np.pi * 100 * 40_000 * 9e-9)
    assert complex(*result["measured_ohm"]) == pytest.approx(true, rel=0.01)
    assert 0 < result["impedance_error"] < 0.01
    assert (result["lost_samples"], result["simd"]) == (0, _core.available_simd()[-1])
    assert result["samples"] == pytest.approx(75_000, rel=0.1)
    assert result["bytes_per_second"] == pytest.approx(250_000, rel=0.02)
    assert all(word in outcome[2] for word in ("kB/s", "mV", "µA", "Ω", "lost 0"))


@pytest.mark.parametrize(
    ("options", "n"), [("", 30_000), ("--column valor_adc --points 2048", 2048)]
)
def test_dft_measures_real_mains_hum_as_numpy_does(run, recordings, options, n):
    path = recordings / "ecg" / "captures" / "millis_value_mains_hum.csv"
    x, k = np.loadtxt(path, delimiter=",", skiprows=1)[:n, 1], np.arange(n)
    window = np.hanning(n + 1)[:-1]
    expected = 2 * np.sum(window * x * np.exp(-2j * np.pi * 60 * k / 976.6)) / window.sum()
    hum = result_of(run(f"dft --freq 60 --rate 976.6 --json {options}", path))
    assert complex(hum["real"], hum["imag"]) == pytest.approx(expected, abs=1e-9)
    assert (hum["column"], hum["points"]) == ("valor_ADC", n)
    assert (
        hum["amplitude"]
        > 20 * result_of(run("dft --freq 50Hz --rate 976.6 --json", path))["amplitude"]
    )


@pytest.mark.parametrize("path", [*_core.available_simd(), "sse9"])
def test_the_environment_forces_a_code_path(path):
    environment = os.environ | {"BIOAFE_SIMD": path}
    done = subprocess.run(
        [*COMMAND, "info", "--json"], env=environment, capture_output=True, text=True
    )
    if path == "sse9":
        assert (done.returncode, done.stderr.count("\n")) == (1, 1)
        assert "'sse9'; this machine offers scalar" in done.stderr
    else:
        assert json.loads(done.stdout)["simd"] == path


def test_ports(run, monkeypatch):
    from serial.tools.list_ports_common import ListPortInfo

    board = ListPortInfo("/dev/ttyACM7", skip_link_detection=True)
    board.vid, board.pid, board.description = 0x0D28, 0x0204, "DAPLink"
    monkeypatch.setattr("bioafe.transport._ports.comports", lambda: [board])
    assert run("ports")[1].split()[:4] == ["/dev/ttyACM7", "DAPLink", "0d28:0204", "emulator"]
    assert result_of(run("ports --json"))[0]["usb_id"] == "0d28:0204"


def test_stimulate_asks_for_each_turn_of_the_key(run, emulator, monkeypatch):
    turns = ["impedance", "stimulate"]

    class User:
        def readline(self):
            assert emulator.record()["runs"] == []
            emulator.configure(key=turns.pop(0))
            return "\n"

    emulator.configure(key="stimulate", byte_order="big")
    monkeypatch.setattr(sys, "stdin", User())
    outcome = run(f"{QT} --seconds 0.6 --json --port", emulator.port)
    result, prompts = result_of(outcome), outcome[2]
    assert prompts.index('key to "impedance"') < prompts.index('key to "stimulate"')
    assert result["periods"] in (11, 12, 13)
    assert (result["lost_samples"], result["voltage_clipped"]) == (0, 0)
    assert result["negative_charge_nc"] == pytest.approx(-750, rel=0.01)
    assert result["fit"]["parallel_ohm"] == pytest.approx(40_000, rel=0.02)
    assert len(emulator.record()["runs"]) == 1


def test_stimulate_gives_up_when_nobody_can_turn_the_key(run, emulator, monkeypatch):
    emulator.configure(key="impedance")
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    status, _, err = run(f"{QT} --seconds 1 --port", emulator.port)
    assert (status, emulator.record()["runs"]) == (1, [])
    assert err.endswith('turn the safety key to "stimulate"\n')


def test_ctrl_c_stops_the_current_and_still_reports(emulator):
    command = [*COMMAND, *f"{QT} --seconds inf --json --port".split(), emulator.port]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # or "ignore" is inherited
    with subprocess.Popen(command, **pipes) as process:
        signal.signal(signal.SIGINT, before)
        assert last_run(emulator)[1] is None
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=20)
    assert ended_at(emulator)
    assert (process.returncode, json.loads(out)["lost_samples"]) == (130, 0)
    assert "Traceback" not in err


def test_a_dry_run_opens_nothing_and_its_output_can_be_loaded(run, emulator, tmp_path):
    result = result_of(run(f"{QT} --dry-run --json --port", emulator.port))
    assert emulator.record()["received"] == b""
    assert (result["negative_charge_nc"], result["net_charge_nc"]) == (-750, 0)
    (tmp_path / "points.txt").write_text(run(f"{QT} --dry-run")[1])
    assert result_of(run("stimulate --dry-run --json --file", tmp_path / "points.txt")) == result


def test_sweep(run):
    result = result_of(run("sweep stimulator --port emulator --json"))
    freq_hz = np.arange(5000, 100_001, 1000)
    assert result["freq_hz"] == freq_hz.tolist()
    true = 1500 + 40_000 / (1 + 2j * np.pi * freq_hz * 40_000 * 9e-9)
    np.testing.assert_allclose(result["magnitude_ohm"], abs(true), atol=0.5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND"),
        ("demo --seconds 0", "at least 0.1"),
        ("dft missing.csv --freq 1 --rate 9", "missing.csv: No such file"),
        ("dft . --freq 1 --rate 9", "Is a directory"),
        ("dft x.csv --freq 5 --rate 9 --points 4", "Nyquist frequency, 4.5 Hz"),
        ("dft x.csv --freq 1 --rate 9", "line 6: 'nan' is not finite"),
        ("dft x.csv --freq 1 --rate 9 --points 6", "file's 5 rows"),
        ("dft x.csv --freq 1 --rate 9 --column y", "one of 'x'"),
        ("dft x.csv --freq 1nF --rate 9", "not a frequency"),
        (f"{QT} --port emulator", "give --port and --seconds"),
        (f"{QT} --port missing --seconds 1", "no such port"),
        (f"{QT} --port missing --seconds -1", "--seconds is -1"),
        (f"{QT} --dry-run --max-ua 500", "max_ua is 500"),
        (f"{QT} --dry-run --width-us 100", "--width-us does not apply to a qt"),
        ("stimulate --shape sine --freq 20 --dry-run", "needs --peak-ua and --freq"),
        ("stimulate --shape sine --freq 20 --peak-ua 3001 --dry-run", "limit is 3000"),
    ],
)
def test_an_expected_failure_is_one_line(run, tmp_path, monkeypatch, line, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.csv").write_text("x\n1\n2\n3\n4\nnan\n")
    status, out, err = run(line)
    assert (status > 0, out, err.count("\n")) == (True, "", 1)
    assert message in err
