"""Several instruments at once: streaming, recording, and the commands for both."""

import datetime
import json
import math
import threading
import time

import numpy as np
import pytest
from connecting import CHANNELS, connected
from places import FIXTURES
from stimulating import last_run

import bioafe
from bioafe import Block, DeviceError, FormatError, FormatWarning, RecordingError, SafetyError

SAMPLER = {"firmware": "sampler"}


@pytest.fixture
def chest():
    with bioafe.emulate("ad8232", **SAMPLER) as board, bioafe.AD8232.open(board.port) as opened:
        opened.board = board
        yield opened


def gathered(pairs, into=None):
    parts = {} if into is None else into
    for name, block in pairs:
        parts.setdefault(name, []).append(block)
    return {name: Block.concatenate(blocks) for name, blocks in parts.items()}


@pytest.mark.real_time
@pytest.mark.parametrize("name", CHANNELS)
def test_every_driver_gives_host_times_live_and_recorded(name, tmp_path):
    began = time.time()
    with connected(name) as (device, _), bioafe.record({"it": device}, tmp_path / "a.mcap") as file:
        blocks = device.stream(0.3)
        assert f"stream of {type(device).__name__} on " in repr(blocks)
        live = Block.concatenate(blocks)
        assert repr(device).endswith(f", open: {len(live)} samples, 0 lost>")
        assert repr(file).endswith("a.mcap, recording>")
    read = bioafe.read(tmp_path / "a.mcap", part="it")
    times_s = live.host_times_s()
    assert began - 0.1 < times_s[0] < times_s[-1] < time.time()
    assert (np.diff(times_s) >= 0).all()
    assert (np.diff(live.times_s()) >= 0).all()
    assert read.host_times_s()[: len(live)] == pytest.approx(times_s, abs=0.05, rel=0)


@pytest.mark.real_time
def test_one_file_has_every_part_and_shared_markers(chest, device, tmp_path):
    devices, path, parts = {"chest": chest, "left arm": device}, tmp_path / "run.mcap", {}
    with bioafe.record(devices, path) as recording:
        for name, block in bioafe.stream_together(devices, 0.6):
            parts.setdefault(name, []).append(block)
            if name == "left arm" and len(parts[name]) == 8:
                recording.mark("now")
    live, marked_s = gathered([], parts), []
    for name, channel in (("chest", "ecg_mv"), ("left arm", "current_ua")):
        read = bioafe.read(path, part=name)
        assert (read.meta["part"], read.meta["complete"]) == (name, True)
        assert np.array_equal(read[channel][: len(live[name])], live[name][channel])
        [marker] = read.markers
        marked_s.append(read.host_times_s()[np.searchsorted(read.indices(), marker.index)])
    assert marked_s[0] == pytest.approx(marked_s[1], abs=0.1, rel=0)
    assert device.stop_reason == "duration"
    assert live["chest"].host_times_s()[0] < live["left arm"].host_times_s()[0]
    with pytest.raises(FormatError, match=r"2 parts \(chest, left arm\); choose"):
        next(bioafe.read_blocks(path))
    with pytest.raises(FormatError, match="no part 'wrist'; it has chest, left arm"):
        bioafe.read(path, part="wrist")
    assert bioafe.read(path, part="chest", settings={"gain": 100}).meta["gain"] == 100


def test_a_failure_stops_the_current_while_the_program_is_away(chest, device, emulator, tmp_path):
    devices, parts = {"chest": chest, "arm": device}, {}
    with bioafe.record(devices, tmp_path / "a.mcap"):
        blocks = bioafe.stream_together(devices, math.inf)
        while "arm" not in parts:
            gathered([next(blocks)], parts)
        chest.board.unplug()
        deadline = time.monotonic() + 30
        while last_run(emulator)[1] is None:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        with pytest.raises(DeviceError, match=r"^chest: lost the connection"):
            gathered(blocks, parts)
    for name, block in gathered([], parts).items():
        assert len(block) == devices[name].stats.samples
        assert len(bioafe.read(tmp_path / "a.mcap", part=name)) == len(block)


@pytest.mark.parametrize("way", ["close", "drop", "error"])
def test_leaving_the_loop_stops_the_current(chest, device, emulator, way):
    blocks = bioafe.stream_together({"chest": chest, "arm": device}, math.inf)
    while next(blocks)[0] != "arm":
        pass
    if way == "error":
        with pytest.raises(KeyboardInterrupt):
            blocks.throw(KeyboardInterrupt())
    blocks = blocks.close() if way == "close" else None
    assert last_run(emulator)[1] is not None
    assert not [thread for thread in threading.enumerate() if thread.name == "bioafe part"]
    assert len(next(chest.stream()))


def test_no_current_flows_unless_the_others_deliver(device, emulator):
    with connected("ad5940", timeout_s=0.5) as (chest, board):
        while board.record()["sent_bytes"] < 300:  # lines that wait are no sign of life
            time.sleep(0.05)
        board.stall(60)
        time.sleep(0.2)
        with pytest.raises(DeviceError, match="chest: nothing came"):
            list(bioafe.stream_together({"chest": chest, "arm": device}, 5))
        with pytest.raises(SafetyError, match="needs duration_s"):
            bioafe.stream_together({"chest": chest, "arm": device})
    assert device.stats.samples == 0
    assert emulator.record()["runs"] == []


def test_closing_one_ends_them_all(chest, device, emulator):
    blocks = bioafe.stream_together({"chest": chest, "arm": device}, math.inf)
    while next(blocks)[0] != "arm":
        pass
    chest.close()
    with pytest.raises(DeviceError, match=r"chest: .*closed"):
        list(blocks)
    assert last_run(emulator)[1] is not None


@pytest.mark.thorough
def test_a_board_that_fell_silent_before_the_end_is_named(chest):
    threading.Timer(1.5, chest.board.stall, [60]).start()
    with pytest.warns(RuntimeWarning, match="chest gave nothing in the last"):
        list(bioafe.stream_together({"chest": chest}, 4.5))


@pytest.mark.thorough
def test_a_backlog_without_a_rate_keeps_its_length_in_a_recording(tmp_path):
    with bioafe.AD5940.open("emulator") as board:
        time.sleep(2)
        with bioafe.record(board, tmp_path / "a.mcap"):
            list(board.stream(1.5))
    block = bioafe.read(tmp_path / "a.mcap")
    assert block.duration_s == pytest.approx((len(block) - 1) / 20, rel=0.05)


def test_a_full_disk_stops_them_all(chest, device, emulator, tmp_path):
    devices = {"chest": chest, "arm": device}
    with bioafe.record(devices, tmp_path / "a.mcap") as recording:
        blocks = bioafe.stream_together(devices, math.inf)
        while next(blocks)[0] != "arm":
            pass
        recording._file.close()
        with pytest.raises(RecordingError, match="cannot write"):
            list(blocks)
    assert last_run(emulator)[1] is not None


def test_what_is_refused(chest, tmp_path):
    for devices, message in [
        ({}, "no devices"),
        ({"a/b": chest}, "cannot name"),
        ({"2": chest}, "cannot name"),
        ({"a": chest, "b": chest}, "two names"),
    ]:
        with pytest.raises(ValueError, match=message):
            bioafe.stream_together(devices)
    with pytest.raises(ValueError, match=r"must end in \.mcap"):
        bioafe.record({"a": chest}, tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


def test_the_fixture_of_version_2_whole_cut_and_damaged(saved):
    path = FIXTURES / "recording_v2.mcap"
    chest, wrist = (bioafe.read(path, part=name) for name in ("chest", "wrist"))
    assert (chest.rate_hz, chest.gaps, wrist["freq_hz"][0]) == (500, (), 50_000)
    assert [block.markers[0].text for block in (chest, wrist)] == ["stand up"] * 2
    assert abs(wrist["z_ohm"] - (450 + 1 / (1 / 250 + 2j * np.pi * 50e3 * 16e-9))).max() < 0.5
    assert abs(chest.host_times_s()[-1] - wrist.host_times_s()[-1]) < 0.2
    data = path.read_bytes()
    middle = len(data) * 2 // 5
    for spoilt in (data[:middle], data[:middle] + bytes(20) + data[middle + 20 :]):
        for whole in (chest, wrist):
            with pytest.warns(FormatWarning, match="incomplete"):
                block = bioafe.read(saved(spoilt), part=whole.meta["part"])
            assert 0 < len(block) <= len(whole)
            assert not block.meta["complete"]
            nearest = np.abs(block.host_times_s()[:, None] - whole.host_times_s()).argmin(axis=1)
            assert whole.host_times_s()[nearest] == pytest.approx(
                block.host_times_s(), abs=0.002, rel=0
            )


def test_recordings_of_the_first_release_have_host_times_too():
    for name in ("ad8232", "ad5933"):
        block = next(bioafe.read_blocks(FIXTURES / f"recording_v1_{name}.mcap", part=1))
        started_s = datetime.datetime.fromisoformat(block.meta["started"]).timestamp()
        assert started_s < block.host_times_s()[-1] <= block.meta["host_time_ns"] / 1e9


def test_the_command_records_and_the_others_read_a_part(run, tmp_path):
    path = tmp_path / "run.mcap"
    boards = "chest=AD8232:emulator:sampler wrist=ad5940:emulator:iio --set wrist.freq_hz=20k"
    status, out, _ = run(f"record {boards} --seconds 0.3 --json -o", path)
    assert (status, list(json.loads(out)["parts"])) == (0, ["chest", "wrist"])
    assert bioafe.read(path, part="wrist")["freq_hz"][0] == 20_000
    parts = json.loads(run("info --json", path)[1])["parts"]
    assert {part["name"]: part["device"] for part in parts} == {
        "chest": "ad8232",
        "wrist": "ad5940",
    }
    assert run("convert --part chest --host-times", path, tmp_path / "chest.csv")[0] == 0
    exported, recorded = bioafe.read(tmp_path / "chest.csv"), bioafe.read(path, part="chest")
    assert exported.host_times_s() == pytest.approx(recorded.host_times_s(), abs=1e-3, rel=0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("chest=COM3", "is not NAME=DEVICE:PORT"),
        ("a=ad8232:x a=ad5940:y", "two instruments are called a"),
        ("a=stimulator:emulator", "bioafe stimulate --with"),
        ("a=ad8232:x --set a.bits=many", "a.bits is 'many'"),
        ("a=ad8232:x --set b.bits=10", "must begin with one of: a"),
        ("a=ad8232:emulator:eda", "a: port is 'emulator:eda'; it must be one of"),
    ],
)
def test_the_commands_mistakes(run, tmp_path, words, message):
    status, _, err = run(f"record {words} -o", tmp_path / "a.mcap")
    assert (status, message in err, list(tmp_path.iterdir())) == (1, True, [])


def test_stimulating_with_another_instrument(run, tmp_path):
    line = "stimulate --port emulator --shape square --peak-ua 500 --freq 50 --seconds 0.3"
    assert run(f"{line} --with chest=ad8232:emulator:sampler -o", tmp_path / "a.mcap")[0] == 0
    pulses = bioafe.read(tmp_path / "a.mcap", part="stimulator").host_times_s()
    ecg = bioafe.read(tmp_path / "a.mcap", part="chest").host_times_s()
    assert ecg[0] < pulses[0] < pulses[-1] < ecg[-1] + 0.1


def test_an_instrument_that_gave_two_kinds(device, tmp_path):
    with bioafe.record({"arm": device}, tmp_path / "a.mcap"):
        list(device.stream(0.05))
        device.sweep_impedance(5000, 7000, 1000)
    with pytest.raises(FormatError, match=r"arm:1: .*arm:2: "):
        bioafe.read(tmp_path / "a.mcap", part="arm")
    assert "freq_hz" in bioafe.read(tmp_path / "a.mcap", part="arm:2")
