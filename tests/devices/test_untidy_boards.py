"""Boards at other baud rates, that reset as the port opens, change pace or take long to start."""

import json
import re
import shlex
import threading

import numpy as np
import pytest
from connecting import printing
from printouts import ARC_OHM, CODES, ecg, spectrum

import bioafe
from bioafe import AD5940, AD8232, Block, DeviceError
from bioafe.analysis import analyze_ecg
from bioafe.devices import _registry
from bioafe.devices._shared.baud import USUAL_BAUDS, is_garbled
from bioafe.devices._shared.patience import Duration, Patience
from bioafe.devices.ad8232 import Decoder
from bioafe.devices.ad8232._reception import MeasuringReception
from bioafe.transport._link import Chunk
from bioafe.transport._uart import garble

NEEDS_A_PTY = pytest.mark.posix("pty, which tells the emulator of baud rates and openings")


def texts(device, kind):
    return " ".join(message.text for message in device.messages if message.kind == kind)


# ---- Baud rates ----


def test_a_uart_at_the_wrong_rate():
    # "U" is 0101010101 on the wire. At twice the rate each bit is read twice; at half, every other.
    assert garble(b"U", 9600, 19_200) == bytes([0b01100110, 0b11100110])
    assert garble(b"U", 9600, 9700) == b"U"


@pytest.mark.parametrize("text", [ecg("{code}\r\n"), spectrum("Freq: {f:.0f} Z: {mag:.2f} Ω\n")])
def test_text_is_told_from_what_any_other_usual_rate_makes_of_it(text):
    data = text.encode()[:1500]
    assert not any(is_garbled(data[at : at + 64]) for at in range(200))
    for sent in (9600, 57_600, 115_200, 230_400):
        for read in set(USUAL_BAUDS) - {sent}:
            assert is_garbled(garble(data[: 1500 * sent // read + 40], sent, read)[:256]), (
                sent,
                read,
            )


@NEEDS_A_PTY
@pytest.mark.parametrize(
    ("name", "baud"), [("ad8232", 115_200), ("ad8232", 250_000), ("ad5940", 57_600)]
)
def test_the_baud_rate_is_found_and_said_and_the_recording_agrees(name, baud, tmp_path):
    with bioafe.emulate(name, baud=baud) as emulator:
        with (
            _registry.driver(name).open(emulator.port) as device,
            bioafe.record(device, tmp_path / "found.mcap"),
        ):
            block = Block.concatenate(device.stream(0.3))
        assert emulator.record()["received"] == b""
    assert block.gaps == ()
    assert (device.baud, f"at {baud} baud" in texts(device, "warning")) == (baud, True)
    saved, channel = bioafe.read(tmp_path / "found.mcap"), block.channels[1]
    np.testing.assert_array_equal(saved[channel][: len(block)], block[channel])
    assert saved.meta["settings"]["baud"] == baud


@NEEDS_A_PTY
def test_a_rate_that_was_given_is_kept_and_blamed():
    with (
        bioafe.emulate("ad8232", baud=115_200) as emulator,
        AD8232.open(emulator.port, baud=57_600, timeout_s=0.5) as device,
        pytest.raises(DeviceError, match=r"no text, so check the baud rate \(now 57600\)"),
    ):
        next(device.stream())


def test_bytes_that_are_text_at_no_rate():
    noise = np.random.default_rng(0).bytes(60_000)
    with printing((noise, 100)) as (port, start), AD8232.open(port, timeout_s=0.5) as device:
        start()
        with pytest.raises(DeviceError, match="no text at any usual baud rate"):
            next(device.stream())


def test_a_boot_loader_at_its_own_rate_starts_no_search():
    boot = garble(b"rst:0x1 (POWERON_RESET),boot:0x13\r\n" * 9, 115_200, 9600)
    with printing(boot, 0.5, (ecg("\n{code}"), 200)) as (port, start), AD8232.open(port) as device:
        start()
        block = Block.concatenate(device.stream(0.2))
    assert (device.baud, block["code"][:9].tolist()) == (9600, CODES[12][:9].tolist())


# ---- Errors ----


def test_an_unknown_layout_is_quoted_with_a_line_that_reads_it_live_and_recorded(tmp_path):
    text = spectrum("{f:.1f};{mag:.3f};{deg:.3f}\r\n")
    with printing((text, 100)) as (port, start), AD5940.open(port, timeout_s=0.2) as device:
        start()
        with pytest.raises(DeviceError, match=r'such as "\d+\.0;[\d.]+;-[\d.]+"') as caught:
            next(device.stream())
    assert "baud" not in str(caught.value)
    line = re.search(r'--line "(.*?)"', str(caught.value))[1]
    with (
        printing(text) as (port, start),
        AD5940.open(port, line=line) as device,
        bioafe.record(device, tmp_path / "line.mcap"),
    ):
        start()
        block = Block.concatenate(device.stream(0.1))
    for found in (block, bioafe.read(tmp_path / "line.mcap")):
        np.testing.assert_allclose(found["z_ohm"], ARC_OHM, atol=0.02)


def test_a_recording_that_begins_after_the_header_still_knows_it(tmp_path):
    rows = spectrum("{f:.1f};{re:.3f};{im:.3f}\n")
    script = "freq_hz;z_real_ohm;z_imag_ohm\n" + rows, 0.3, rows
    with printing(*script) as (port, start), AD5940.open(port) as device:
        start()
        list(device.stream(0.05))
        with bioafe.record(device, tmp_path / "late.mcap"):
            list(device.stream(0.05))
    np.testing.assert_allclose(bioafe.read(tmp_path / "late.mcap")["z_ohm"], ARC_OHM, atol=0.01)


def test_a_port_that_goes_keeps_its_own_message():
    with (
        bioafe.emulate("ad5940") as emulator,
        AD5940.open(emulator.port, line="{freq_hz};{magnitude_ohm}") as device,
    ):
        threading.Timer(0.3, emulator.unplug).start()
        with pytest.raises(DeviceError, match=r"lost the connection.*RzMag.*no line fits"):
            next(device.stream())


# ---- Pauses and paces ----


@pytest.mark.parametrize("link", [pytest.param("pty", marks=NEEDS_A_PTY), "socket"])
def test_opening_the_port_resets_an_arduino(link):
    with (
        bioafe.emulate("ad8232", link=link, boot_s=1, bpm=150) as emulator,
        AD8232.open(emulator.port) as device,
    ):
        block = Block.concatenate(device.stream(1.3))
    assert block.rate_hz == pytest.approx(192, rel=0.03)
    [gap] = block.gaps
    assert (gap.cause, gap.index < 12) == ("reset", True)
    assert len(block) - gap.index >= 1.25 * 192


def test_a_duration_shorter_than_the_pause_still_waits_for_it():
    duration = Duration(0.1, may_reset=True)
    duration.note(0, 30, has_samples=True)
    for now in np.arange(0.025, 1.5, 0.025):
        duration.note(now, 0, has_samples=False)
        assert not duration.is_over(now)
    duration.note(1.5, 30, has_samples=True, pause_s=1.5)
    assert (duration.is_over(1.59), duration.is_over(1.61)) == (False, True)


def test_a_board_that_prints_once_ends_its_stream_without_an_error():
    with (
        printing("\n" + "340\r\n" * 20) as (port, start),
        AD8232.open(port, timeout_s=0.5) as device,
    ):
        start()
        assert len(Block.concatenate(device.stream(0.1))) == 20


def received(lines, times_s, **options):
    """Lines that come at these times, read every 25 ms."""
    decoder = Decoder(**options)
    reception = MeasuringReception(decoder, 115_200, may_correct="rate_hz" not in options)
    events, times_s = [], np.asarray(times_s) + 100
    waits_s = np.diff(times_s, prepend=times_s[0])
    for rows in np.split(np.arange(len(times_s)), np.flatnonzero(np.diff(times_s // 0.025)) + 1):
        longest = rows[waits_s[rows].argmax()]
        data, front = ("".join(lines[rows[0] : end]).encode() for end in (rows[-1] + 1, longest))
        events += reception.feed(Chunk(data, 0, times_s[rows[-1]], waits_s[longest], len(front)))
    events += reception.flush()
    found = [event for event in events if isinstance(event, Block)]
    return found, [event.text for event in events if getattr(event, "kind", "") == "warning"]


def beating(count, rate_hz, layout="{code}\r\n"):
    """At 60 bpm."""
    time_s = np.arange(count) / rate_hz
    codes = 338 + 220 * np.exp(-0.5 * ((time_s % 1 - 0.5) / 0.012) ** 2)
    codes += np.random.default_rng(0).normal(0, 1, count)
    return [layout.format(code=round(c), i=i, us=7 + 1000 * i) for i, c in enumerate(codes)]


@pytest.mark.parametrize("pause_s", [0.3, 1, 2])
@pytest.mark.parametrize("stale", [1, 5, 120])
def test_a_pause_after_stale_lines_costs_no_heart_rate(stale, pause_s):
    times_s = np.r_[np.arange(stale) / 192, stale / 192 + pause_s + np.arange(2000) / 192]
    block = Block.concatenate(received(["338\r\n"] * stale + beating(2000, 192), times_s)[0])
    assert block.rate_hz == pytest.approx(192, rel=0.005)
    assert analyze_ecg(block).heart_rate_bpm == pytest.approx(60, abs=0.5)


def test_a_later_pause_is_a_gap_unless_the_lines_catch_up():
    times_s = np.arange(1500) / 200
    [gap] = Block.concatenate(received(beating(1500, 200), times_s + (times_s >= 4))[0]).gaps
    assert (gap.index, gap.cause) == (799, "reset")
    late_s = np.where((times_s >= 4) & (times_s < 5), 5, times_s)
    assert Block.concatenate(received(beating(1500, 200), late_s)[0]).gaps == ()


@pytest.mark.parametrize("burst_s", [0.001, 0.03, 0.11])
def test_a_sketch_that_prints_in_bursts_is_measured_over_them(burst_s):
    index = np.arange(2000)
    found, warnings = received(
        beating(2000, 250), index // 250 + index % 250 / 250 * burst_s + 0.01
    )
    block = Block.concatenate(found)
    assert (block.rate_hz, block.gaps, warnings) == (pytest.approx(250, rel=0.01), (), [])


@pytest.mark.parametrize(("options", "last_hz"), [({}, 100), ({"rate_hz": 200}, 200)])
def test_the_rate_is_checked_for_as_long_as_lines_come(options, last_hz):
    times_s = np.r_[np.arange(600) / 200, 3 + np.arange(1200) / 100]
    found, warnings = received(beating(1800, 200), times_s, **options)
    assert [found[0].rate_hz, found[-1].rate_hz] == pytest.approx([200, last_hz], rel=0.01)
    assert ["lines arrive at 100 Hz, not 200" in text for text in warnings] == [True]


def test_arrivals_show_a_counter_or_microseconds_that_passed_for_milliseconds():
    block = Block.concatenate(received(beating(600, 200, "{i},{code}\n"), np.arange(600) / 200)[0])
    assert (block.rate_hz, "time_s" in block) == (pytest.approx(200), False)
    assert block["field_1"].tolist() == list(range(1, 600))
    lines = beating(2000, 1000, "{us},{code}\n")
    block = Block.concatenate(received(lines, np.arange(2000) / 1000)[0])
    np.testing.assert_allclose(block["time_s"], np.arange(1, 2000) / 1000 + 7e-6)


@pytest.mark.parametrize(
    "progress",
    ["i: {}   Freq: 10.00  RcalVolt:(1200.000000,-30.000000)\n", "Calibrating {}/9\n", "."],
)
def test_a_board_that_makes_progress_is_not_silent(progress):
    steps = [step for i in range(9) for step in (progress.format(i), 0.1)]
    result = "\nFreq: 1.000000 (real, image) = ,35.250000 , -2.125000 ,mOhm \n"
    with printing(*steps, result) as (port, start), AD5940.open(port, timeout_s=0.45) as device:
        start()
        assert next(device.stream())["z_ohm"][0] == pytest.approx(0.03525 - 0.002125j)
    assert device.stats.bad_lines == 0


def test_a_board_that_only_repeats_itself_is_given_up_on():
    with (
        printing(("Waiting...\n" * 300, 100)) as (port, start),
        AD5940.open(port, timeout_s=0.2) as d,
    ):
        start()
        with pytest.raises(DeviceError, match=r'last line: "Waiting\.\.\."'):
            next(d.stream())
    assert d.stats.messages < 250


def test_the_default_patience_allows_for_a_start_and_for_low_frequencies():
    patience, strict = Patience(5, 45), Patience(5, 0)
    assert (patience.allowed_s, strict.allowed_s) == (20, 5)
    for each in (patience, strict):
        each.note_start()
    assert (patience.allowed_s, strict.allowed_s) == (45, 5)
    for freq_hz, allowed_s in ((50e3, 5), (1, 45), (0.1, 400)):
        patience.note_block(Block({"freq_hz": [freq_hz]}))
        assert patience.allowed_s == allowed_s


# ---- bioafe detect ----


@NEEDS_A_PTY
@pytest.mark.parametrize(
    ("name", "settings", "channel"),
    [("ad8232", {"baud": 57_600}, "ecg_mv"), ("ad5940", {"baud": 230_400}, "z_real_ohm")],
)
def test_detect_prints_a_command_that_works(run, name, settings, channel):
    with bioafe.emulate(name, **settings) as emulator:
        status, out, _ = run("detect --port", emulator.port)
        command = out.splitlines()[-1]
        assert command == f"bioafe stream {name} --port {emulator.port} --baud {settings['baud']}"
        assert (status, len(re.findall(r"^    .*\d", out, re.MULTILINE)) >= 5) == (0, True)
        assert channel in run(command.removeprefix("bioafe") + " --seconds 0.1")[1]
        assert emulator.record()["received"] == b""


@pytest.mark.parametrize(
    ("text", "device", "line"),
    [
        (
            spectrum("{f:.0f} {mag:.2f} {deg:.2f}\n"),
            "ad5940",
            "{freq_hz} {magnitude_ohm} {phase_deg}",
        ),
        (spectrum("f={f:.0f} R={r} I={x}\n"), "ad5933", None),
        (ecg(">ecg:{code}\n"), "ad8232", None),
        (ecg("{code},{smooth:.0f}\n"), "ad8232", "{code},{_}"),
    ],
    ids=["bare", "words", "teleplot", "two traces"],
)
def test_detect_names_the_instrument_by_what_the_lines_hold(run, text, device, line):
    with printing((text * 9, 200)) as (port, start):
        start()
        found = json.loads(run("detect --json --port", port)[1])
    assert (found["device"], found["line"]) == (device, line)
    assert shlex.split(found["command"])[7:] == (["--line", line] if line else [])


def test_detect_on_a_silent_port(run):
    with printing() as (port, _):
        status, _, err = run("detect --seconds 0.1 --port", port)
    assert (status, "nothing came" in err) == (1, True)
