import csv
import io
import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import serial

import bioafe
from bioafe.cli._shared import columns
from bioafe.devices.ad5933 import EmulatedBus, _buses


def test_stream_prints_csv(run):
    with bioafe.emulate("ad5940", load="2k") as emulator:
        status, out, err = run("stream ad5940 --seconds 0.2 --series 500 --port", emulator.port)
    rows = list(csv.DictReader(io.StringIO(out)))
    assert status == 0
    assert [int(row["sample"]) for row in rows] == list(range(len(rows)))
    assert float(rows[0]["z_real_ohm"]) == pytest.approx(1500, rel=0.002)
    assert f"{len(rows)} samples; 0 lost" in err


def test_stream_prints_strict_json(run):
    with bioafe.emulate("ad8232", leads_off=True) as emulator:
        out = run("stream ad8232 --seconds 0.1 --rate-hz 200 --json --port", emulator.port)[1]
    first = json.loads(out.splitlines()[0], parse_constant=pytest.fail)
    assert (first["rate_hz"], first["ecg_mv"][0], first["leads_off"][0]) == (200, None, True)


def test_a_boards_text_stays_text_in_a_spreadsheet():
    assert [columns.cell(text) for text in ("=1+1", "4-WIRE", -1.5)] == ["'=1+1", "4-WIRE", "-1.5"]


def test_emulate_serves_another_program():
    command = [sys.executable, "-m", "bioafe", "emulate", "ad8232", "--set", "leads_off=True"]
    with subprocess.Popen(
        [*command, "--seconds", "30"], stdout=subprocess.PIPE, text=True
    ) as server:
        with serial.Serial(server.stdout.readline().strip(), timeout=5) as port:
            assert [port.readline() for _ in range(2)][1] == b"!\r\n"
        server.send_signal(signal.SIGTERM)


def test_calibrate_asks_for_each_load_and_sweep_uses_the_file(run, tmp_path, monkeypatch):
    bus, loads, path = EmulatedBus(), ["20k", None], tmp_path / "c.json"

    class User:
        def readline(self):
            bus.configure(load=loads.pop(0))
            return "\n"

    monkeypatch.setattr(_buses, "EmulatedBus", lambda **_: bus)
    monkeypatch.setattr(sys, "stdin", User())
    span = "--port emulator:i2c --start 1k --stop 50k --points 4 --log"
    status, _, err = run(f"calibrate {span} --standard 10k --second 20k --leakage -o", path)
    assert (status, "Connect 20k" in err, "Disconnect" in err) == (0, True, True)
    bus.configure(load="15k")
    result = json.loads(run(f"sweep ad5933 {span} --json --calibration", path)[1])
    np.testing.assert_allclose(result["z_real_ohm"], 15_000, rtol=0.002)
    assert "pga is 5, but" in run(f"sweep ad5933 {span} --pga 5 --calibration", path)[2]
    assert "it exists" in run(f"calibrate {span} --standard 10k -o", path)[2]


def test_calibrate_through_the_sketch(run, tmp_path):
    with bioafe.emulate("ad5933", load="12k", points=3, baud=115_200) as emulator:
        run(f"calibrate ad5933 --standard 12k --port {emulator.port} -o", tmp_path / "c.json")
        emulator.configure(load="30k")
        out = run(f"sweep ad5933 --json --port {emulator.port} --calibration", tmp_path / "c.json")[
            1
        ]
    np.testing.assert_allclose(json.loads(out)["z_real_ohm"], [30_000] * 3, rtol=0.002)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("stream stimulator --port emulator", "use bioafe stimulate"),
        ("stream ad8232", "required: --port"),
        ("stream ad8232 --port missing", "choose from"),
        ("stream ad8232 --port emulator --bits 99", "bits is 99"),
        ("stream ad5933 --port emulator --pga 5", "pga is no setting"),
        ("stream ad5933 --port emulator --calibration missing.json", "No such file"),
        ("emulate ad5940 --set firmware=eeg", "firmware is 'eeg'"),
        ("emulate ad8232 --set bpm=fast", "bpm is 'fast'"),
        ("calibrate --port emulator --standard 10k --leakage -o c.json", "needs I2C"),
        ("calibrate --port emulator --standard 10k -o no/c.json", "folder does not exist"),
    ],
)
def test_an_expected_failure_is_one_line(run, tmp_path, monkeypatch, line, message):
    monkeypatch.chdir(tmp_path)
    status, out, err = run(line)
    assert (status > 0, out, err.count("\n")) == (True, "", 1)
    assert message in err
