"""Reading and writing files against their peers, and the memory of long ones."""

import shutil
import subprocess
import sys
import time

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import zstandard
from mcap.records import Chunk as McapChunk
from mcap.stream_reader import StreamReader
from test_live_speed import prepare

import bioafe
from bioafe.devices._shared.emulation import ecg_mv
from bioafe.io._formats.mcap.entries import Entry
from bioafe.io._formats.mcap.writer import Writer
from bioafe.transport._link import Chunk

ROWS = 1_000_000


def lines(kind, rows):
    rng = np.random.default_rng(0)
    codes = (512 + 200 * np.sin(np.arange(rows) / 50) + rng.normal(0, 5, rows)).astype(int).tolist()
    if kind == "bare codes":
        return "".join(f"{code}\r\n" for code in codes), {"header": None}
    if kind == "millis and code":
        text = "".join(f"{i * 1024 // 1000},{code}\n" for i, code in enumerate(codes))
        return "millis,adc\n" + text, {}
    if kind == "17-digit floats":
        table = zip((np.arange(rows) / 360).tolist(), rng.normal(size=rows).tolist(), strict=True)
        return "time_s,ecg_mv\n" + "".join(f"{t},{x}\n" for t, x in table), {}
    if kind == "serial monitor":
        stamps = (f"10:{i // 30_000 % 60:02}:{i % 30_000 / 500:06.3f}" for i in range(rows))
        text = "".join(f"{stamp} -> {code}\n" for stamp, code in zip(stamps, codes, strict=True))
        return text, {"header": None, "sep": " ", "usecols": [0, 2]}
    text = "".join(f"Freq:50000.00 RzMag: {x}.961914 Ohm , RzPhase: -14.760194 \n" for x in codes)
    return text, {"header": None, "sep": " ", "usecols": [2, 6]}


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    made = {}

    def log(kind, rows=ROWS):
        if (kind, rows) not in made:
            text, options = lines(kind, rows)
            path = tmp_path_factory.mktemp("logs") / "log"
            path.write_bytes(text.encode())
            made[kind, rows] = path, options
        return made[kind, rows]

    return log


KINDS = ["bare codes", "millis and code", "17-digit floats", "serial monitor", "AD5940 log"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("reader", ["bioafe", "pandas.read_csv"])
def test_reading(race, logs, kind, reader):
    """pandas is told the layout, and finds no rate or gaps."""
    path, options = logs(kind)
    read = bioafe.read if reader == "bioafe" else lambda path: pd.read_csv(path, **options)
    work = f"Read a million rows: {kind}"
    assert len(race(work, reader, lambda: read(path), amount=ROWS, unit="rows")) == ROWS


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS[1:2])
def test_reading_grows_linearly(logs, note, kind):
    def seconds(rows):
        path, began = logs(kind, rows)[0], time.perf_counter()
        assert len(bioafe.read(path)) == rows
        return (time.perf_counter() - began) / rows

    small, large = (min(seconds(rows) for _ in range(3)) for rows in (ROWS, 10 * ROWS))
    note(f"Reading ten million rows takes {large / small:.2f}x as long per row as one million")


@pytest.fixture(scope="module")
def long_recording(tmp_path_factory, pytestconfig):
    """At 400 kB/s, and six times as long as the live stream: an hour with `make bench-long`."""
    seconds = round(6 * pytestconfig.getoption("live_seconds"))
    path = tmp_path_factory.mktemp("long") / "run.mcap"
    units = np.random.default_rng(0).integers(-2000, 2000, (500, 400)).astype("<i2")
    second = b"".join(b"\xbb" + frame.tobytes() for frame in units)
    with path.open("wb") as file:
        writer = Writer(file)
        settings = {"device": "stimulator", "decoder": {"sample_period_us": 10}}
        writer.add(Entry("begin", 0, settings))
        for tick in range(40 * seconds):
            at = tick % 40 * len(second) // 40
            writer.add(
                Entry("received", tick, Chunk(second[at : (tick % 40 + 1) * len(second) // 40]))
            )
            if tick % 10 == 9:
                writer.save()
        writer.finish()
    yield path, seconds
    path.unlink()


def run_measured(words, folder):
    """The child reports its own peak, since that of a fork starts at its parent's size."""
    code = "import sys, bioafe.cli; bioafe.cli.main(); print(open('/proc/self/status').read())"
    output = subprocess.check_output([sys.executable, "-c", code, *words], text=True, cwd=folder)
    return output, int(output.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


@pytest.mark.long
@pytest.mark.parametrize("suffix", ["csv", "edf", "npz"])
def test_converting_a_long_live_recording(long_recording, note, suffix):
    path, seconds = long_recording
    target, began = path.with_suffix(f".{suffix}"), time.perf_counter()
    output, peak_mb = run_measured(["convert", path, target], path.parent)
    elapsed, size = time.perf_counter() - began, target.stat().st_size
    target.unlink()
    assert f"{seconds * 100_000} rows" in output
    note(
        f"Converting {seconds} s at 400 kB/s to {suffix}: {peak_mb:.0f} MB of memory at most, "
        f"{elapsed:.0f} s, {size / 1e6:.0f} MB written"
    )


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Of an ECG at 250 Hz."""
    folder, rng, rows = tmp_path_factory.mktemp("day"), np.random.default_rng(0), 150_000
    for name in ("day.csv", "day.edf"):
        times_s = (np.arange(at, at + rows) / 250 for at in range(0, 144 * rows, rows))
        pieces = (np.round(ecg_mv(t, 72) + rng.normal(0, 0.02, rows), 4) for t in times_s)
        blocks = (
            bioafe.Block({"ecg_mv": x}, rate_hz=250, start=i * rows) for i, x in enumerate(pieces)
        )
        bioafe.write(folder / name, blocks)
    yield folder
    shutil.rmtree(folder)


@pytest.mark.long
@pytest.mark.parametrize("name", ["day.csv", "day.edf"])
@pytest.mark.parametrize("command", ["ecg", "plot -o out.png --force", "convert out.npz --force"])
def test_a_day_of_ecg(day, note, name, command):
    word, *rest = command.split()
    began = time.perf_counter()
    output, peak_mb = run_measured([word, name, *rest], day)
    assert any(sign in output for sign in ("103680", "out.png", "21600000 rows"))
    note(f"{word} {name}: {peak_mb:.0f} MB at most, {time.perf_counter() - began:.0f} s")


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    index = np.arange(5000)
    table = {"time_s": index / 250, "ecg_mv": np.sin(index / 9), "code": index * 7 % 1024}
    path = tmp_path_factory.mktemp("sheet") / "a.xlsx"
    write_with_openpyxl(path, table)
    return path, table


def write_with_openpyxl(path, table):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(list(table))
    for row in zip(*(column.tolist() for column in table.values()), strict=True):
        sheet.append(row)
    book.save(path)


@pytest.mark.parametrize("name", ["bioafe", "openpyxl"])
def test_reading_xlsx(race, sheet, name):
    def plain():
        with sheet[0].open("rb") as file:
            return list(openpyxl.load_workbook(file, read_only=True).active.values)[1:]

    read = plain if name == "openpyxl" else lambda: bioafe.read(sheet[0])
    assert len(race("Read an xlsx", name, read, amount=5000, unit="rows")) == 5000


@pytest.mark.parametrize("name", ["bioafe", "openpyxl", "XlsxWriter"])
def test_writing_xlsx(race, sheet, name):
    path, table = sheet[0].with_name(f"{name}.xlsx"), sheet[1]

    def in_constant_memory():
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            page = book.add_worksheet()
            page.write_row(0, 0, table)
            for row, cells in enumerate(zip(*(x.tolist() for x in table.values()), strict=True), 1):
                for column, cell in enumerate(cells):
                    page.write_number(row, column, cell)

    write = {
        "bioafe": lambda: bioafe.write(path, bioafe.Block(table), force=True),
        "openpyxl": lambda: write_with_openpyxl(path, table),
        "XlsxWriter": in_constant_memory,
    }[name]
    race("Write an xlsx", name, write, amount=5000, unit="rows")
    np.testing.assert_allclose(bioafe.read(path)["ecg_mv"], table["ecg_mv"], atol=1e-15)


@pytest.fixture(scope="module")
def stimulation(tmp_path_factory):
    path = tmp_path_factory.mktemp("stimulation") / "run.mcap"
    with bioafe.Stimulator.open("emulator") as device, bioafe.record(device, path):
        prepare(device)
        return path, sum(map(len, device.stream(10)))


@pytest.mark.parametrize("name", ["bioafe", "only decompressing it"])
def test_reading_a_recording(race, stimulation, name):
    path, samples = stimulation
    with path.open("rb") as file:
        chunks = [
            r for r in StreamReader(file, emit_chunks=True).records if isinstance(r, McapChunk)
        ]
    unpack = zstandard.ZstdDecompressor().decompress

    def decompress():
        return sum(len(unpack(chunk.data, chunk.uncompressed_size)) for chunk in chunks) // 4

    run = decompress if name != "bioafe" else lambda: len(bioafe.read(path))
    found = race("Read 10 s of a stimulator recording", name, run, amount=samples, unit="S")
    assert found == samples if name == "bioafe" else found > samples
