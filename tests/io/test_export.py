"""Exports, read back by the programs that they are for."""

import json
import warnings

import mne
import numpy as np
import openpyxl
import pandas as pd
import pyedflib
import pytest
from impedance import preprocessing
from places import FIXTURES

import bioafe
from bioafe import Block, FormatWarning, Gap, Marker

FORMULA = '=HYPERLINK("x") | 5 µA'


def trace(rows=2500, rate_hz=976.5625):
    rng = np.random.default_rng(0)
    ecg_mv = rng.normal(0, 0.5, rows).astype(np.float32)
    ecg_mv[40:50] = np.nan
    return Block(
        {"ecg_mv": ecg_mv, "code": rng.integers(0, 1024, rows), "leads_off": np.isnan(ecg_mv)},
        rate_hz=rate_hz,
        gaps=[Gap(100, 30, "stall"), Gap(700, 0, "reset")],
        markers=[Marker(500, FORMULA), Marker(500, "second")],
    )


SPECTRUM = Block({"freq_hz": [1e-3, 50, 1e6], "z_ohm": [1 / 3 - 2j, 1e-9 + 5e12j, 7]})


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_pandas_reads_tables(tmp_path, suffix):
    block = trace(1000)
    bioafe.write(path := tmp_path / f"a.{suffix}", block)
    frame = pd.read_csv(path) if suffix == "csv" else pd.read_excel(path, engine="openpyxl")
    assert list(frame) == ["sample", "time_s", "ecg_mv", "code", "leads_off", "markers"]
    assert frame["sample"].tolist() == [*range(100), *range(130, 1030)]
    assert frame["time_s"].tolist() == pytest.approx(frame["sample"] * 0.001024)
    np.testing.assert_array_equal(frame["ecg_mv"].astype(np.float32), block["ecg_mv"])
    np.testing.assert_array_equal(frame["code"], block["code"])
    assert frame["sample"][frame["markers"].notna()].tolist() == [500, 700]


def test_text_never_becomes_a_formula(tmp_path):
    texts = ["=1+1", "+1", "-A1", "@SUM(1)", "\t=1", "'=quoted", "#N/A", 'a,"b"']
    block = Block({"x": range(8), "=cmd": texts}, markers=[Marker(0, "=2\0+2")])
    bioafe.write(tmp_path / "a.csv", block)
    frame = pd.read_csv(tmp_path / "a.csv", keep_default_na=False)
    for cell in [*frame, *frame["'=cmd"], frame["markers"][0]]:
        assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert bioafe.read(tmp_path / "a.csv")["=cmd"].tolist() == texts
    bioafe.write(tmp_path / "a.xlsx", block)
    rows = list(openpyxl.load_workbook(tmp_path / "a.xlsx")["data"].rows)
    assert [row[2].value for row in rows] == ["=cmd", *texts]
    assert {cell.data_type for row in rows for cell in row} == {"n", "s"}


@pytest.mark.parametrize("rate_hz", [976.5625, 62_500, 3.99, 1e6 / 17, 0.25])
def test_pyedflib_reads_edf(tmp_path, rate_hz):
    block = trace(rate_hz=rate_hz)
    bioafe.write(tmp_path / "a.edf", block)
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
        assert edf.getSignalLabels() == ["ecg_mv", "code", "leads_off"]
        assert edf.getPhysicalDimension(0) == "mV"
        assert edf.getSampleFrequency(0) == pytest.approx(rate_hz, rel=1e-9)
        ecg_mv, code = (edf.readSignal(i)[block.indices()] for i in (0, 1))
        notes = {
            text: (at * rate_hz, span * rate_hz)
            for at, span, text in zip(*edf.readAnnotations(), strict=True)
        }
    step = (np.nanmax(block["ecg_mv"]) - np.nanmin(block["ecg_mv"])) / 65_535
    assert np.nanmax(abs(ecg_mv - block["ecg_mv"])) <= 0.501 * step
    assert code.tolist() == block["code"].tolist()
    assert notes["BAD_gap: 30 samples lost (stall)"] == pytest.approx((100, 30), abs=0.01)
    assert notes["BAD_no value: ecg_mv"] == pytest.approx((40, 10), abs=0.01)
    assert notes[FORMULA][0] == pytest.approx(500, abs=0.01)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "edf", "npz"])
def test_we_read_our_own_exports(tmp_path, suffix):
    block = trace(1000)
    bioafe.write(tmp_path / f"a.{suffix}", block)
    again = bioafe.read(tmp_path / f"a.{suffix}")
    assert again.rate_hz == pytest.approx(block.rate_hz, rel=1e-9)
    assert [(g.index, g.lost) for g in again.gaps] == [(100, 30), (700, 0)]
    assert set(again.markers) == set(block.markers)
    np.testing.assert_allclose(again["ecg_mv"], block["ecg_mv"], atol=1e-4 * (suffix == "edf"))
    assert again["leads_off"].tolist() == block["leads_off"].tolist()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "edf", "npz"])
@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_loss_after_the_last_sample_is_kept(tmp_path, suffix, in_pieces):
    pieces = [
        Block({"x": np.arange(10.0)}, rate_hz=10, gaps=[Gap(10, 3, "stall")]),
        Block({"x": np.empty(0)}, rate_hz=10, start=13, gaps=[Gap(13, 4, "stall")]),
    ]
    bioafe.write(
        path := tmp_path / f"a.{suffix}", pieces if in_pieces else Block.concatenate(pieces)
    )
    again = bioafe.read(path)
    assert again["x"].tolist() == list(range(10))
    assert (again.gaps[0].index, sum(gap.lost for gap in again.gaps), again.markers) == (10, 7, ())


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "edf", "npz"])
@pytest.mark.parametrize(
    "text",
    [
        "(reset)",
        "\\(reset)",
        "(5 lost)",
        "gap: 5 samples lost (x)",
        "padding: 2 samples",
        "no value: x",
    ],
)
def test_a_marker_that_sounds_like_a_gap_stays_a_marker(tmp_path, suffix, text):
    markers = (Marker(3, text), Marker(10, text))
    block = Block({"x": np.arange(10.0)}, rate_hz=10, markers=markers)
    bioafe.write(tmp_path / f"a.{suffix}", block)
    again = bioafe.read(tmp_path / f"a.{suffix}")
    assert (again["x"].tolist(), again.gaps, again.markers) == (list(range(10)), (), markers)


@pytest.mark.parametrize("suffix", ["csv", "edf", "npz"])
def test_a_stream_gives_the_same_file_as_one_block(tmp_path, suffix):
    whole = trace(300_000)
    whole.gaps, whole.markers = whole.gaps[:1], (Marker(299_000, "late"), Marker(10**6, "after"))
    indices = whole.indices()
    pieces = (whole._rows(at, min(at + 7001, 300_000), indices) for at in range(0, 300_000, 7001))
    bioafe.write(tmp_path / f"a.{suffix}", whole)
    bioafe.write(tmp_path / f"b.{suffix}", pieces)
    for name in "ab":
        again = bioafe.read(tmp_path / f"{name}.{suffix}")
        np.testing.assert_array_equal(again["code"], whole["code"])
        np.testing.assert_array_equal(again.indices(), indices)
        assert [marker.text for marker in again.markers] == ["late", "after"]
        assert again.markers[0].index == 299_000


def test_numpy_reads_npz(tmp_path):
    bioafe.write(tmp_path / "a.npz", block := trace())
    with np.load(tmp_path / "a.npz") as archive:
        np.testing.assert_array_equal(archive["ecg_mv"], block["ecg_mv"], strict=True)
        assert (archive["rate_hz"], archive["gap_lost"].tolist()) == (976.5625, [30, 0])
        about = json.loads(archive["bioafe_json"].item())
    np.savez(tmp_path / "b.npz", x=[1], bioafe_json=json.dumps(about | {"format_version": 2}))
    with pytest.raises(bioafe.FormatError, match=r"format version 2.*upgrade"):
        bioafe.read(tmp_path / "b.npz")


def test_impedance_py_reads_spectra(tmp_path, run):
    bioafe.write(tmp_path / "a.csv", SPECTRUM)
    assert (tmp_path / "a.csv").read_text().startswith("freq_hz,z_real_ohm,z_imag_ohm\n0.001,")
    assert run("convert", tmp_path / "a.csv", tmp_path / "b.impedance.csv")[0] == 0
    freq_hz, z_ohm = preprocessing.readCSV(tmp_path / "b.impedance.csv")
    assert (freq_hz.tolist(), z_ohm.tolist()) == tuple(SPECTRUM[c].tolist() for c in SPECTRUM)


def test_wide_and_infinite_channels_come_back(tmp_path):
    block = Block({"z_ohm": [np.inf, 1j], "contact_ohm": [[1, 2j], [3, 4]], "label": ["A", "B"]})
    bioafe.write(tmp_path / "a.csv", block)
    again = bioafe.read(tmp_path / "a.csv")
    assert {name: again[name].tolist() for name in again} == {n: block[n].tolist() for n in block}


def failing():
    yield from [trace(70_000)] * 3
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize(
    ("name", "data", "error", "message"),
    [
        ("a.xlsx", Block({"x": np.zeros(1 << 20)}), ValueError, "1,048,575.*choose csv"),
        ("a.edf", SPECTRUM, ValueError, "needs a sample rate"),
        ("a.impedance.csv", trace(), ValueError, "needs freq_hz and z_ohm"),
        ("a.txt", SPECTRUM, ValueError, "must end in"),
        ("a.csv", [SPECTRUM, trace()], ValueError, "differs in channels"),
        ("a.csv", failing, OSError, r"No space.*a\.csv"),
        ("a.npz", failing, OSError, "No space"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, name, data, error, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(error, match=message):
        bioafe.write(tmp_path / name, data() if callable(data) else data, force=True)
    assert ([path.name for path in tmp_path.iterdir()], (tmp_path / name).read_text()) == (
        [name],
        "old",
    )


def test_convert_replaces_a_file_only_when_forced(saved, run):
    source, target = saved("x\n1\n2\n", "in.csv"), saved("old", "out.csv")
    status, _, error = run("convert", source, target)
    assert (status, target.read_text()) == (1, "old")
    assert "it exists" in error
    assert "is the input" in run("convert --force", source, source)[2]
    assert run("convert --force --rate 2", source, target)[0] == 0
    assert target.read_text() == "sample,time_s,x\n0,0,1\n1,0.5,2\n"


def test_edf_says_what_it_leaves_out(tmp_path):
    with pytest.warns(FormatWarning, match="'label' was left out"):
        bioafe.write(tmp_path / "a.edf", Block({"x": [1e12, 2e12], "label": ["a", "b"]}, rate_hz=1))
    assert bioafe.read(tmp_path / "a.edf")["x"] == pytest.approx([1e12, 2e12])


def test_edf_warns_when_an_outlier_takes_the_resolution(tmp_path):
    with pytest.warns(FormatWarning, match="'x' has outliers"):
        bioafe.write(tmp_path / "a.edf", Block({"x": [*np.linspace(2, 4, 99), 1e7]}, rate_hz=4))


def drawn(run, monkeypatch, tmp_path, block):
    from matplotlib.figure import Figure

    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (figures.append(f), save(f, *a, **k)))
    bioafe.write(tmp_path / "$a$.npz", block)
    assert run("plot", tmp_path / "$a$.npz", "-o", tmp_path / "a.png")[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    return figures[0].axes


def test_a_long_trace_keeps_its_peaks_and_shows_its_gaps(run, monkeypatch, tmp_path):
    current = np.zeros(2_000_000, np.float32)
    current[1_234_567] = -900
    block = Block({"current_ua": current}, rate_hz=1e5, gaps=[Gap(100_000, 50_000)])
    block.markers = (Marker(5, r"$\nonsense$"),)
    [axes] = drawn(run, monkeypatch, tmp_path, block)
    x, y = axes.lines[0].get_data()
    assert (axes.get_ylabel(), np.nanmin(y)) == ("Current (µA)", -900)
    assert x[np.nanargmin(y)] == pytest.approx(12.84567, abs=1e-3)
    assert len(x) <= 200_000
    assert axes.collections[0].get_paths()[0].get_extents().intervalx == pytest.approx(
        [1, 1.5], abs=1e-4
    )


def test_a_spectrum_is_drawn_as_nyquist_and_bode(run, monkeypatch, tmp_path):
    block = Block({"freq_hz": [10, 100], "z_ohm": [3 - 4j, 1 - 1j]})
    nyquist, size, phase = (axes.lines[0] for axes in drawn(run, monkeypatch, tmp_path, block))
    assert nyquist.get_xydata().tolist() == [[3, 4], [1, 1]]
    assert (size.get_ydata()[0], phase.get_ydata()[1]) == (5, -45)


def test_mne_leaves_out_what_was_filled_and_has_the_start(tmp_path):
    block = trace(rate_hz=250)
    block.meta["started"] = "2026-12-20T11:00:00.375000+01:00"
    bioafe.write(tmp_path / "a.edf", block)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        raw = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error")
        signal = raw.get_data("code", reject_by_annotation="NaN", verbose="error")[0]
    missing = [*range(40, 50), *range(100, 130), *range(2530, 2750)]
    assert np.flatnonzero(np.isnan(signal)).tolist() == missing
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
        assert (edf.starttime_hour, edf.starttime_subsecond) == (10, 3_750_000)  # of 100 ns
    assert bioafe.read(tmp_path / "a.edf").meta["started"] == "2026-12-20T10:00:00.375000+00:00"


@pytest.mark.parametrize(
    ("channels", "rate_hz", "notes"), [(40, 1000, 0), (4, 1e5, 0), (1, 9e3, 5000)]
)
def test_edf_records_keep_to_the_recommended_size(tmp_path, channels, rate_hz, notes):
    arrays = {f"x{i}": np.arange(9000) % 99 for i in range(channels)}
    block = Block(arrays, rate_hz=rate_hz, markers=[Marker(i, "a long note") for i in range(notes)])
    bioafe.write(tmp_path / "a.edf", block)
    data = (tmp_path / "a.edf").read_bytes()
    assert (len(data) - int(data[184:192])) / int(data[236:244]) <= 61_440
    again = bioafe.read(tmp_path / "a.edf")
    assert (again.rate_hz, again.markers) == (rate_hz, block.markers)
    assert again["x0"].tolist() == arrays["x0"].tolist()


@pytest.mark.parametrize("suffix", ["edf", "xlsx"])
def test_exports_of_the_first_release_read_as_before(suffix):
    block = bioafe.read(FIXTURES / f"export_v1.{suffix}")
    expected = np.where(abs(np.arange(40) - 6) <= 1, np.nan, np.arange(40) / 8)
    np.testing.assert_allclose(block["ecg_mv"], expected, atol=1e-4)
    assert (block.rate_hz, block["code"].tolist()) == (16, list(range(40)))
    assert [(gap.index, gap.lost) for gap in block.gaps] == [(10, 4), (30, 0)]
    assert block.markers == (Marker(20, "=go"), Marker(21, "padding: 3 samples"))
