"""A file read in pieces gives what it gives whole. Here a piece is made small."""

import warnings

import numpy as np
import pytest

import bioafe
from bioafe import Block, FormatError, Gap, Marker
from bioafe._text import encoding
from bioafe.io._formats.edf import reader as edf_reader

INDEX = np.delete(np.arange(6000), [*range(1500, 1530), *range(2000, 5800, 97)])
CODES = 500 + np.round(40 * np.sin(INDEX / 9)).astype(int)


def clock(i):
    s = 86_390 + i / 250
    return f"{s // 3600 % 24:02.0f}:{s // 60 % 60:02.0f}:{s % 60:06.3f}"


LAYOUTS = {
    "times": ("time_s,x\n", lambda i, x: f"{i / 250},{x}\n"),
    "a timer that overflows": ("millis,x\n", lambda i, x: f"{(60_000 + 4 * i) % 65_536},{x}\r\n"),
    "a counter": ("fs: 250\nindex,x\n", lambda i, x: f"{i % 256},{x}\r"),
    "a clock": ("Time;x\n", lambda i, x: f"{clock(i)};{x / 8}\n".replace(".", ",")),
    "stamps": ("", lambda i, x: f"{clock(i)} -> {x}\n"),
    "damage": ("t (s),x\n", lambda i, x: f"{i / 250},{'?' if i % 61 == 9 else x}\n"),
    "a late event": ("time_s,x,event\n", lambda i, x: f"{i / 250},{x},{'go' * (i == 5000)}\n"),
    "a log": ("", lambda i, x: f"{clock(i)} -> {'!' if 100 < i < 900 else x}\n"),
}


def in_pieces(monkeypatch, path, size, **options):
    with warnings.catch_warnings(action="ignore", category=bioafe.FormatWarning):
        whole = bioafe.read(path, **options)
        monkeypatch.setattr(encoding, "PIECE_BYTES", size)
        monkeypatch.setattr(edf_reader, "_PIECE_BYTES", size // 4)
        pieces = list(bioafe.read_blocks(path, **options))
    joined = Block.concatenate(pieces)
    assert len(pieces) > 3
    assert (joined.channels, joined.gaps) == (whole.channels, whole.gaps)
    assert (joined.rate_hz, joined.markers) == (whole.rate_hz, whole.markers)
    assert joined.meta.get("damaged_lines") == whole.meta.get("damaged_lines")
    for name in whole:
        np.testing.assert_array_equal(joined[name], whole[name])
    return joined


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize(("size", "code"), [(6007, "utf-8"), (13_001, "utf-16")])
def test_text(saved, monkeypatch, name, size, code):
    header, line = LAYOUTS[name]
    text = header + "".join(map(line, INDEX.tolist(), CODES.tolist()))
    block = in_pieces(monkeypatch, saved(text.encode(code)), size)
    expected = INDEX[INDEX % 61 != 9] if name == "damage" else INDEX
    assert (block.rate_hz, block.indices().tolist()) == (250, expected.tolist())


@pytest.mark.parametrize("suffix", ["csv", "edf"])
def test_our_exports(tmp_path, monkeypatch, suffix):
    values = np.where(abs(INDEX - 3000) < 700, np.nan, CODES)
    gaps = [Gap(250, 1700, "missing"), Gap(2500, 0, "reset"), Gap(len(INDEX) + 1700, 9, "missing")]
    markers = [Marker(index, "go") for index in (0, 2000, 2001, 7000)]
    path = tmp_path / f"a.{suffix}"
    bioafe.write(path, Block({"x": values}, rate_hz=250, gaps=gaps, markers=markers))
    block = in_pieces(monkeypatch, path, 4096)
    assert (block.gaps, block.markers) == (tuple(gaps), tuple(markers))
    np.testing.assert_array_equal(block["x"], values)


def test_a_pace_that_changes_begins_another_part(saved, monkeypatch):
    monkeypatch.setattr(encoding, "PIECE_BYTES", 100_000)
    times = np.cumsum([4] * 30_000 + [10] * 30_000)
    with pytest.raises(FormatError, match=r"at 250 Hz.*at 100 Hz.*--part"):
        bioafe.read(saved("millis,x\n" + "".join(f"{t},{t % 7}\n" for t in times)))
