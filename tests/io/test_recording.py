"""Recordings of emulated instruments: whole, cut, crashed, and on disks that fail."""

import errno
import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pytest
from connecting import CHANNELS, SETTINGS, connected
from mcap.reader import make_reader
from mcap.writer import Writer
from places import FIXTURES
from stimulating import ended_at, last_run, wait_for

import bioafe
from bioafe import Block, FormatError, FormatWarning, Gap, Marker, RecordingError
from bioafe._text.request import Request
from bioafe.devices.ad5933 import Calibration
from bioafe.io._formats.mcap.reader import Reader
from bioafe.io._recording import recorder
from bioafe.io._recording.playback import play

VERSION_1 = FIXTURES / "recording_v1_stimulator.mcap"


def messages(path, topic):
    with path.open("rb") as file:
        found = make_reader(file).iter_messages([topic], log_time_order=False)
        return [message for _, _, message in found]


def assert_same(read, live):
    """A recording may also hold a line that the live decoder was still weighing."""
    assert 0 < len(live) <= len(read) <= len(live) + 1
    for name in live:
        np.testing.assert_array_equal(read[name][: len(live)].astype(live[name].dtype), live[name])
    np.testing.assert_array_equal(read.indices()[: len(live)], live.indices())


@pytest.mark.parametrize("name", CHANNELS)
def test_a_recording_reads_as_the_stream_did(name, tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_FETCH_S", 100)  # or a slow close would add later lines
    with connected(name, SETTINGS.get(name)) as (device, _):
        if name == "ad5933":
            device.calibration = Calibration.from_sweep([1e3, 2e5], [9e3, 9e3j], 1000)
        with bioafe.record(device, tmp_path / "a.mcap"), bioafe.record(device, tmp_path / "a.csv"):
            live = Block.concatenate(device.stream(0.3))
    for path in tmp_path.iterdir():
        assert_same(bioafe.read(path), live)
    read = bioafe.read(tmp_path / "a.mcap")
    assert (read.rate_hz, read.meta["complete"]) == (live.rate_hz, True)
    if live.rate_hz is None:
        assert np.all(np.diff(read["time_s"]) >= 0)
        assert read["time_s"][-1] > 0.1
    assert read.meta["device"] == name.split()[0]
    assert bool(read.meta["settings"].get("calibration")) == (name == "ad5933")


def test_losses_markers_commands_and_two_runs(device, emulator, tmp_path):
    began_ns, blocks = time.time_ns(), []
    with bioafe.record(device, path := tmp_path / "a.mcap") as recording:
        for block in device.stream(1.2):
            blocks.append(block)
            if len(blocks) == 3:
                recording.mark("µ =1")
                arrived = device._source.ring.written * 200 / 801
                emulator.lose_bytes(100)
            elif len(blocks) == 8:
                emulator.stall(0.15)
        second = Block.concatenate(device.stream(0.05))
    first, read = Block.concatenate(blocks), bioafe.read(path)
    assert {"damage", "stall"} <= {gap.cause for gap in first.gaps}
    assert read.gaps[: len(first.gaps) + 1] == (*first.gaps, Gap(first._span()[1], 0, "reset"))
    np.testing.assert_array_equal(
        read["current_ua"], np.r_[first["current_ua"], second["current_ua"]]
    )
    [marker] = read.markers
    assert marker.text == "µ =1"
    assert blocks[2]._span()[1] <= marker.index <= arrived
    # The commands are those of the dissertation, and any MCAP reader finds them.
    assert [m.data for m in messages(path, "/sent")][:2] == [b"\xaa\x35", b"\xaa\x33"]
    received = messages(path, "/received")
    assert sum(len(m.data) for m in received) == device.stats.received_bytes
    assert all(began_ns < m.publish_time <= m.log_time + 10**6 for m in received)
    assert json.loads(messages(path, "/begin")[0].data)["decoder"]["sample_period_us"] == 10


def test_a_program_that_does_not_read_is_still_recorded(tmp_path):
    with connected("stimulator", buffer_bytes=200_000) as (device, _):
        with bioafe.record(device, path := tmp_path / "a.mcap"):
            stream = device.stream(1.2)
            blocks = [next(stream)]
            wait_for(lambda: device.stop_reason)
            with pytest.warns(FormatWarning, match="incomplete"):
                assert len(bioafe.read(path)) > 20_000  # all but the last second
            blocks += stream
        assert "overflow" in {gap.cause for block in blocks for gap in block.gaps}
    read = bioafe.read(path)
    assert "overflow" not in {gap.cause for gap in read.gaps}
    assert len(read) > sum(map(len, blocks)) + 40_000


def version_1_samples():
    """Decoded here from the raw bytes, by the dissertation's frame layout."""
    began = messages(VERSION_1, "/begin")[0].log_time
    data = b"".join(m.data for m in messages(VERSION_1, "/received") if m.log_time > began)
    return np.frombuffer(data, np.uint8).reshape(-1, 801)[:, 1:].copy().view("<i2").reshape(-1, 2)


def test_version_1_stays_readable():
    with pytest.raises(FormatError, match=r"2 parts \(1: 3 rows of freq_hz.*--part"):
        bioafe.read(VERSION_1)
    assert bioafe.read(VERSION_1, part=1)["magnitude_ohm"].tolist() == [2368, 2241, 2140]
    run = bioafe.read(VERSION_1, part=2)
    assert (len(run), run.rate_hz, run.gaps) == (6000, 5000, ())
    assert run.markers == (Marker(1400, "tingling"),)
    np.testing.assert_array_equal(
        np.c_[run["voltage_mv"] / 10, run["current_ua"]], version_1_samples()
    )

    sweep = bioafe.read(FIXTURES / "recording_v1_ad5933.mcap")
    assert sweep["dft"].tolist() == [-1618 + 9691j, -3200 + 9294j, -4691 + 8639j]
    assert sweep["z_ohm"] == pytest.approx([10_000] * 3, rel=1e-3)
    for name in ("recording_v1_ad8232.mcap", "recording_v1_ad8232.csv", "export_v1.npz"):
        ecg = bioafe.read(FIXTURES / name)
        assert (len(ecg), ecg["code"][:3].tolist()) == (
            5 if "npz" in name else 256,
            [324, 325, 325],
        )
        assert ecg.rate_hz == pytest.approx(192.113829)


def test_a_recording_can_be_decoded_with_corrected_settings():
    path = FIXTURES / "recording_v1_ad8232.mcap"
    corrected = bioafe.read(path, settings={"gain": 550})
    assert corrected["ecg_mv"] == pytest.approx(2 * bioafe.read(path)["ecg_mv"])


@pytest.mark.parametrize(("about", "message"), [("3", "version 3.*upgrade"), (None, "no bioafe")])
def test_other_mcap_files_are_refused_by_name(tmp_path, about, message):
    writer = Writer(str(tmp_path / "a"))
    writer.start()
    if about:
        writer.add_metadata("bioafe", {"format_version": about})
    writer.finish()
    with pytest.raises(FormatError, match=message):
        bioafe.read(tmp_path / "a")


def every_part(path):
    with path.open("rb") as file:
        return list(play(Reader(file, path.name), Request()))


def run_of(path):
    with pytest.warns(FormatWarning, match="incomplete"):
        blocks = every_part(path)
    assert blocks[-1].meta["complete"] is False
    return [block for block in blocks if "current_ua" in block]


def chunk_ends(path):
    with path.open("rb") as file:
        chunks = make_reader(file).get_summary().chunk_indexes
    return [(c.chunk_start_offset + c.chunk_length, c.message_end_time) for c in chunks]


def test_a_cut_at_any_offset_keeps_all_whole_chunks(saved):
    data, current_ua = VERSION_1.read_bytes(), version_1_samples()[:, 1]
    ends, received = chunk_ends(VERSION_1), messages(VERSION_1, "/received")
    began = messages(VERSION_1, "/begin")[0].log_time
    assert np.diff([time_ns for _, time_ns in ends]).max() < 0.5e9
    edges = [end + step for end, _ in ends for step in (-1, 0, 1)]
    for cut in [*range(120), *range(120, len(data), 23), *edges, len(data) - 1]:
        until = max((time_ns for end, time_ns in ends if end <= cut), default=0)
        frames = sum(len(m.data) for m in received if began < m.log_time <= until) // 801
        found = np.concatenate(
            [[], *(b["current_ua"] for b in run_of(saved(data[:cut], "a.mcap")))]
        )
        np.testing.assert_array_equal(found, current_ua[: 200 * frames])


def test_a_damaged_chunk_costs_only_itself(saved):
    data, current_ua = bytearray(VERSION_1.read_bytes()), version_1_samples()[:, 1]
    ends = [end for end, _ in chunk_ends(VERSION_1)]
    kept = set()
    for place in range(200, ends[-1], 37):
        damaged = data.copy()
        damaged[place] ^= 0x10
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            blocks = every_part(saved(bytes(damaged)))
        blocks = [block for block in blocks if "current_ua" in block]
        for block in blocks:
            np.testing.assert_array_equal(block["current_ua"], current_ua[block.indices()])
        kept.add(size := sum(map(len, blocks)))
        assert size == 6000 or "incomplete" in str(caught[0].message)
    assert any(4000 < size < 6000 for size in kept)


@pytest.mark.thorough
def test_a_cut_csv_gives_no_wrong_sample(saved):
    path = FIXTURES / "recording_v1_ad8232.csv"
    data, whole = path.read_bytes().replace(b"markers", b"running"), bioafe.read(path)
    for cut in range(data.index(b"\n") + 1, 300):
        with pytest.warns(FormatWarning, match="incomplete"):
            block = bioafe.read(saved(data[:cut]))
        assert len(block) == data[:cut].count(b"\n") - 1
        for name in block:
            assert block[name].tolist() == whole[name][: len(block)].tolist()


def stimulate(emulator, path, *before, **options):
    command = [sys.executable, "-m", "bioafe", "stimulate", "--port", emulator.port, "-o", path]
    command += "--shape qt --peak-ua 700 --freq 50 --seconds 30 --sample-period-us 10".split()  # noqa: SIM905
    return subprocess.Popen([*before, *command], stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.real_time
@pytest.mark.parametrize("name", ["a.mcap", "a.csv"])
def test_sigkill_loses_under_a_second(emulator, tmp_path, name):
    with stimulate(emulator, tmp_path / name) as host:
        started, _ = last_run(emulator)
        time.sleep(1.3)
        host.kill()
    with pytest.warns(FormatWarning, match="incomplete"):
        block = bioafe.read(tmp_path / name)
    assert block._span()[1] / 100_000 > ended_at(emulator) - started - 1
    assert block["current_ua"].min() == pytest.approx(-700, rel=0.1)


@pytest.mark.posix("ulimit")
def test_a_full_disk_stops_the_current(emulator, tmp_path):
    limited = ["sh", "-c", 'ulimit -f 40; exec "$@"', "sh"]
    with stimulate(emulator, tmp_path / "a.mcap", *limited) as host:
        error = host.communicate()[1].splitlines()[-1]
    assert host.returncode == 1
    assert "a.mcap (File too large); acquisition was stopped" in error
    started, ended = last_run(emulator)
    with pytest.warns(FormatWarning, match="incomplete"):
        assert bioafe.read(tmp_path / "a.mcap")._span()[1] / 100_000 > ended - started - 1


def test_recording_hides_no_warning_of_a_pulled_cable(emulator, tmp_path):
    with stimulate(emulator, tmp_path / "a.mcap") as host:
        wait_for(lambda: emulator.record()["frames"] > 50)
        emulator.unplug()
        assert "switch the stimulator off" in host.communicate()[1].splitlines()[-1]
    assert bioafe.read(tmp_path / "a.mcap").meta["complete"]


@pytest.mark.posix("ptys")
def test_typed_notes_become_markers(emulator, tmp_path):
    keyboard, terminal = os.openpty()
    with stimulate(emulator, tmp_path / "a.mcap", "setsid", "-c", stdin=terminal) as host:
        while "Type a note" not in host.stderr.readline():
            assert host.poll() is None
        os.write(keyboard, b"feels it\n")
        time.sleep(0.3)
        host.send_signal(signal.SIGINT)
    os.close(keyboard), os.close(terminal)
    block = bioafe.read(tmp_path / "a.mcap")  # Ctrl-C leaves it complete
    assert [marker.text for marker in block.markers] == ["feels it"]


@pytest.mark.parametrize("name", ["stimulator", "ad8232", "ad5933 over I2C"])
def test_a_write_failure_ends_the_stream_though_nobody_reads(name, tmp_path, monkeypatch):
    def fail(fd):
        raise OSError(errno.ENOSPC, "No space left on device")

    with connected(name) as (device, emulator):
        with bioafe.record(device, tmp_path / "a.mcap"):
            stream = device.stream(math.inf)
            next(stream)
            monkeypatch.setattr(os, "fsync", fail)
            assert ended_at(emulator) if name == "stimulator" else wait_for(lambda: device._failure)
            with pytest.raises(RecordingError, match="No space left"):
                list(stream)
            with pytest.raises(RecordingError):
                device.stream(1)
        assert list(device.stream(0.05))


def test_a_stuck_disk_holds_nothing_up_until_memory_would_run_out(device, tmp_path, monkeypatch):
    disk = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda fd: disk.wait())
    with bioafe.record(device, tmp_path / "a.mcap"):
        live = Block.concatenate(device.stream(0.6))
        disk.set()
    assert_same(bioafe.read(tmp_path / "a.mcap"), live)
    assert device.stats.overflow_bytes == 0

    disk.clear()
    monkeypatch.setattr(recorder, "_MAX_WAITING_BYTES", 50_000)
    with bioafe.record(device, tmp_path / "b.mcap"):
        with pytest.raises(RecordingError, match="cannot keep up"):
            list(device.stream(30))
        disk.set()


@pytest.mark.parametrize(
    "line",
    [
        "stream ad5940 --port emulator --seconds 0.05",
        "sweep ad5933 --port emulator:i2c --points 3",
        "sweep stimulator --port emulator --stop 7000",
        "demo --seconds 0.1",
    ],
)
def test_commands_record_and_replace_only_when_forced(run, saved, line):
    path = saved("precious", "a.mcap")
    status, _, error = run(line, "-o", path)
    assert (status, path.read_text()) == (1, "precious")
    assert "it exists" in error
    assert "must end in .mcap or .csv" in run(line, "-o", "a.edf")[2]
    assert run(line, "--force", "-o", path)[0] == 0
    assert len(bioafe.read(path))


def test_a_csv_goes_on_in_another_file_when_the_channels_change(device, tmp_path):
    with pytest.warns(RuntimeWarning, match="a-2.csv"), bioafe.record(device, tmp_path / "a.csv"):  # noqa: PT031
        live = Block.concatenate(device.stream(0.05))
        sweep = device.sweep_impedance(5000, 7000)
    assert_same(bioafe.read(tmp_path / "a.csv"), live)
    assert_same(bioafe.read(tmp_path / "a-2.csv"), sweep)


@pytest.mark.parametrize("speed", [4, math.inf])
def test_replay(speed):
    with bioafe.Replay.open(VERSION_1, part=2, speed=speed) as device:
        began = time.monotonic()
        first = Block.concatenate(device.stream(0.5))
        whole = Block.concatenate([first, *device.stream()])
    assert time.monotonic() - began >= 1.2 / speed
    assert 2500 <= len(first) <= 2800
    assert (device.rate_hz, device.stats.samples, whole.markers[0].index) == (5000, 6000, 1400)
    np.testing.assert_array_equal(whole["current_ua"], version_1_samples()[:, 1])


def test_any_file_replays_on_the_command_line(run, saved):
    status, out, _ = run("stream replay --rate 100", saved("x\n5\n6\n8\n"))
    assert (status, out) == (0, "sample,x\n0,5\n1,6\n2,8\n")
