"""Text protocols. The plain loops neither check their lines nor scale their values."""

import cmath
import contextlib
import math
import os
import subprocess
import sys
import time

import numpy as np
import pytest
import serial

import bioafe
from bioafe.devices import ad5940, ad8232
from bioafe.devices._shared.emulation import ecg_mv

LINES = 9000  # about 64 kB; many more would slow the plain loop with page faults
NOISE = np.random.default_rng(1).normal(0, 1, LINES)
ECG = ecg_mv(np.arange(LINES) / 250, 72) + NOISE / 100
CODES = {"AD5940": (32768 + 4000 * ECG).astype(int), "AD8232": (338 + 225 * ECG).astype(int)}


def text_of(board):
    ending = " \n" if board == "AD5940" else "\r\n"
    return "".join(f"{code}{ending}" for code in CODES[board]).encode()


def with_bioafe(protocol, data):
    decoder = protocol.Decoder()
    decoder.feed(b"\n")
    return lambda: decoder.feed(data)


@pytest.mark.parametrize("name", ["bioafe", "split and float"])
@pytest.mark.parametrize("board", CODES)
def test_ecg_lines(race, board, name):
    data = text_of(board)
    run = {
        "bioafe": with_bioafe(ad5940 if board == "AD5940" else ad8232, data),
        "split and float": lambda: list(map(float, data.split())),
    }[name]
    result = race(f"{board} ECG lines", name, run, amount=len(data), unit="B")
    codes = bioafe.Block.concatenate(result)["code"] if name == "bioafe" else result
    np.testing.assert_array_equal(codes, CODES[board])


@pytest.mark.parametrize("name", ["bioafe", "split and float"])
def test_impedance_lines(race, name):
    magnitude, phase = (500 + NOISE[:1100]).round(6), (NOISE[-1100:] - 6).round(6)
    line = "Freq:50000.00 RzMag: {:f} Ohm , RzPhase: {:f} \n".format
    data = "".join(map(line, magnitude, phase)).encode()

    def plain():
        freq_hz, z_ohm = [], []
        for words in map(bytes.split, data.splitlines()):
            freq_hz.append(float(words[0][5:]))
            z_ohm.append(cmath.rect(float(words[2]), math.radians(float(words[6]))))
        return z_ohm

    run = with_bioafe(ad5940, data) if name == "bioafe" else plain
    result = race("AD5940 impedance lines", name, run, amount=len(data), unit="B")
    z_ohm = bioafe.Block.concatenate(result)["z_ohm"] if name == "bioafe" else result
    np.testing.assert_allclose(z_ohm, magnitude * np.exp(1j * np.radians(phase)), rtol=1e-12)


LAYOUTS = {
    "ECG": {
        "stock": "{code}\r\n",
        "labelled": "ECG:{code} LO:0\r\n",
        "Teleplot": ">ecg:{code}\n>lo+:0\n>lo-:0\n",
        "JSON": '{{"ecg":{code},"leads_off":false}}\n',
        "columns": "{code},0,0\r\n",
        "volts": "{volts:.3f}\r\n",
    },
    "Impedance": {
        "stock": "Freq:50000.00 RzMag: {mag:f} Ohm , RzPhase: {deg:f} \n",
        "labelled": "freq=50000.0Hz |Z|={mag:.3f}ohm phase={deg:.3f}deg\n",
        "two lines": "Freq:50000.00\r\nRzMag: {mag:f} Ohm, RzPhase: {deg:f}\r\n",
        "JSON": '{{"freq":50000,"mag":{mag:g},"phase":{deg:g}}}\n',
        "columns": "50000.00,{mag:f},{deg:f}\r\n",
        "checked": "f=50000.0 re={re:.2f} im={im:.2f} mag={mag:.2f} phase={deg:.2f}\n",
    },
}


@pytest.mark.parametrize(("kind", "name"), [(k, name) for k in LAYOUTS for name in LAYOUTS[k]])
def test_learned_layouts(race, kind, name):
    """64 kB of each, so the times compare as bytes per second."""
    z_ohm = (500 + NOISE) * np.exp(1j * np.radians(NOISE[::-1] - 6))
    codes = np.resize(CODES["AD8232"], 2 * LINES)
    lines = [
        LAYOUTS[kind][name].format(
            code=code, volts=code / 204.8, mag=abs(z), deg=np.angle(z, True), re=z.real, im=z.imag
        )
        for code, z in zip(codes, np.resize(z_ohm, len(codes)), strict=True)
    ]
    count = int(np.searchsorted(np.cumsum(list(map(len, lines))), 64_000))
    data = "".join(lines[:count]).encode()
    decoder = (ad8232 if kind == "ECG" else ad5940).Decoder()
    decoder.feed(b"freq_hz,magnitude_ohm,phase_deg\n" * (kind != "ECG") + data)
    work, label = f"{kind} lines by layout", "bioafe" if name == "stock" else name
    result = race(work, label, lambda: decoder.feed(data), amount=64_000, unit="B")
    block = bioafe.Block.concatenate(result)
    if kind == "ECG":
        np.testing.assert_allclose(
            block["ecg_mv"], (codes[:count] / 0.2048 - 1650) / 1100, atol=1e-3
        )
    else:
        np.testing.assert_allclose(block["z_ohm"], z_ohm[:count], atol=0.01)


@contextlib.contextmanager
def flooding(device_end, tmp_path):
    """Another process writes ECG lines as fast as the pty takes them."""
    (tmp_path / "lines").write_bytes(text_of("AD5940"))
    code = "import os, sys\ndata = open(sys.argv[1], 'rb').read()\nwhile True: os.write(1, data)"
    with subprocess.Popen(
        [sys.executable, "-c", code, tmp_path / "lines"], stdout=device_end
    ) as writer:
        try:
            yield
        finally:
            writer.kill()


@pytest.mark.parametrize("name", ["bioafe", "pyserial readline"])
def test_over_a_pty(race, name, tmp_path):
    device_end, host_end = os.openpty()
    opener = bioafe.AD5940.open if name == "bioafe" else serial.Serial
    with opener(os.ttyname(host_end)) as port, flooding(device_end, tmp_path):
        if name == "bioafe":
            # Enough that the backlog between rounds is no help.
            blocks, calls = port.stream(), 2000

            def run():
                goal, count = calls * 1000, 0
                while count < goal:
                    count += len(block := next(blocks))
                assert port.stats.lost_samples == 0
                return block["code"]
        else:
            calls = 2

            def run():
                return [float(port.readline()) for _ in range(calls * 1000)]

        work = "1000 ECG lines over a pty"
        codes = race(work, name, run, amount=7000, unit="B", calls=calls)
    assert set(codes) <= set(CODES["AD5940"])
    os.close(device_end)
    os.close(host_end)


@pytest.mark.parametrize("latency_s", [0.025, 0])
def test_how_long_a_line_waits(note, latency_s):
    """Another process prints the time at which it does so, in µs, as a magnitude."""
    device_end, host_end = os.openpty()
    code = """if True:
        import os, random, time
        while not time.sleep(random.uniform(0.005, 0.015)):
            line = "Freq:50000.00 RzMag: %f Ohm , RzPhase: -1.000000 \\n"
            os.write(1, (line % (time.monotonic() % 100 * 1e6)).encode())"""
    waits_ms = []
    with (
        bioafe.AD5940.open(os.ttyname(host_end), latency_s=latency_s) as board,
        subprocess.Popen([sys.executable, "-c", code], stdout=device_end) as writer,
    ):
        try:
            began = time.process_time()
            for block in board.stream(3):
                waits_ms += list((time.monotonic() - abs(block["z_ohm"]) / 1e6) % 100 * 1000)
            share = (time.process_time() - began) / 3
        finally:
            writer.kill()
    os.close(device_end)
    os.close(host_end)
    assert len(waits_ms) > 200
    median, most = np.percentile(waits_ms, [50, 99])
    note(
        f"With latency_s={latency_s:g}, at 100 lines/s, a line waits {median:.2f} ms for its Block "
        f"(99 %: {most:.2f} ms), at {share:.1%} of a core"
    )
