"""Ordinary tables, in the ways that people and programs save them."""

import contextlib
import io
import itertools
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import bioafe
from bioafe import FormatError, FormatWarning, Gap
from bioafe._text import encoding as text_module

FREQ_HZ = [100.0, 1000.5, 20_000.0, 100_000.0]
Z_OHM = np.array([500.25 - 10.5j, 450 - 120.125j, 300.5 - 60j, 280 + 1.5j])
HEADER = ["Frequency (Hz)", "Z' (Ohm)", "Z'' (Ohm)"]
ROWS = [[f"{x:.10g}" for x in (f, z.real, z.imag)] for f, z in zip(FREQ_HZ, Z_OHM, strict=True)]


def table(header=HEADER, rows=ROWS, mark=","):
    return "".join(mark.join(row) + "\n" for row in [header, *rows] if row)


def assert_spectrum(block):
    assert block["freq_hz"] == pytest.approx(FREQ_HZ, rel=1e-9)
    assert block["z_ohm"] == pytest.approx(Z_OHM, rel=1e-8)
    assert (block.gaps, block.start, block.rate_hz) == ((), 0, None)


@pytest.mark.thorough
@pytest.mark.parametrize("mark", [",", ", ", ";", "\t", " ", "   ", "|"])
@pytest.mark.parametrize("has_header", [True, False])
def test_every_combination_gives_the_same(saved, mark, has_header):
    choices = itertools.product(
        [".", ","] if "," not in mark else ["."],
        [None, 0, 1],
        ["", mark],
        ["", "Run 5, 20 µA\n\n", "Operator;Kim\nDate,2026\n"],
    )
    encodings = itertools.cycle(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
    ends = itertools.cycle(["\n", "\r\n", "\r", "\n\n", "\r\r\n", f"\n{mark}\n", "\n\r"])
    cases = itertools.cycle([str, str.upper, str.lower])
    for decimal, index, trailing, title in choices:
        rows = [[cell.replace(".", decimal) for cell in row] for row in ROWS]
        header = [next(cases)(name) for name in HEADER]
        if index is not None:
            header, rows = ["", *header], [[str(i), *row] for i, row in enumerate(rows, index)]
        text = table(header if has_header else None, rows, mark).replace("\n", trailing + "\n")
        text = (title if has_header else title[:14] * ("Run" in title) + "\n") + text
        assert_spectrum(bioafe.read(saved(text.replace("\n", next(ends)).encode(next(encodings)))))


def columns(*arrays):
    return [[repr(float(x)) for x in row] for row in zip(*arrays, strict=True)]


F, RE, IM, SIZE, ANGLE = np.array(FREQ_HZ), Z_OHM.real, Z_OHM.imag, abs(Z_OHM), np.angle(Z_OHM)


@pytest.mark.parametrize(
    ("header", "arrays"),
    [
        ("f/kHz;Z';-Z''", (F / 1000, RE, -IM)),
        ("freq;Zre;Zim", (F, RE, IM)),
        ("FREQUENCY [MHz];Z Real;Z Imag", (F / 1e6, RE, IM)),
        ("f (mHz);Re(Z)/mOhm;\N{MINUS SIGN}Im(Z)/mOhm", (F * 1000, RE * 1000, -IM * 1000)),
        ("Hz;Z\N{PRIME} (kΩ);Z\N{DOUBLE PRIME} (kΩ)", (F, RE / 1000, IM / 1000)),
        ("f;Z'/MΩ;Z\"/MΩ", (F, RE / 1e6, IM / 1e6)),
        ("f;|Z|;Phase (deg)", (F, SIZE, np.degrees(ANGLE))),
        ("Frequenz in Hz;Impedance (ohms);-Phase (°)", (F, SIZE, -np.degrees(ANGLE))),
        ("freq_hz;Zmod;theta [rad]", (F, SIZE, ANGLE)),
        ("Imaginary;Frequency;Real", (IM, F, RE)),
        ("f;Re[Z];-Im{Z}", (F, RE, -IM)),
        ("Frequency (Hz);Trace |Z| (Ohm);neg. Phase / °", (F, SIZE, -np.degrees(ANGLE))),
        ("f/kHz;Z';-Z''\n-----;-----;-----", (F / 1000, RE, -IM)),
        ("'Freq';'Real';'Imag'\n'kHz';'Ohm';'Ohm'", (F / 1000, RE, IM)),
        ("f;R;X", (F, RE, IM)),
        ("f;R;Xc", (F, RE, -IM)),
        ("f (rad/s);z_real_ohm;z_imag_ohm", (2 * np.pi * F, RE, IM)),
        ("f;Z';Z'';R;x", (F, RE, IM, F, F)),
        ("# f;re;im", (F, RE, IM)),
        ("Freq;Real;Imag\nkHz;kOhm;kOhm", (F / 1000, RE / 1000, IM / 1000)),
        ('"f";"Z\'";"Z"""', (F, RE, IM)),
    ],
)
def test_column_spellings(saved, header, arrays):
    assert_spectrum(bioafe.read(saved(table([header], columns(*arrays), ";"))))


@pytest.mark.parametrize(
    "header", ["Frequency (kHz) Re Z (kOhm) -Im Z (kOhm)", "Frequency kHz R kOhm Xc kOhm"]
)
def test_names_with_spaces_between_spaces(saved, header):
    rows = columns(F / 1000, RE / 1000, -IM / 1000)
    assert_spectrum(bioafe.read(saved(table([header], rows, " "))))


def test_no_row_is_taken_for_a_title(saved):
    assert bioafe.read(saved(table(rows=ROWS[:3]) * 3)).gaps == (
        Gap(3, 0, "reset"),
        Gap(6, 0, "reset"),
    )
    with pytest.warns(FormatWarning, match="line 4: 'Leads off'"):
        assert len(bioafe.read(saved("0 512\n10 513\n20 514\nLeads off\n40 500\n50 501\n"))) == 5
    assert "on line 1," in bioafe.read(saved("500,12\na,b\n1,2\n3,4\n5,6\n")).meta["assumed"][0]


def test_assumptions_are_in_meta_and_on_the_command_line(saved, run):
    path = saved(table(None))
    assert "Re Z and Im Z" in bioafe.read(path).meta["assumed"][0]
    assert "assumed that the three columns are" in run("convert", path, f"{path}.npz")[2]
    assert bioafe.read(saved(table())).meta["assumed"] == []


@pytest.mark.parametrize(
    "given",
    [
        "_,freq_hz,Z',Z''",
        [None, "f", "zre", "zim"],
        {"f": "b", "Z'": "C", "Z''": 4},
        {"b": "f", "c": "Z'", "d": "Z''"},
        "f=2,re=3,im=4",
    ],
)
def test_columns_settles_what_each_is(saved, given):
    path = saved(table(list("abcd"), [["7", *row] for row in ROWS]))
    assert_spectrum(bioafe.read(path, columns=given))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "holds no numbers"),
        (bytes(range(256)), "not a text file"),
        (b"\x1f\x8b\x08", "a damaged gzip file"),
        (b"PK\3\4\0\0", "damaged workbook"),
        ("f,Zre,Z',Zim\n1,2,3,4\n", "'Zre' and \"Z'\" could both be.*--columns"),
        ("My sweep in kHz of a cell\n1 2 3\n5 2 3\n", "cannot be matched.*--columns"),
        ("F/MHZ,Zre,Zim\n1,2,3\n", "milli or mega.*--columns"),
        ("a;b\n0;12\n1;1,234\n", "line 3: '1,234' is ambiguous.*decimal="),
        ("a;b\n0;12,5\n1;1.234\n", "line 3: '1.234' is ambiguous"),
        ("f,Zre,Zim\n1,2,(3)\n2,3,(4)\n", r"line 2: '\(3\)' is not a number"),
        ("f,Zre,Zim\n1,2,3\n2,3,4\n3,4,5\n4,5,6\nf,|Z|,phase\n1,2,3\n", "line 6: another table"),
        ("a," * 5000 + "\n" + "1," * 5000 + "\n" + "1," * 5000, "limit of 4096 columns"),
        ("a," * 4000 + "\n" + "1," * 4000 + "\n" * 99_999 + "1," * 4000, "few lines have"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_doubt_is_never_settled_silently(saved, text, message):
    with pytest.raises(FormatError, match=message):
        bioafe.read(saved(text))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a;b\n0;12\n1;1,234\n", {"decimal": ","}, [12, 1.234]),
        ("a;b\n0;12\n1;1,234\n", {"decimal": "."}, [12, 1234]),
        ("a;b\n0,5;12\n1;1,234\n", {}, [12, 1.234]),
        ("a;b\n0,5;1.234,5\n1,5;2.000\n2,5;3.000,25\n", {}, [1234.5, 2000, 3000.25]),
        ('a,b\n0,"1,234.5"\n1,"12,000"\n2,"1,000,000"\n', {}, [1234.5, 12_000, 1e6]),
        ("b\n1,5\n-2,25\n3\n", {}, [1.5, -2.25, 3]),
        ("13,5\n12,25\n", {"columns": "b"}, [13.5, 12.25]),
        ("t,b,remark\n0,1.5,step 2 of 3\n1,-2.25,\n2,3,fine\n", {}, [1.5, -2.25, 3]),
        ("500,12\na,b\n1,2\n3,4\n5,6\n7,8\n", {}, [2, 4, 6, 8]),
        ("a,b\n1,2\n# a remark, 5\n3,4", {}, [2, 4]),
        ("a:1,b:2\na:3,b:-4\na:5,b:6.5\n", {}, [2, -4, 6.5]),
    ],
)
def test_numbers(saved, text, options, expected):
    assert bioafe.read(saved(text), **options)["b"].tolist() == expected


def test_a_lone_comma_without_a_header(saved):
    assert bioafe.read(saved("13,05\n13,2\n"))["value"].tolist() == [13.05, 13.2]
    assert bioafe.read(saved("My log\n0,350\n2,353\n4,355\n6,351\n")).rate_hz == 500
    assert "decimal comma" in bioafe.read(saved("13,5\n12,25\n")).meta["assumed"][-1]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.integers(1, 25))
def test_numbers_round_as_pythons_do(saved, values, digits):
    cells = [repr(x) for x in values] + [f"{x / 2:.{digits}e}" for x in values]
    block = bioafe.read(saved("b\n" + "\n".join(cells)))
    assert block["b"].tolist() == [float(cell) for cell in cells]


@pytest.mark.parametrize(
    "bad",
    [
        "2,x,3",
        "2,3",
        "2,3,4,5",
        "2,,3",
        "#N/A,2,3",
        "1000,ovf,ovf",
        "SD, card, ready",
        "2,1_0,3",
        "oops",
    ],
)
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_damaged_point_is_named_and_left_out(saved, bad, place):
    with pytest.warns(FormatWarning, match=f"line {place + 3}: '{bad}' is damaged"):
        block = bioafe.read(saved("Title\n" + table(rows=[*ROWS[:place], [bad], *ROWS[place:]])))
    assert block["z_ohm"].tolist() == Z_OHM.tolist()
    assert block.meta["damaged_lines"] == [place + 3]
    assert block.gaps == ((Gap(2, 1, "damage"),) if place == 2 else ())


def test_one_bad_cell_costs_no_other_channel(saved):
    with pytest.warns(FormatWarning, match="line 3.*reads as NaN"):
        block = bioafe.read(saved("a,b\n1,5\n2,#DIV/0!\n0,7\n"))
    np.testing.assert_array_equal([block["a"], block["b"]], [[1, 2, 0], [5, np.nan, 7]])


def test_a_plotter_line_in_another_order_is_damaged(saved):
    with pytest.warns(FormatWarning, match="line 2"):
        assert set(bioafe.read(saved("a:1,b:2\nb:2,a:1\n" + "a:1,b:2\n" * 12))["a"]) == {1}


def test_a_phase_that_contradicts_the_imaginary_part_is_pointed_out(saved):
    with pytest.warns(FormatWarning, match="opposite signs"):
        bioafe.read(saved("f,Z',Z'',-Phase\n1,3,4,53\n2,3,4,53\n"))


def test_blank_lines_in_a_single_column_are_reported(saved):
    with pytest.warns(FormatWarning, match="line 3"):
        assert bioafe.read(saved("1\n2\n\n4\n"))["code"].tolist() == [1, 2, 4]


def test_units_and_the_files_own_names(saved):
    block = bioafe.read(saved("Time (ms),ECG (V),GSR (nS),Resp,LO\n0,0.001,5000,1,0\n4,0,0,2,1\n"))
    assert block.channels == ("time_s", "ecg_mv", "eda_usiemens", "resp", "leads_off")
    assert (block.rate_hz, block["ecg_mv"][0], block["eda_usiemens"][0]) == (250, 1, 5)
    assert block["Resp"] is block["resp"]
    assert "ECG (V)" not in block  # which would not be in volts


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("cell")
    for row in [["My cell"], [], HEADER, *zip(F, RE, IM, strict=True), [5, "#N/A", 1]]:
        sheet.append(row)
    book.save(tmp_path / "book")
    with pytest.warns(FormatWarning, match="sheet 'cell', line 8"):
        assert_spectrum(bioafe.read(tmp_path / "book"))
    book.create_sheet("second").append([1.234])
    book.save(tmp_path / "book")
    with (
        pytest.raises(FormatError, match=r"2: sheet 'second'.*--part"),
        pytest.warns(FormatWarning),
    ):
        bioafe.read(tmp_path / "book")
    with pytest.warns(FormatWarning):
        assert bioafe.read(tmp_path / "book", part=2)["value"].tolist() == [1.234]


@pytest.mark.parametrize("member", ["xl/workbook.xml", "a.npy"])
def test_a_bomb_is_refused_unopened(saved, member):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(member, bytes(40 << 20))
    with pytest.raises(FormatError, match="unpacks to 40 MiB, over the limit"):
        bioafe.read(saved(buffer.getvalue()))


def test_an_endless_line_is_refused_without_reading_on():
    class Endless:
        served = 0

        def seek(self, offset, whence=0):
            return (1 << 50) * whence

        def read(self, size):
            self.served += size
            return b"1" * size

    file = Endless()
    with pytest.raises(FormatError, match="line over the limit of 64 MiB"):
        text_module.read_text(file, "endless")
    assert file.served < 65 << 20


PIECES = [
    "1",
    "0",
    "25",
    ".",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\n",
    "\r",
    "-",
    "e",
    '"',
    "!",
    "#",
    "nan",
]
PIECES += ["f", "time", "Z'", "Z''", "phase", "sample", "markers", "12:00:01.500", " -> ", "inf"]


@given(st.lists(st.sampled_from(PIECES), max_size=60))
@example(["sample,markers\n0,1\n"])
def test_any_text_gives_a_block_or_a_format_error(saved, pieces):
    with warnings.catch_warnings(), contextlib.suppress(FormatError):
        warnings.simplefilter("ignore", FormatWarning)
        block = bioafe.read(saved("".join(pieces)))
        assert {len(block[name]) for name in block} <= {len(block.indices())}
