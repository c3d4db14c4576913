"""A table is right or refused. The numbers come from formulas, printed by Python."""

import contextlib

import numpy as np
import pytest
from printouts import ARC_OHM, FREQS_HZ

import bioafe
from bioafe import FormatError, FormatWarning, Gap

F, Z = FREQS_HZ[:10], ARC_OHM[:10]
SIZE, DEG = abs(Z), np.angle(Z, deg=True)
WAVE = np.round(np.sin(np.arange(600) / 7), 4)


def rows(*columns, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def assert_arc(block, times=1):
    assert block["freq_hz"] == pytest.approx(np.tile(F, times))
    assert block["z_ohm"] == pytest.approx(np.tile(Z, times), rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ((Z.real, Z.imag), "Re Z and Im Z"),
        ((Z.real, -Z.imag), "-Im Z"),
        ((SIZE, DEG), "the phase in degrees"),
        ((SIZE, -DEG), "minus the phase"),
        ((SIZE, np.angle(Z)), "radians"),
    ],
)
def test_kramers_kronig_tells_what_three_bare_columns_are(saved, columns, said):
    block = bioafe.read(saved(rows(F, *columns) * 2))
    assert_arc(block, 2)
    assert said in block.meta["assumed"][0]


def test_bare_spectra_of_many_loads_are_right_or_refused(saved):
    rng, right = np.random.default_rng(0), 0
    for trial in range(120):
        freq_hz = np.geomspace(10 ** rng.uniform(0, 3), 10 ** rng.uniform(4, 6), 25)
        r, rp, fc = 10 ** rng.uniform([0, 1, 3], [3, 5, 4])
        z = r + rp / (1 + (1j * freq_hz / fc) ** rng.uniform(0.6, 1))
        z *= 1 + rng.normal(0, 0.003, 25) + 1j * rng.normal(0, 0.003, 25)
        columns = (z.real, z.imag) if trial % 2 else (abs(z), np.angle(z, deg=True))
        with contextlib.suppress(FormatError):
            assert bioafe.read(saved(rows(freq_hz, *columns)))["z_ohm"] == pytest.approx(z, rel=0.1)
            right += 1
    assert right >= 110


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(np.arange(15, 25) / 10, SIZE, np.angle(Z)), 'no spectrum.*"time_s,magnitude_ohm'),
        (rows([1000] * 10, SIZE, DEG), "or magnitude and phase"),
        (rows(F, SIZE[::-1] ** 3, np.full(10, -500)), "break Kramers-Kronig"),
        (rows(np.arange(20) // 5, *[np.tile(F[:5], 4)] * 4), '"_,freq_hz,magnitude_ohm'),
        ("Re(Z)\t-Im(Z)\t|Z|\t\n" + rows(F, Z.real, -Z.imag, SIZE, mark="\t"), "3 names over 4"),
        ("run,freq,Zre,Zim\n" + rows(F, Z.real, Z.imag), "4 names over 3"),
        ("run, freq, Zre, Zim\n" + rows(F, Z.real, Z.imag, mark=";"), "differ in width"),
        ("f,Zre,Zim,|Z|\n" + rows(F, Z.real, Z.imag, 2 * SIZE), "is not the size of"),
        ("a,b\n" + "1,2\n3,4\nsome words\n" * 9, "9 of its 27 lines do not fit"),
        ("7 8 9\n" * 40 + "stop\n" + "a;b\n" + "1;2\n" * 150 + "", None),
        ('{"a": [1, 2, 3],\n"b": [4, 5, 6]}', "JSON"),
        ("<?xml version='1.0'?>\n<a>1</a>", "XML"),
        (b"\x89HDF\r\n", "HDF5"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_what_is_not_explained_is_refused(saved, text, message):
    with pytest.raises(FormatError, match=message):
        bioafe.read(saved(text))


def test_the_advice_works(saved):
    path = saved("Re(Z)\t-Im(Z)\t|Z|\t\n" + rows(F, Z.real, -Z.imag, SIZE, mark="\t"))
    assert_arc(bioafe.read(path, columns="f,Re(Z),-Im(Z),_"))
    text = "Hello AD5940-Build Time:08:00:00\n" + rows(F, SIZE, DEG, ["Mon 10:00"] * 10, mark=";")
    with pytest.raises(FormatError, match="--columns"):
        bioafe.read(saved(text))
    assert_arc(bioafe.read(saved(text), columns="freq_hz,magnitude_ohm,phase_deg,_"))


@pytest.mark.parametrize(
    "text",
    [
        "Frequency\t\tReal_Z\t\t\tImag_Z\n" + rows(F, Z.real, Z.imag, mark="\t"),
        " Freq | Zre | Zim,,\n-------,,\n" + rows(F, Z.real, Z.imag),
        "f,Zre,Zim,comment\n10\n" + rows(F, Z.real, Z.imag),
        "BEGIN\nFrequency(Hz), |Z|(Ohm)-data, theta-z(deg)-data\n" + rows(F, SIZE, DEG) + "END\n",
        "<S>\nf,Z Real,Z Imag,0\n" + rows(F, Z.real, Z.imag) + "</S>\n\n<G>\nName=1\n</G>\n",
        "f,Zre,Zim,Zmod,ZmodDrift\n" + rows(F, Z.real, Z.imag, SIZE, SIZE + 9),
        "f,|Z|,Phase (rad),Phase (deg)\n" + rows(F, SIZE, np.angle(Z).round(2), DEG),
        "f,Zre,Zim,phase\n" + rows(F, Z.real, Z.imag, np.angle(Z)),
        "E,f,Zre,Zim\n" + "3.5,0,0,0\n" * 99 + rows(F, F, Z.real, Z.imag),
    ],
    ids=lambda text: text[:24],
)
def test_untidy_spectra_read_with_no_false_damage(saved, text):
    assert_arc(bioafe.read(saved(text)))


@pytest.mark.parametrize(
    ("header", "columns", "said"),
    [
        ("f,Real,Imag,Phase", (Z.real, -Z.imag, DEG), "'Imag' was taken for -Im Z"),
        ("f,Real,Imag,Phase", (Z.real, Z.imag, -DEG), "'Phase' was taken for minus the phase"),
        ("f,Real,Imag,Phase", (Z.real, Z.imag, 3 * DEG), "is not the angle"),
        ("f,|Z|,Phase (deg)", (SIZE, np.angle(Z)), "in radians"),
        ("f,Z',Z''", (Z.real, -Z.imag), "negated"),
    ],
)
def test_columns_check_one_another(saved, header, columns, said):
    with pytest.warns(FormatWarning, match=said):
        assert_arc(bioafe.read(saved(f"{header}\n" + rows(F, *columns))))


def test_an_inductor_keeps_its_sign_and_our_own_files_are_not_corrected(saved):
    z = 10 + 2j * np.pi * F * 1e-4
    assert bioafe.read(saved("f,Z',Z''\n" + rows(F, z.real, z.imag)))["z_ohm"] == pytest.approx(z)
    text = "freq_hz,z_real_ohm,z_imag_ohm\n0,1,1\n" + rows(F, Z.real, -Z.imag)
    assert bioafe.read(saved(text))["z_ohm"].tolist() == [1 + 1j, *Z.conj()]


@pytest.mark.parametrize(
    ("order", "sweeps"),
    [
        ([*range(10)] * 3, [0] * 10 + [1] * 10 + [2] * 10),
        ([*range(9, -1, -1), 9, 8, 7], [0] * 10 + [1] * 3),
        ([*range(10), *range(9, -1, -1)], [0] * 11 + [1] * 9),
        (np.repeat([*range(10)] * 2, 2), [0] * 20 + [1] * 20),
        ([3, 0, 7, 1, 9, 2] * 2, [0] * 6 + [1] * 6),
        ([0, 1, 2, 3, 4, 5, 4, 6, 7, 8, 9], None),
        ([4] * 9, None),
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_repeated_sweeps_are_numbered(tmp_path, order, sweeps, suffix):
    bioafe.write(tmp_path / f"a.{suffix}", bioafe.Block({"freq_hz": F[order], "z_ohm": Z[order]}))
    block = bioafe.read(tmp_path / f"a.{suffix}")
    assert (block["sweep"].tolist() if "sweep" in block else None) == sweeps


def test_spectra_side_by_side(saved):
    path = saved("f,Zre,Zim,f,Zre,Zim\n" + rows(F, Z.real, Z.imag, F, F, F))
    with pytest.raises(FormatError, match='"_=4,_=5,_=6"'):
        bioafe.read(path)
    assert_arc(bioafe.read(path, columns="_=4,_=5,_=6"))


def test_a_unit_after_an_underscore(saved):
    assert_arc(bioafe.read(saved("Frequency_kHz,Zre,Zim\n" + rows(F / 1000, Z.real, Z.imag))))


@pytest.mark.parametrize(("preamble", "sign"), [("gain_factor: 1e-9\n", 1), ("", -1)])
def test_raw_words_are_not_ohms(saved, preamble, sign):
    block = bioafe.read(saved(preamble + "f,Real,Imag\n" + rows(F, sign * F // 10, F // 20)))
    assert block.channels == ("freq_hz", "dft")


def test_whole_seconds_among_minutes_and_tenths(saved):
    times = [f"'0:{i // 10:02}" + f".{i % 10}" * bool(i % 10) for i in range(30)]
    block = bioafe.read(saved("Time,x\n" + rows(times, WAVE[:30])))
    assert block["time_s"] == pytest.approx(np.arange(30) / 10)


def test_tables_that_follow_one_another(saved):
    first = "Notes\nFrequency, First Impedance (Ohms), Phase (degrees)\n" + rows(F, SIZE, DEG)
    block = bioafe.read(saved(first + "\nNext sample\nf,Zre,Zim\n" + rows(F, Z.real, Z.imag)))
    assert_arc(block, 2)
    assert (block["sweep"][[9, 10]].tolist(), block.gaps) == ([0, 1], (Gap(10, 0, "reset"),))
    assert_arc(bioafe.read(saved(first + "Again\n" + first)), 2)
    assert_arc(bioafe.read(saved("t (s),Voltage (V)\n" + rows(F, F) + first), part=2))


@pytest.mark.parametrize(
    "preamble",
    [
        "Name,Some One\nDate of Birth,1 Jan\nSample Rate,512.5 hertz\n\nLead,Lead I\nUnit,mV\n",
        'Name,Some One\nMessrate,"512,5 Hertz"\nEinheit,mV\nOrt,Some One\n',
        "# Sampling Rate (Hz):= 512.50\n# Labels:= ECG\n# Units:= mV\n# Subject:= Some One\n",
        "%fs=512.5; patient=Some One; channel name=ECG; unit=mV\n",
        '# {"dev": {"who": "Some One", "sampleRate": 512.5, "label": ["ECG"], "unit": ["mV"]}}\n',
        '{\n "fs": 512.5,\n "who": "Some One",\n "columns": [\n  "ECG (mV)"\n ]\n}\n',
        "Interval=\t1.951219512 ms\nChannelTitle=\tECG\nUnitName=\tmV\nRange=\tSome One\n",
        "Sampling frequency: 0.5125 kHz\nPatient: Some One\nECG (mV)\n",
    ],
    ids=lambda text: text[:24],
)
def test_a_preamble_states_rate_names_and_units(saved, preamble):
    block = bioafe.read(saved(preamble + rows(WAVE)))
    assert (block.rate_hz, block.gaps) == (pytest.approx(512.5), ())
    assert block["voltage_mv" if "Einheit" in preamble else "ecg_mv"].tolist() == WAVE.tolist()
    assert "some one" not in repr((block, block.meta)).lower()


@pytest.mark.parametrize(
    "preamble",
    ["Filter: 50 Hz\n", "Heart rate: 72\n", "ECG sample rate: 256\nACC sample rate: 32\n"],
)
def test_other_figures_are_no_rate(saved, preamble):
    assert bioafe.read(saved(preamble + rows(WAVE))).rate_hz is None


def test_times_overrule_a_stated_rate(saved):
    with pytest.warns(FormatWarning, match="100 Hz that its times show, not the 250"):
        block = bioafe.read(saved("fs: 250\ntime_s,x\n" + rows(np.arange(600) / 100, WAVE)))
    assert block.rate_hz == 100


def test_a_row_of_units_under_long_names(saved):
    header = "S_Timestamp_CAL\tS_GSR_Range\tS_GSR_Skin_Conductance_CAL\nms\tno_units\tnS\n"
    text = header + rows(np.arange(600) * 31.25, [2] * 600, 4000 + WAVE, mark="\t")
    block = bioafe.read(saved(text))
    assert (block.rate_hz, block["eda_usiemens"][0]) == (32, 4)


def test_raw_codes_are_not_microsiemens(saved):
    about = '# {"d": {"sensor": ["EDABIT"], "label": ["A2"], "column": ["nSeq", "A2"], "fs": 10}}\n'
    block = bioafe.read(saved(about + rows(np.arange(600) % 16, np.round(164 + 9 * WAVE))))
    assert (block.channels, block.rate_hz, block.gaps) == (("nseq", "eda"), 10, ())


@pytest.mark.parametrize("header", ["Sample Index,x\n", "counter,x\n", ""])
@pytest.mark.parametrize("turn", [16, 201, 256])
def test_a_counter_that_wraps_is_no_reset_and_still_shows_losses(saved, header, turn):
    index = np.delete(np.arange(602), [turn - 1, turn])
    index = np.r_[index, 602 + np.arange(600)]
    block = bioafe.read(saved("fs: 250\n" + header + rows(index % turn, np.tile(WAVE, 2))))
    assert block.gaps == (Gap(turn - 1, 2, "missing"),)


def test_a_timer_that_overflows_is_no_reset(saved):
    micros = (2**32 - 10**6 + 4000 * np.arange(600)) % 2**32
    block = bioafe.read(saved("micros,x\n" + rows(micros, WAVE)))
    assert (block.rate_hz, block.gaps) == (250, ())


@pytest.mark.parametrize(
    "stamp", ["4 Mar 2025 10:15:{:02},", "Tue Mar  4 10:15:{:02} 2025,", "2025-03-04 10:15:{:02},"]
)
def test_the_header_decides_the_separator(saved, stamp):
    text = "".join(f"{stamp.format(i)}5.1{i},trial 1 of 3\n" for i in range(8))
    block = bioafe.read(saved("timestamp,EDA (uS),event\n" + text))
    assert (block.rate_hz, block["eda_usiemens"][-1], block["event"][0]) == (
        1,
        5.17,
        "trial 1 of 3",
    )


def test_the_times_show_the_decimal_mark(saved):
    text = "t;EDA (uS)\n" + "".join(f"10:15:0{i}.250;5.01{i}\n" for i in range(8))
    assert bioafe.read(saved(text))["eda_usiemens"][0] == 5.01


@pytest.mark.parametrize("last", ["Total,45.6\n", "Mean,5.7\nSD,0\n", ",45.6\n", "Sum,45.6\n\n"])
def test_a_total_is_no_sample(saved, last):
    with pytest.warns(FormatWarning, match="line 10.*is a total"):
        assert len(bioafe.read(saved("time_s,EDA\n" + rows(range(8), [5.7] * 8) + last))) == 8


def test_a_list_of_frequencies_is_no_time(saved):
    assert bioafe.read(saved(rows(F, SIZE))).channels == ("1", "2")


def test_channels_that_are_lines(saved):
    text = "\n".join(" ".join(map(str, row)) for row in (np.arange(600) / 100, WAVE))
    block = bioafe.read(saved(text))
    assert (block.rate_hz, block["value"].tolist()) == (100, WAVE.tolist())


def test_a_beat_of_one_sample_is_no_damage(saved):
    codes = np.tile([350, 351, 349, 350] * 11 + [120], 24)
    codes[89] = 71
    assert bioafe.read(saved(rows(codes)))["code"].tolist() == codes.tolist()


@pytest.mark.parametrize(
    ("note", "encoding"),
    [("спокойное состояние", "cp1251"), ("安静時の測定です", "cp932"), ("été", "cp1252")],
)
def test_a_code_page_is_found_and_said(saved, note, encoding):
    block = bioafe.read(saved(("x,note\n" + rows(WAVE[:20], [note] * 20)).encode(encoding)))
    assert (block["note"][0], encoding in block.meta["assumed"][0]) == (note, True)
