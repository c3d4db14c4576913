"""Recordings as the MCAP library sees them, and copies that it makes."""

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer as McapWriter
from places import FIXTURES

import bioafe
from bioafe.io._formats.mcap.entries import Entry
from bioafe.io._formats.mcap.reader import Reader
from bioafe.io._formats.mcap.writer import Writer
from bioafe.transport._link import Chunk


def test_a_message_with_no_publish_time_carries_its_log_time(tmp_path):
    with (tmp_path / "a.mcap").open("w+b") as file:
        writer = Writer(file)
        writer.add(Entry("received", 10**18, Chunk(b"1\n")))
        writer.finish()
        file.seek(0)
        assert {m.publish_time for _, _, m in make_reader(file).iter_messages()} == {10**18}
        assert [e.payload for e in Reader(file, "a") if e.topic == "received"] == [Chunk(b"1\n")]


@pytest.mark.parametrize("device", ["ad8232", "stimulator"])
@pytest.mark.parametrize(("is_chunked", "is_described_first"), [(0, 1), (0, 0), (1, 0)])
def test_a_copy_reads_as_the_original(tmp_path, device, is_chunked, is_described_first):
    original = FIXTURES / f"recording_v1_{device}.mcap"
    with original.open("rb") as source, (tmp_path / "copy").open("wb") as target:
        reader, writer = make_reader(source), McapWriter(target, use_chunking=bool(is_chunked))
        writer.start()
        [about], channels = reader.iter_metadata(), {}
        if is_described_first:
            writer.add_metadata(about.name, about.metadata)
        for _, channel, message in reader.iter_messages(log_time_order=False):
            if channel.id not in channels:
                channels[channel.id] = writer.register_channel(channel.topic, "", 0)
            number = channels[channel.id]
            writer.add_message(number, message.log_time, message.data, message.publish_time)
        if not is_described_first:
            writer.add_metadata(about.name, about.metadata)
        writer.finish()
    copy, expected = bioafe.read(tmp_path / "copy", part=1), bioafe.read(original, part=1)
    assert (copy.rate_hz, copy.gaps, copy.markers) == (
        expected.rate_hz,
        expected.gaps,
        expected.markers,
    )
    assert len(copy) > 0
    for name in expected:
        np.testing.assert_array_equal(copy[name], expected[name])
