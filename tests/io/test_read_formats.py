"""Files that other libraries wrote, or that are built here from a format's description."""

import bz2
import gzip
import json
import lzma
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xlwt
from printouts import ARC_OHM, FREQS_HZ

import bioafe
from bioafe import FormatError, FormatWarning, Gap, Marker
from bioafe._text import encoding

F, Z = FREQS_HZ[:10], ARC_OHM[:10]
WAVE = np.round(np.sin(np.arange(600) / 7), 3)
CSV = ("time_s,ECG (mV)\n" + "".join(f"{i / 250},{x}\n" for i, x in enumerate(WAVE))).encode()


def assert_wave(block, name="ecg_mv"):
    assert (block.rate_hz, block.gaps) == (250, ())
    assert block[name] == pytest.approx(WAVE, abs=1e-6)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_packed_files(saved, packer):
    assert_wave(bioafe.read(saved(packer.compress(CSV))))


def test_packed_files_that_are_cut_or_endless(saved):
    with pytest.warns(FormatWarning) as said:
        block = bioafe.read(saved(gzip.compress(CSV)[:-4]))
    assert ("cut off" in str(said[0].message), len(block)) == (True, 600)
    with pytest.raises(FormatError, match="more than the limit of 32 MiB"):
        bioafe.read(saved(gzip.compress(b"0\n" * (17 << 20))))


@pytest.fixture
def record(saved):
    """Format 16 is little-endian words. The first signal has two in each frame."""
    codes = np.round(1000 * WAVE).astype("<i2").reshape(-1, 2)
    saved(np.column_stack([codes, np.full(300, 40, "<i2")]).tobytes(), "r.dat")
    header = "r 2 125 300\nr.dat 16x2 1000/mV 16 0 0 0 0 ECG\nr.dat 16 10/uS 16 0 0 0 0 EDA\n"
    return saved(header + "# Age: Some One\n", "r.hea")


def test_wfdb(record):
    for path in record, record.with_suffix(".dat"):
        assert_wave(block := bioafe.read(path, part=1))
    assert "Some One" not in repr(block.meta)
    assert bioafe.read(record, part=2)["eda_usiemens"].tolist() == [4] * 300
    record.with_suffix(".dat").write_bytes(bytes(100))
    with pytest.raises(FormatError, match="cut off"):
        bioafe.read(record, part=1)
    record.with_suffix(".dat").unlink()
    with pytest.raises(FormatError, match=r"needs its signals in r\.dat"):
        bioafe.read(record)


def test_a_missing_extra_is_named(record, monkeypatch):
    monkeypatch.setitem(sys.modules, "wfdb", None)
    with pytest.raises(ImportError, match=r"needs wfdb.*\[formats\]"):
        bioafe.read(record)


def xdf(index):
    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    def stream(number, about, samples):
        key = struct.pack("<I", number)
        head = chunk(2, key + f"<info><channel_count>1</channel_count>{about}</info>".encode())
        body = b"".join(struct.pack("<Bd", 8, 5000 + at) + value for at, value in samples)
        return head + chunk(3, key + struct.pack("<BI", 4, len(samples)) + body)

    about = "<name>{}</name><channel_format>{}</channel_format><nominal_srate>{}</nominal_srate>"
    channel = "<desc><channels><channel><label>ECG</label><unit>microvolts</unit></channel>"
    values = [(i / 250, struct.pack("<d", 1000 * WAVE[i])) for i in index]
    signal = stream(1, about.format("a", "double64", 250) + channel + "</channels></desc>", values)
    notes = stream(2, about.format("m", "string", 0), [(0.999, b"\x01\x02go")])
    return b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + signal + notes


def test_xdf(saved):
    assert_wave(bioafe.read(saved(xdf(range(600)))))
    block = bioafe.read(saved(xdf([*range(100), *range(130, 600)])))
    assert (block.gaps, block.markers) == ((Gap(100, 30, "missing"),), (Marker(250, "go"),))


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg_mv": WAVE, "Fs": 250, "peaks": [3, 9, 12], "patient": "Some One"},
        {"ecg_mv": WAVE, "fs_ecg_mv": 250, "fs_eda": 4},
        {
            "data": np.r_[WAVE / 1000, WAVE],
            "datastart": [[1], [601]],
            "dataend": [[600], [1200]],
            "samplerate": [[250], [250]],
            "titles": ["ECG", "Resp"],
            "unittext": ["V"],
            "unittextmap": [[1], [1]],
        },
        {"rec": {"ecg_mv": WAVE[:, None], "time_s": np.arange(600) / 250}},
        {
            "data": np.column_stack([WAVE / 1000, WAVE]),
            "labels": ["ECG100C", "Resp"],
            "units": ["Volts", "Volts"],
            "isi": 4,
            "isi_units": "ms",
        },
    ],
)
def test_matlab(tmp_path, variables):
    scipy.io.savemat(tmp_path / "a", variables, appendmat=False, do_compression=True)
    assert_wave(block := bioafe.read(tmp_path / "a"))
    assert "Some One" not in repr(block.meta)


def test_matlab_spectra_and_refusals(tmp_path, saved):
    scipy.io.savemat(tmp_path / "a.mat", {"freq": F, "Z": Z}, format="4")
    assert bioafe.read(tmp_path / "a.mat")["z_ohm"].tolist() == Z.tolist()
    scipy.io.savemat(tmp_path / "a.mat", {"s": {"x": np.zeros(5 << 20)}}, do_compression=True)
    with pytest.raises(FormatError, match="over the limit"):
        bioafe.read(tmp_path / "a.mat")
    scipy.io.savemat(tmp_path / "a.mat", {"x": WAVE})
    data = (tmp_path / "a.mat").read_bytes()
    with pytest.raises(FormatError, match="a variable is damaged"):  # on which SciPy crashes
        bioafe.read(saved(data[:176] + b"\xee" + data[177:]))
    with pytest.raises(FormatError, match="-v7"):
        bioafe.read(saved(b"MATLAB 7.3 MAT-file\0\0"))
    with pytest.raises(FormatError, match="no sound MATLAB"):
        bioafe.read(saved(b"MATLAB 5.0 MAT-file" + bytes(range(200))))


@pytest.mark.parametrize("timed", [False, True])
def test_acqknowledges_text(saved, timed):
    text = "a.acq\n4 msec/sample\n2 channels\nECG100C\nmV\nGSR100C\nmicrosiemens\n"
    text += "milliSec\t" * timed + "CH1\tCH2\t\n" + "\t" * timed + "600\t600\t\n"
    text += "".join(f"{4 * i}\t" * timed + f"{x}\t4.5\t\n" for i, x in enumerate(WAVE))
    assert_wave(block := bioafe.read(saved(text)))
    assert block["eda_usiemens"][0] == 4.5


def test_a_damaged_acq_file_is_named(saved):
    with pytest.raises(FormatError, match=r"AcqKnowledge|holds no signals"):
        bioafe.read(saved(b"\0\0\x2a\0\0\0" + bytes(500), "a.acq"))


def test_xls_and_ods(tmp_path):
    table = pd.DataFrame({"t (s)": np.arange(600) / 250, "ECG (mV)": WAVE})
    table.to_excel(tmp_path / "a.ods", engine="odf", index=False, startrow=2, startcol=1)
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for row, cells in enumerate([table.columns, *table.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "a.xls")
    for kind in ("ods", "xls"):
        assert_wave(block := bioafe.read(tmp_path / f"a.{kind}"))
        assert block.meta["format"] == kind


def test_a_sheet_that_is_no_table_does_not_spoil_the_others(tmp_path):
    book = openpyxl.Workbook()
    for row in [["f", "Zre", "Z'", "Zim"], [1, 2, 3, 4]]:
        book.active.append(row)
    sheet = book.create_sheet("data")
    for row in [["x"], ["\N{MINUS SIGN}2.5"], [1]]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert bioafe.read(tmp_path / "a.xlsx", part=2)["x"].tolist() == [-2.5, 1]
    with pytest.raises(FormatError, match="could both be"):
        bioafe.read(tmp_path / "a.xlsx", part=1)


def test_a_sheet_of_two_distant_cells_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        cell = '<table:table-cell table:number-columns-repeated="9999" office:value-type="float"/>'
        archive.writestr(
            "content.xml", f'<table:table-row table:number-rows-repeated="99999">{cell}'
        )
    for kind in ("xlsx", "ods"):
        with pytest.raises(FormatError, match="million cells"):
            bioafe.read(tmp_path / f"a.{kind}")


def palmsens():
    arrays = {"Frequency": F, "ZRe": Z.real, "ZIm": -Z.imag}
    values = [{"Description": k, "DataValues": [{"V": x} for x in a]} for k, a in arrays.items()]
    session = {"Type": "PalmSens.DataFiles", "Measurements": [{"DataSet": {"Values": values}}]}
    return json.dumps(session).encode("utf-16")


POINTS = list(zip(F, Z.real, Z.imag, strict=True))
OTHERS = {
    "Autolab": "VERSION8.0\n 10\n 1\n"
    + "".join(f" {f}\n {a}\n {-b}\n" + " 0.0\n" * 6 for f, a, b in POINTS)
    + "13.07.2022 22:32:00\n",
    "Ivium": "H\nMethod=Impedance\nprimary_data \n3 \n10 \n"
    + "".join(f"{a}  {b}\t{f} \n" for f, a, b in POINTS)
    + "7\nosc_data\n1 2 3\n",
    "LabOne": "chunk;timestamp;size;fieldname;;\n"
    + "".join(
        f"0;1;10;{name};{';'.join(map(str, values))}\n"
        for name, values in (("frequency", F), ("imagz", Z.imag), ("r", F), ("realz", Z.real))
    ),
    "PalmSens": palmsens(),
}


@pytest.mark.parametrize("kind", OTHERS)
def test_other_potentiostats(saved, kind):
    block = bioafe.read(saved(OTHERS[kind]))
    assert (block.meta["format"], block["freq_hz"].tolist()) == (kind, F.tolist())
    assert block["z_ohm"].tolist() == Z.tolist()
    with pytest.raises(FormatError, match=kind):
        bioafe.read(saved(OTHERS[kind][: len(OTHERS[kind]) // 4 * 2]))


def test_a_line_just_over_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(encoding, "MAX_LINE_BYTES", 1 << 20)
    with pytest.raises(FormatError, match="line over the limit"):
        bioafe.read(saved(b"x\n" + b"1 " * (1 << 19) + b"1\n"))
