"""What every driver promises, against its emulator, with either kind of reader."""

import asyncio
import math
import signal
import threading
import time
import warnings
from functools import partial

import pytest
from connecting import CHANNELS, PRINTING, SERIAL, SETTINGS, connected, open_driver, wire
from stimulating import last_run

import bioafe
from bioafe import Block, DeviceError
from bioafe.transport._link import Link


@pytest.fixture(params=["native", "portable"])
def link(request, monkeypatch):
    """The portable reader is a Python thread, for ports that only pyserial can read."""
    if request.param == "native":
        yield None
        return
    monkeypatch.setattr(Link, "_find_descriptor", lambda self: None)
    monkeypatch.setattr(
        "bioafe.devices._shared.connect.emulate", partial(bioafe.emulate, link="socket")
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no guard process", bioafe.SafetyWarning)
        yield "socket"


def test_every_registered_device_is_covered():
    assert set(SERIAL) <= set(CHANNELS)


@pytest.mark.parametrize("name", CHANNELS)
def test_open_stream_stats_and_closing_twice(name, link):
    with open_driver(name, "emulator:i2c" if "I2C" in name else "emulator") as device:
        assert isinstance(device, bioafe.devices.Driver)
        assert name not in SERIAL or (device._source.fd is None) == bool(link)
        with pytest.raises(ValueError, match="duration_s is -1"):
            device.stream(-1)
        block = Block.concatenate(device.stream(0.25))
        assert CHANNELS[name] in block
        assert (block.start, block.gaps, device.stats.lost_samples) == (0, (), 0)
        assert device.stats.received_bytes > device.stats.samples == len(block) > 1

        blocks = device.stream(math.inf)
        next(blocks)
        with pytest.raises(DeviceError, match="a stream is running"):
            next(device.stream(1))
        threading.Timer(0.05, device.stop).start()
        list(blocks)

        blocks = device.stream(math.inf)
        device.stop()
        list(blocks)
    device.close()
    with pytest.raises(DeviceError, match="closed"):
        device.stream(1)


@pytest.mark.thorough
@pytest.mark.parametrize("name", CHANNELS)
def test_astream_leaves_the_loop_free_and_ends_when_cancelled(name, link):
    async def collect(device, duration_s):
        return [block async for block in device.astream(duration_s)]

    async def main(device):
        task, turns = asyncio.create_task(collect(device, 0.2)), 0
        while not task.done():
            await asyncio.sleep(0.005)
            turns += 1
        assert turns > 10
        assert len(Block.concatenate(task.result())) == device.stats.samples > 0
        for timeout_s in (1e-4, 0.2):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(collect(device, math.inf), timeout_s)

    with connected(name, link=link) as (device, emulator):
        asyncio.run(main(device))
        assert name != "stimulator" or last_run(emulator)[1] is not None
        assert len(next(device.stream(1)))


@pytest.mark.thorough
@pytest.mark.parametrize("name", CHANNELS)
def test_silence_and_unplugging(name, link):
    with connected(name, SETTINGS.get(name), link=link, timeout_s=0.4) as (device, emulator):
        blocks = device.stream(20)
        next(blocks)
        emulator.stall(20)
        with pytest.raises(DeviceError, match=r"(nothing|no sound frame|no data) came.*; \w"):
            list(blocks)
    with connected(name, SETTINGS.get(name), link=link) as (device, emulator):
        blocks = device.stream(20)
        delivered = [next(blocks)]
        time.sleep(0.15)
        emulator.unplug()
        with pytest.raises(DeviceError, match="lost the connection"):
            delivered.extend(blocks)
        assert sum(map(len, delivered)) == device.stats.samples


@pytest.mark.posix("exclusive opening under Wine")
@pytest.mark.parametrize("name", SERIAL)
def test_a_port_in_use_or_missing(name, tmp_path):
    with connected(name) as (device, emulator):
        with pytest.raises(DeviceError, match="in use"):
            open_driver(name, emulator.port)
        assert len(next(device.stream(1)))
    with pytest.raises(DeviceError, match=r"no such port.*choose from"):
        open_driver(name, tmp_path / "missing")


@pytest.mark.parametrize("name", PRINTING)
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", r"nothing came .*reset"),
        (b"\xf8\x80\x00\xfe" * 50, r"200 bytes but no data .*baud rate \(now \d+\)"),
        (
            b"temperature = 21.5 C\r\n" * 3,
            r'last line: "temperature = 21.5 C".* that this is an AD',
        ),
        (b"\nnan\nnan\n", "not finite"),
    ],
)
def test_no_data_is_explained_and_nothing_is_written(name, data, message):
    with wire() as (port, device_end), open_driver(name, port, timeout_s=0.1) as device:
        device_end.write(data)
        with pytest.raises(DeviceError, match=message):
            list(device.stream(0.01))


@pytest.mark.real_time
def test_overflow_and_messages_reach_the_user(link):
    settings = {"baud": 921_600}
    with connected("ad8232", settings, link=link, buffer_bytes=4096) as (device, emulator):
        blocks = [next(device.stream())]
        emulator.lose_bytes(2, offset=3)
        time.sleep(1.2)
        block = Block.concatenate([*blocks, *device.stream(0.1)])
    assert [gap.cause for gap in block.gaps] == ["damage", "overflow"]
    assert "damaged" in [message.kind for message in device.messages]


@pytest.mark.thorough
@pytest.mark.parametrize("name", CHANNELS)
def test_latency_sets_how_often_blocks_come(name, link):
    counts = []
    for latency_s in (0, 0.3):
        with connected(name, SETTINGS.get(name), link=link, latency_s=latency_s) as (device, _):
            blocks = list(device.stream(0.45))
            assert Block.concatenate(blocks).gaps == ()
            counts.append(len(blocks))
    if name in ("ad8232", "stimulator", "ad5933 over I2C"):  # the others print too seldom to tell
        assert counts[0] > 25 > 6 > counts[1]
    with pytest.raises(ValueError, match="latency_s is -1; it must be from 0 to 1"):
        open_driver(name, "emulator" if name in SERIAL else "emulator:i2c", latency_s=-1)


@pytest.mark.parametrize("latency_s", [0, 1])
def test_ctrl_c_ends_a_wait_for_data(latency_s):
    with connected("ad5940", latency_s=latency_s, timeout_s=60) as (device, emulator):
        emulator.stall(60)
        threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        with pytest.raises(KeyboardInterrupt):
            list(device.stream())
        signal.signal(signal.SIGINT, before)


def test_a_long_latency_does_not_lengthen_a_stream():
    with connected("ad8232", latency_s=1) as (device, _):
        list(device.stream(0.01))
        assert len(Block.concatenate(device.stream(0.2))) < 0.7 * 192
