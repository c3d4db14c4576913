"""What every command does with a file: choosing the signal, the rate and the stretch."""

import argparse
import json
import re
import sys

import numpy as np
import pytest

import bioafe
from bioafe import Block, Gap
from bioafe.cli import _build_parser
from bioafe.cli._shared import input_files
from bioafe.io._formats.mcap.entries import Entry
from bioafe.io._formats.mcap.writer import Writer
from bioafe.transport._link import Chunk


def heart(seconds, rate_hz):
    """75 bpm."""
    time_s = np.arange(seconds * rate_hz) / rate_hz
    noise = np.random.default_rng(0).normal(0, 0.01, len(time_s))
    return np.exp(-0.5 * ((time_s % 0.8 - 0.4) / 0.012) ** 2) + noise


def skin(seconds, rate_hz):
    """A response every 20 s."""
    since_s = (np.arange(seconds * rate_hz) / rate_hz + 10) % 20
    return 4 + np.exp(-since_s / 3) - np.exp(-since_s / 0.8)


def table(header, *columns):
    rows = zip(*columns, strict=True)
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def result(run):
    def call(command, *more):
        status, out, err = run(command + " --json", *more)
        assert status == 0, err
        return json.loads(out)

    return call


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        ("Resp,ECG,EDA", "ecg"),
        ("V5,MLII,GSR", "mlii"),
        ("ecg rate,chest EKG,skin GSR", "chest ekg"),
    ],
)
def test_the_column_so_named_is_taken(result, saved, names, chosen):
    path = saved("fs: 100\n" + table(names, np.arange(4000) % 5, heart(40, 100), skin(40, 100)))
    found = result("ecg", path)
    assert (found["column"], found["count"]) == (chosen, 50)
    assert result("eda", path)["count"] == 2


def test_raw_codes_are_not_reported_as_microsiemens(run, result, saved):
    path = saved("fs: 20\n" + table("EDA", np.round(41 * skin(40, 20))))
    assert (result("eda", path)["is_usiemens"], result("eda", path)["count"]) == (False, 2)
    assert "µS" not in run("eda", path)[1]


@pytest.mark.parametrize(("rate_hz", "seconds"), [(250, 4), (250, 16), (1000, 16)])
def test_an_ad5940s_recording_and_its_exports_need_no_rate(result, run, tmp_path, rate_hz, seconds):
    codes = np.round(32768 + 9000 * heart(seconds, rate_hz)).astype(int).reshape(-1, 250)
    with (tmp_path / "a.mcap").open("wb") as file:
        writer = Writer(file)
        writer.add(Entry("begin", 10**18, {"device": "ad5940", "decoder": {}, "baud": 230_400}))
        for number, burst in enumerate(codes, 1):
            lines = "\n" * (number == 1) + "".join(f"{code} \n" for code in burst)
            writer.add(
                Entry("received", 10**18 + number * 250 * 10**9 // rate_hz, Chunk(lines.encode()))
            )
        writer.finish()
    for name in ("a.csv", "a.xlsx", "a.npz", "a.edf"):
        result("convert", tmp_path / "a.mcap", tmp_path / name)
    (tmp_path / "printed").write_text(run("stream replay --speed inf", tmp_path / "a.mcap")[1])
    for path in tmp_path.iterdir():
        assert result("ecg", path)["heart_rate_bpm"] == pytest.approx(75, abs=0.3), path


def test_what_stream_printed_needs_no_rate(run, result, saved):
    codes = np.round(32768 + 9000 * heart(8, 250))
    released = table("sample,ecg_mv,code,clipped", range(2000), heart(8, 250), codes, [0] * 2000)
    assert result("ecg", saved(released))["count"] == 10
    printed = run("stream ad8232 --port emulator --seconds 0.3 --rate-hz 190")[1]
    assert bioafe.read(saved(printed)).rate_hz == pytest.approx(190)


@pytest.fixture
def minute(tmp_path):
    arrays = {"ecg_mv": heart(60, 250), "eda_usiemens": skin(60, 250)}
    bioafe.write(tmp_path / "a.csv", Block(arrays, rate_hz=250, gaps=[Gap(14_000, 250)]))
    return tmp_path / "a.csv"


def test_from_and_to(result, run, minute, tmp_path):
    found = result("ecg --from 8 --to 16", minute)
    assert (found["duration_s"], found["count"], found["time_s"][0]) == (8, 10, 8.4)
    assert result("eda --from 20 --to 40", minute)["onset_s"] == pytest.approx([30], abs=0.5)
    assert result("dft --freq 5 --column ecg_mv --to 2", minute)["points"] == 500
    assert result("info --from 58", minute)["parts"][0]["samples"] == 750
    result("convert --from 55 --to 58", minute, tmp_path / "b.csv")
    part = bioafe.read(tmp_path / "b.csv")
    assert (part.start, len(part), part.gaps) == (13_750, 500, (Gap(14_000, 250, "missing"),))
    assert "it runs from 0 to 60.996 s" in run("ecg --from 99", minute)[2]
    assert "not before --to" in run("ecg --from 9 --to 3", minute)[2]


def test_info(result, run, minute, saved):
    [part] = result("info", minute)["parts"]
    assert (part["channels"], part["rate_hz"]) == (["time_s", "ecg_mv", "eda_usiemens"], 250)
    assert (part["duration_s"], part["gaps"], part["lost_samples"]) == (61, 1, 250)
    text = table("f,Zre,Zim", [1, 2, 3] * 2, [5] * 6, [0] * 6) + table(
        "t (s),ECG (V)", *[range(4)] * 2
    )
    told = run("info", saved(text))[1]
    for words in ("part +2 of 2", "sweeps +2, from 1 to 3 Hz", "assumed +column 'f' is in Hz"):
        assert re.search(words, told)


def test_results_do_not_depend_on_the_pieces(result, minute, monkeypatch):
    whole = [result(command, minute) for command in ("ecg", "eda")]
    monkeypatch.setattr("bioafe._streams.batches.__defaults__", (1000,))
    for command, expected in zip(("ecg", "eda"), whole, strict=True):
        found = result(command, minute)
        for name, value in expected.items():
            assert np.all(found[name] == value) or np.allclose(found[name], value), name


def test_a_long_read_shows_its_progress(run, minute, monkeypatch):
    real = input_files.tqdm

    class Prompt(real):
        def __init__(self, **options):
            super().__init__(**options | {"delay": 0, "mininterval": 0})

    monkeypatch.setattr(input_files, "tqdm", Prompt)
    monkeypatch.setattr("bioafe._text.encoding.PIECE_BYTES", 50_000)
    assert "%" not in run("ecg", minute)[2]  # into a pipe
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "100%" in run("ecg", minute)[2]


def test_running_out_of_memory_is_one_line(run, minute, monkeypatch):
    def fail(*_):
        raise MemoryError("Unable to allocate 9 GiB for an array with shape (1,)")

    monkeypatch.setattr("bioafe._core.scan_table", fail)
    status, _, said = run("ecg", minute)
    assert (status, said.count("\n"), "out of memory" in said) == (1, 1, True)


@pytest.mark.parametrize(
    "command",
    [
        "stimulate --port emulator --file",
        "calibrate --standard 1k -o none.json --file",
        "fit",
        "eda",
    ],
)
@pytest.mark.parametrize(
    "text", ['amplitude_ua,hold_us\n"-1,200",500\n0,"18,900"\n', "5,1,2,7\n3,4,1,1\n", "x\n1\n2\n"]
)
def test_advice_names_only_options_that_the_command_has(run, saved, command, text):
    status, _, said = run(command, saved(text))
    name = command.split()[0]
    [commands] = [
        a for a in _build_parser([name])._actions if isinstance(a, argparse._SubParsersAction)
    ]
    assert status == 1
    assert set(re.findall(r"--[a-z-]+", said)) <= set(commands.choices[name]._option_string_actions)
