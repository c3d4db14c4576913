import pytest

from bioafe import FormatError
from bioafe._table import read_table

PLAIN = "time,Signal µV\n0,1.5\n1,-2.25\n2,3\n"


def signal_of(tmp_path, data):
    (tmp_path / "table").write_bytes(data if isinstance(data, bytes) else data.encode())
    table = read_table(tmp_path / "table")
    return table.numbers(table.find_signal()).tolist()


@pytest.mark.parametrize(
    "data",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "latin-1")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n", "\n,\n")),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("-", "\N{MINUS SIGN}"),
        "Run 5 of 2026\n\n" + PLAIN,
        '"time","a, b"\n"0","1,5"\n"1","-2,25"\n"2","3"\n',
        "Time (s)  Signal\n0  1.5\n1  -2.25\n2  3\n",
        "1.5\n-2.25\n3",
        "t,x,remark\n#N/A,1.5,ok\n1,-2.25,\n2,3,fine\n",
        "# a comment\nsignal\n1,5\n-2,25\n3\n",
    ],
)
def test_the_ways_that_a_table_gets_saved(tmp_path, data):
    assert signal_of(tmp_path, data) == [1.5, -2.25, 3]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "holds no numbers"),
        ("a,b\n", "holds no numbers"),
        (b"PK\3\4\0\0" + bytes(range(1, 200)), "not a text file"),
        ("1\n2\n!\n4\n", "line 3: '!' is not a number"),
        ("1\n1_000\n", "line 2: '1_000' is not a number"),
        ("1\n#DIV/0!\n3\n", "line 2: '#DIV/0!' is not a number"),
        ("t,b\n1,5\n2,n/a\n3,4\n", "line 3: 'n/a' is not a number"),
        ("a,b\n1,5\n0,4\n", "'a', 'b'; choose one"),
        ("1,5\n2,3\n", "'1', '2'; choose one with --column"),
    ],
)
def test_doubt_is_never_settled_silently(tmp_path, data, message):
    with pytest.raises(FormatError, match=message):
        signal_of(tmp_path, data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n0,5\n1,62,7\n3,4\n", "line 3: it has 3 cells, not 2"),
        ("a,b\n0,5\n1,\n3,4\n", "line 3: '' is not a number"),
        ("a;b\n0;12\n1;1,234\n", "line 3: '1,234' is ambiguous"),
        ("a;b\n0;12,5\n1;1.234\n", "line 3: '1.234' is ambiguous"),
        ("a,c\n0,5\n", "no columns called 'B'.*'a', 'c'"),
        ("b,b\n0,5\n", "2 columns called 'B'"),
    ],
)
def test_a_damaged_column_is_named_by_line(tmp_path, text, message):
    (tmp_path / "table").write_text(text)
    table = read_table(tmp_path / "table")
    with pytest.raises(FormatError, match=message):
        table.numbers(table.find("B"))


def test_blank_lines_in_a_single_column_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="from 3 on"):
        assert signal_of(tmp_path, "1\n2\n\n4\n") == [1, 2, 4]
