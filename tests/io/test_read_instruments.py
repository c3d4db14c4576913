"""Terminal logs, raw bytes, and other instruments' files. Layouts are from their descriptions."""

import datetime
import struct

import numpy as np
import pyedflib
import pytest

import bioafe
from bioafe import FormatError, FormatWarning, Gap, Marker

PUTTY = "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2026.12.20 10:00:00 =~=~=~=~=~=~=~=~=~=~=~=\r\n"
ADUCM350 = (
    "DFT results (real, imaginary):\r\n    RCAL        = (  2000,      0)\r\n"
    "    4-WIRE      = (  1000,      0)\r\nFinal results (magnitude, phase):\r\n"
    "    4-WIRE      = (    2000.0000,        0.0000)\r\n"
)
LOGS = {
    "ad5940": ("Freq:10000.00 RzMag: 200.000000 Ohm , RzPhase: 90.000000 \n", "z_ohm", 200j),
    "aducm350": (ADUCM350, "z_ohm", 2000),
    "ad5933": ("80: R=100/I=-200  |Z|=5000.00\r\n", "dft", 100 - 200j),
    "ad8232": ("512\r\n!\r\n", "code", 512),
}


def stamped(text):
    """Four lines a second, over midnight."""
    start = datetime.datetime(2026, 1, 1, 23, 59, 59, 500_000)
    return "".join(
        f"{start + datetime.timedelta(seconds=i / 4):%H:%M:%S.%f}"[:-3] + f" -> {line}"
        for i, line in enumerate(text.splitlines(keepends=True))
    )


@pytest.mark.parametrize("device", LOGS)
@pytest.mark.parametrize("form", [str, stamped, PUTTY.__add__, str.rstrip])
def test_a_log_of_each_device(saved, device, form):
    text, channel, value = LOGS[device]
    text = (
        text * 6 if device != "ad5933" else "".join(text.replace("80", f"8{i}") for i in range(6))
    )
    block = bioafe.read(saved(form(text)))
    assert (block.meta["device"], block.gaps) == (device, ())
    assert block[channel][np.isfinite(block[channel])] == pytest.approx([value] * 6)
    if form is stamped:
        lines = LOGS[device][0].count("\n") if device != "ad8232" else 1
        assert block["time_s"][:2] - block["time_s"][0] == pytest.approx([0, lines / 4])
        assert block.rate_hz == (None if device == "ad5933" else 4 / lines)  # which sweeps


@pytest.mark.parametrize("stamp", ["2024-03-05 {}\t", "[2024-03-05 {}] ", "{} > "])
def test_other_terminals_stamps(saved, stamp):
    lines = (stamp.format(f"12:00:0{i / 2:.3f}") + LOGS["ad5940"][0] for i in range(5))
    block = bioafe.read(saved("".join(lines)))
    assert (len(block), block.rate_hz) == (5, 2)


def test_bad_lines_of_a_log_are_numbered(saved):
    good = LOGS["ad5940"][0]
    text = PUTTY + good * 3 + "Freq:10000.00 RzMag: nan Ohm\n" + good * 2 + good[9:30] + "\n" + good
    with pytest.warns(FormatWarning, match="line 5: .*also lines 8, 10"):
        block = bioafe.read(saved(text + good[:-5]))
    assert (len(block), block.meta["damaged_lines"]) == (6, [5, 8, 10])


def test_settings_reach_the_decoder(saved):
    path = saved("32768\n33768\n32768\n")
    block = bioafe.read(path, device="ad5940", settings={"ecg_gain": 100}, rate_hz=250)
    assert block["ecg_mv"] == pytest.approx([0, 1000 / 32768 * 1820 / 100, 0], rel=0.01)
    assert block.rate_hz == 250
    with pytest.raises(ValueError, match="gian is no setting of the ad5940"):
        bioafe.read(path, device="ad5940", settings={"gian": 1})
    with pytest.raises(FormatError, match="holds no ADuCM350 data"):
        bioafe.read(path, device="aducm350")


def test_a_log_with_two_modes_has_two_parts(saved):
    path = saved(LOGS["ad5940"][0] * 3 + "".join(f"i:{i}, {32768 + i}\n" for i in range(5)))
    with pytest.raises(FormatError, match=r"1: 3 rows of freq_hz.*2: 5 rows of ecg_mv.*--part"):
        bioafe.read(path)
    assert bioafe.read(path, part=2)["code"].tolist() == list(range(32768, 32773))


def test_raw_stimulator_bytes(saved):
    units = np.arange(2000).reshape(5, 200, 2) - 1000
    frames = [b"\xbb" + struct.pack("<400h", *frame.ravel()) for frame in units]
    block = bioafe.read(saved(b"\xaa\x45\x01\x02" + b"".join(frames)))
    assert block["voltage_mv"].tolist() == (10 * units[..., 0]).ravel().tolist()
    assert block["current_ua"].tolist() == units[..., 1].ravel().tolist()
    assert block.rate_hz == 50_000
    assert "sample_period_us=20" in block.meta["assumed"][0]
    with pytest.warns(FormatWarning, match="samples are missing"):
        block = bioafe.read(saved(b"".join(frames * 2)[:5000] + b"".join(frames)), rate_hz=62_500)
    assert block.rate_hz == 62_500
    assert block.gaps


def test_text_that_is_rich_in_the_frame_header_is_still_text(saved):
    assert len(bioafe.read(saved("x,где\n" + "1,ллл\n" * 1000))) == 1000


BIOLOGIC = (
    "EC-Lab ASCII FILE\r\nNb header lines : 6   \r\n\r\nElectrode area : 0,001 cm²\r\n1\t2\t3\r\n"
    "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\t|Z|/Ohm\tPhase(Z)/deg\ttime/s\t<I>/mA\tCs/µF\tx\tRe(Y)/S\t\r\n"
    "0\t0\t0\t0\t0\t0,5\t0\t0\t0\t0\r\n"
    "1,0000000E+003\t3,000E+001\t4,000E+001\t5E+001\t-5,313E+001\t1,234\t0\t1\t0\t1\r\n"
    "1,0000000E+002\t6,000E+001\t8,000E+001\t1E+002\t-5,313E+001\t2,234\t0\t1\t0\t1\r\n"
)
CHI = (
    "Dec. 20, 2026   10:00:00\nA.C. Impedance\nInstrument Model:  CHI660E\n\nInit E (V) = 0\n"
    "High Frequency (Hz) = 1e+3\nQuiet Time (sec) = 2\n\n"
    "Freq/Hz, Z'/ohm, Z\"/ohm, Z/ohm, Phase/deg\n\n"
    "1.000e+3, 3.000e+1, -4.000e+1, 5.000e+1, -53.1\n"
    "1.000e+2, 6.000e+1, -8.000e+1, 1.000e+2, -53.1\n"
)
AD5933 = (
    "Frequency,Impedance,Phase,Real,Imaginary,Magnitude,\r\n"
    " 1000 , 50 ,-53.130102354 , 3000 ,-4000 , 5000 \r\n 100 , 1E2 ,-53.130102354 , 3 ,-4 , 5 \r\n"
)
ZPLOT = (
    '"ZPlotW Data File: Version 3.2c"\n"Raw Data"\n0,2,0,1,0.1,10000\n2\n'
    "\"  Freq(Hz)     Ampl     Bias   Time(Sec)   Z'(a)    Z''(b)    GD   Err   Range\"\n"
    " 1.0E+03, 1.0E-02, 0.0E+00, 2.5, 30, -40, 0, 0, 4\n"
    " 1.0E+02, 1.0E-02, 0.0E+00, 3.5, 60, -80, 0, 0, 4\n"
)
GAMRY = (
    "EXPLAIN\nTAG\tEISPOT\nZCURVE\tTABLE\n\tPt\tTime\tFreq\tZreal\tZimag\n\t#\ts\tHz\tohm\tohm\n"
    "\t0\t1\t1000\t30\t-40,0\n\t1\t3\t100\t60\t-80,000\nEXPERIMENTABORTED\tTOGGLE\tT\tAborted\n"
)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (BIOLOGIC, "BioLogic"),
        (BIOLOGIC.replace(",", "."), "BioLogic"),
        (CHI, "CH Instruments"),
        (CHI.replace(", ", "\t"), "CH Instruments"),
        (AD5933, "AD5933 evaluation software"),
        (AD5933.replace(".", ","), "AD5933 evaluation software"),
        (AD5933.replace(" ", ""), "table"),
        (ZPLOT, "ZPlot"),
        (GAMRY, "Gamry"),
    ],
    ids=lambda value: value[:12],
)
def test_other_instruments(saved, text, kind):
    block = bioafe.read(saved(text.encode("latin-1")))
    assert (block.meta["format"], block.rate_hz, block.gaps) == (kind, None, ())
    assert block["freq_hz"].tolist() == [1000, 100]
    assert block["z_ohm"] == pytest.approx([30 - 40j, 60 - 80j])


def test_empaticas_other_files(saved):
    block = bioafe.read(
        saved("1635148245.0, 1635148245.0, 1635148245.0\n32.0, 32.0, 32.0\n1,2,63\n")
    )
    assert (block.rate_hz, block["acc_z"].tolist()) == (32, [63])
    assert block.meta["started"] == "2021-10-25T07:50:45+00:00"
    assert bioafe.read(saved("1635148245.0\n4.0\n31.5\n", "TEMP.csv")).channels == (
        "temperature_c",
    )


def test_an_edf_from_another_program(tmp_path, saved):
    ecg_uv, eda = 800 * np.sin(np.arange(500) / 9), np.linspace(2, 3, 8)
    headers = [
        pyedflib.highlevel.make_signal_header("ECG II", "uV", 250, -1000, 1000),
        pyedflib.highlevel.make_signal_header("EDA", "uS", 4, 0, 10),
        pyedflib.highlevel.make_signal_header("ECG V1", "uV", 250, -1000, 1000),
        pyedflib.highlevel.make_signal_header("Temp", "degC", 250, -1000, 1000),
    ]
    header = pyedflib.highlevel.make_header(patientname="Private") | {
        "annotations": [[1, -1, "go"]]
    }
    pyedflib.highlevel.write_edf(
        str(tmp_path / "a.edf"), [ecg_uv, eda, ecg_uv, ecg_uv], headers, header
    )
    with pytest.raises(FormatError, match="2: 8 rows of eda_usiemens at 4 Hz"):
        bioafe.read(tmp_path / "a.edf")
    block = bioafe.read(tmp_path / "a.edf", part=1)
    assert block["ecg_mv"] == pytest.approx(ecg_uv / 1000, abs=1e-4)
    assert block.channels == ("ecg_mv", "ecg v1_mv", "temp (degC)")
    assert block["ecg v1_mv"] == pytest.approx(block["temp (degC)"] / 1000)
    assert (block.rate_hz, block.markers) == (250, (Marker(250, "go"),))
    assert "Private" not in repr(block.meta)
    with pytest.warns(FormatWarning, match="incomplete"):
        assert len(bioafe.read(saved((tmp_path / "a.edf").read_bytes()[:-9]), part=1)) == 250


def interrupted_edf(onsets):
    """EDF+D by its specification: records of 1 s, with 4 samples of EDA and 30 of annotations."""
    fields = [("0", 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.85", 8)]
    fields += [("00.00.00", 8), (768, 8), ("EDF+D", 44), (len(onsets), 8), (1, 8), (2, 4)]
    for pair, width in [
        (("EDA", "EDF Annotations"), 16),
        (("", ""), 80),
        (("uS", ""), 8),
        *[((limit, limit), 8) for limit in (-32768, 32767, -32768, 32767)],
        (("", ""), 80),
        ((4, 30), 8),
        (("", ""), 32),
    ]:
        fields += [(value, width) for value in pair]
    data = "".join(str(value).ljust(width) for value, width in fields).encode()
    for i, onset in enumerate(onsets):
        notes = f"+{onset}\x14\x14\0" + (f"+{onset}\x14go\x14\0" if i == 2 else "")
        data += struct.pack("<4h", *range(4 * i, 4 * i + 4)) + notes.encode().ljust(60, b"\0")
    return data


@pytest.mark.parametrize(
    ("onsets", "gaps", "marked"),
    [
        ([0, 1, 2, 3], [], 8),
        ([0, 1, 10, 11, 13.5], [(8, 32, "missing"), (48, 6, "missing")], 40),
        ([0.5, 1.5, 4.5], [(8, 8, "missing")], 16),
        ([0, 1.1, 2.2, 3.3], [(8, 1, "missing")], 9),
        ([0, 1, 2, 1, 3], [(12, 0, "reset"), (16, 4, "missing")], 8),
    ],
)
def test_interruptions_of_an_edf_are_gaps(saved, onsets, gaps, marked):
    block = bioafe.read(saved(interrupted_edf(onsets)))
    assert block["eda_usiemens"].tolist() == list(range(4 * len(onsets)))
    assert block.gaps == tuple(Gap(*gap) for gap in gaps)
    assert (block.rate_hz, block.markers) == (4, (Marker(marked, "go"),))


def test_an_edf_record_with_no_time_is_refused(saved):
    with pytest.raises(FormatError, match="no sound EDF file"):
        bioafe.read(saved(interrupted_edf([0, 5, 6, "x"])))


def test_printed_streams_read_back(saved):
    text = "sample,ecg_mv,code\n0,0.5,7\n1,0.25,8\n4,1,9\n"
    text += "sample,freq_hz,z_real_ohm,z_imag_ohm\n5,1,2,3\n"
    assert bioafe.read(saved(text), part=1).gaps == (Gap(2, 2, "missing"),)
    assert bioafe.read(saved(text), part=2)["z_ohm"].tolist() == [2 + 3j]
