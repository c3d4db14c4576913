"""Streams are built here from the documented layout, with `struct` and literal bytes."""

import struct
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bioafe
from bioafe import Block, Gap
from bioafe.devices.stimulator import Decoder, Gains, Impedance, Refusal
from bioafe.transport._link import Chunk

FRAMES = 8


def frame(samples):
    return struct.pack("<B400h", 0xBB, *np.ravel(samples))


def steady(voltage, current):
    """One low byte of each frame differs, so that a splice of two frames shows."""
    samples = np.tile([voltage, current], (FRAMES, 200, 1))
    samples[:, [0, 199], 1] += np.arange(1, FRAMES + 1)[:, None]
    return samples


def drawn_from(values):
    return np.random.default_rng(0).choice(values, (FRAMES, 200, 2))


SIGNALS = {
    "noise": drawn_from(np.arange(-9900, 9901)),
    "quiet": drawn_from(np.arange(-5, 6)),
    "voltage 0xBB": steady(0x00BB, 3),
    "both 0xBB": steady(0x01BB, 0x02BB),
    "current 0xAA": steady(7, 0x00AA),
    "sparse headers": drawn_from([*range(-9, 10), 0xBB, 0xAA, -0x45]),
}
each_signal = pytest.mark.parametrize("samples", SIGNALS.values(), ids=SIGNALS)


def stream(samples):
    return b"".join(map(frame, samples))


def decode(*chunks, decoder=None):
    decoder = decoder or Decoder()
    return [event for chunk in chunks for event in decoder.feed(chunk)] + decoder.flush()


def wire_values(block):
    return np.stack([block["voltage_mv"] / 10, block["current_ua"]], axis=-1)


def flattened(events):
    """Every sample, gap and reply in order, without the boundaries between blocks."""
    items = []
    for event in events:
        if isinstance(event, Block):
            items += [*event.gaps, *zip(event.indices(), wire_values(event).tolist(), strict=True)]
        else:
            items.append(event)
    return items


def test_a_frame_is_converted_once_the_next_confirms_it(simd):
    decoder = Decoder(sample_period_us=16)
    first = bytes.fromhex("bb" + "ac26 8cbf" + "ffff 0100" * 199)  # 9900, -16500; then -1, 1
    assert decoder.feed(first) == []
    [block] = decoder.feed(first)
    assert block["voltage_mv"].dtype == block["current_ua"].dtype == np.float32
    assert block["voltage_mv"].tolist() == [99_000] + [-10] * 199
    assert block["current_ua"].tolist() == [-16_500] + [1] * 199
    assert (block.start, block.rate_hz, block.gaps) == (0, 62_500, ())
    [last] = decoder.flush()
    assert (last.start, len(last)) == (200, 200)


def test_later_input_never_overwrites_a_block():
    decoder, data = Decoder(), bytearray(stream(SIGNALS["noise"]))
    [block] = decoder.feed(data)
    data[:] = stream(SIGNALS["quiet"])
    decoder.feed(data)
    np.testing.assert_array_equal(wire_values(block), SIGNALS["noise"][:-1].reshape(-1, 2))


REPLIES = {
    "aa3d": Refusal("start"),
    "aa3f": Refusal("impedance"),
    "aa45 04 40": Gains(voltage=4, current=64),
    "aa45 00 01": Gains(voltage=0, current=1),
    "aa41 0300 2e0900": Impedance((2350,), False, "little"),
    "aa41 0003 00092e": Impedance((2350,), False, "big"),
    "aa43 0600 bbaabb 409c00": Impedance((0xBBAABB, 40_000), True, "little"),
    "aa43 031b" + "000001" * 265: Impedance((1,) * 265, True, "big"),
}


@pytest.mark.parametrize(("text", "reply"), REPLIES.items(), ids=[text[:12] for text in REPLIES])
def test_replies_alone_and_between_frames(text, reply):
    data, signal = bytes.fromhex(text), frame(SIGNALS["both 0xBB"][0])
    decoder = Decoder()
    assert [event for byte in data for event in decoder.feed(bytes([byte]))] == [reply]
    before, middle, after = decode(signal + data + signal)
    assert (len(before), middle, after.start, after.gaps) == (200, reply, 200, ())


def test_a_count_that_reads_both_ways_follows_the_known_byte_order():
    sweep = bytes.fromhex("aa43 0003 000102")  # 3 bytes, or 768
    assert Decoder(byte_order="big").feed(sweep) == [Impedance((258,), True, "big")]
    assert Decoder(byte_order="little").feed(sweep) == []


@pytest.mark.parametrize(
    "text", ["aa45 0301", "aa41 0400 01020304", "aa43 0000", "aa47", "aa41 03", "00 aa3d 00"]
)
def test_malformed_replies_are_skipped_and_counted(text):
    decoder = Decoder()
    assert decode(bytes.fromhex(text), decoder=decoder) == []
    assert decoder.stats.skipped_bytes == len(bytes.fromhex(text))


@each_signal
def test_joining_at_any_byte(samples):
    data = stream(samples)
    for offset in range(1, 802):
        block = Block.concatenate(decode(data[offset:]))
        assert np.array_equal(wire_values(block), samples[1:].reshape(-1, 2)), offset
        assert (block.start, block.gaps) == (0, ())


def assert_survives(data, samples, context):
    """Only true samples come out, at their true index, and the rest is reported as lost."""
    decoder = Decoder()
    block = Block.concatenate(decode(data, decoder=decoder))
    assert np.array_equal(wire_values(block), samples.reshape(-1, 2)[block.indices()]), context
    [gap] = block.gaps
    assert len(block) + gap.lost == FRAMES * 200, context
    assert gap.lost <= 400, context
    assert (decoder.stats.lost_samples, decoder.stats.gaps) == (gap.lost, 1)


@pytest.mark.thorough
@each_signal
@pytest.mark.parametrize("lost", [1, 2, 3, 4, 5, 64, 399, 799, 800])
def test_bytes_lost_at_any_place(samples, lost):
    data = stream(samples)
    for place in range(3 * 801, 4 * 801):
        assert_survives(data[:place] + data[place + lost :], samples, place)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["noise", "quiet", "both 0xBB"])
@pytest.mark.parametrize("high_byte", [0x7F, 0x80, 0xBB])
def test_a_sample_out_of_range_costs_its_frame(simd, name, high_byte):
    sound = stream(SIGNALS[name])
    for place in range(3 * 801 + 2, 4 * 801, 2):
        data = bytearray(sound)
        data[place] = high_byte
        assert_survives(data, SIGNALS[name], place)


@each_signal
@pytest.mark.parametrize("extra", [b"\0", b"\0\0", b"\xbb", b"\xbb\0\0\0", b"\xaa\x45\x01"])
def test_inserted_bytes_give_no_wrong_frame(samples, extra):
    data, true_frames = stream(samples), {values.astype("f4").tobytes() for values in samples}
    for place in range(3 * 801 + 2, 4 * 801 - 4, 7):
        block = Block.concatenate(decode(data[:place] + extra + data[place:]))
        frames = wire_values(block).reshape(-1, 200, 2)
        assert all(values.tobytes() in true_frames for values in frames), place
        assert len(frames) >= FRAMES - 2
        assert len(block.gaps) == 1


@pytest.mark.parametrize(
    ("setup", "sample", "is_sound"),
    [
        ({}, (9900, -16_500), True),
        ({}, (-9901, 0), False),
        ({}, (0, 16_501), False),
        ({}, (-32768, 0), False),
        ({"divider": 61, "shunt_ohm": 550}, (10_065, 3000), True),
        ({"shunt_ohm": 550}, (0, -3001), False),
        ({"divider": 200, "shunt_ohm": 10}, (32_767, -32_768), True),
        ({"divider": 200}, (-0x4445, 0), False),  # its high byte is 0xBB
    ],
)
def test_the_range_follows_the_setup(simd, setup, sample, is_sound):
    assert bool(decode(frame([sample] * 200), decoder=Decoder(**setup))) == is_sound


pieces = st.one_of(
    st.sampled_from([frame(samples[0]) for samples in SIGNALS.values()]),
    st.sampled_from([stream(samples[:3]) for samples in SIGNALS.values()]),
    st.sampled_from([bytes.fromhex(text) for text in REPLIES]),
    st.builds(
        lambda name, a, b: stream(SIGNALS[name])[a : a + b],
        st.sampled_from(list(SIGNALS)),
        st.integers(0, 801),
        st.integers(0, 1700),
    ),
    st.binary(max_size=9),
)


@pytest.mark.thorough
@given(
    data=st.lists(pieces, max_size=12).map(b"".join), step=st.integers(1, 5000), rng=st.randoms()
)
def test_chunking_never_changes_the_output(simd, data, step, rng):
    whole = Decoder()
    expected = flattened(decode(data, decoder=whole))
    random_cuts = sorted(rng.randint(0, len(data)) for _ in range(6))
    for cuts in (range(len(data)), range(0, len(data), step), random_cuts):
        decoder = Decoder()
        chunks = [data[a:b] for a, b in pairwise([0, *cuts, len(data)])]
        assert flattened(decode(*chunks, decoder=decoder)) == expected
        assert decoder.stats == whole.stats


@each_signal
@pytest.mark.parametrize("lost_bytes", [1, 801, 5 * 801 - 3])
def test_a_known_loss_is_counted_exactly(samples, lost_bytes):
    data = stream(samples)
    for place in (801, 802, 1000, 1601):
        decoder = Decoder()
        events = decoder.feed(data[:place]) + decoder.skip(lost_bytes)
        block = Block.concatenate(events + decode(data[place + lost_bytes :], decoder=decoder))
        assert np.array_equal(wire_values(block), samples.reshape(-1, 2)[block.indices()])
        assert block.gaps == (Gap(200, FRAMES * 200 - len(block), "overflow"),)
        assert decoder.stats.overflow_bytes == lost_bytes


def test_a_cut_last_frame_is_a_gap_but_a_lone_header_is_not():
    data = stream(SIGNALS["noise"])
    block, end = decode(data[: 801 + 500])
    assert (len(block), len(end), end.gaps) == (200, 0, (Gap(200, 200),))
    [block] = decode(data[: 801 + 1])
    assert (len(block), block.gaps) == (200, ())


def test_more_than_a_frame_of_damage_at_the_start_is_a_gap():
    data = stream(SIGNALS["noise"])
    block = Block.concatenate(decode(data[:801] + data[802:]))
    assert block.gaps == (Gap(0, 200),)


@pytest.mark.parametrize(
    "garbage",
    [np.random.default_rng(0).bytes(65536), b"\xbb" * 65536, b"\xaa\x43\x1b\x03" * 16384],
    ids=["random", "headers", "sweeps"],
)
def test_endless_garbage_is_not_kept(garbage):
    decoder = Decoder()
    decoder.feed(b"\0")
    tracemalloc.start()
    for _ in range(40):
        assert decoder.feed(garbage) == []
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 10_000
    assert decoder.stats.received_bytes - decoder.stats.skipped_bytes < 3 * 801
    blocks = [e for e in decode(stream(SIGNALS["noise"]), decoder=decoder) if isinstance(e, Block)]
    assert sum(map(len, blocks)) == FRAMES * 200


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="bytes-like"):
        Decoder().feed("text")
    with pytest.raises(ValueError, match="shunt_ohm is 551; it must be from 1 to 550"):
        Decoder(shunt_ohm=551)
    with pytest.raises(ValueError, match="sample_period_us is 9; it must be from 10"):
        Decoder(sample_period_us=9)


def test_a_stall_lies_between_the_frames_that_it_came_between():
    reception = bioafe.Stimulator._reception({"decoder": {"sample_period_us": 1000}})
    events = []
    for number, values in enumerate(SIGNALS["noise"]):  # 0.2 s each, and five missing after three
        arrived_s, pause_s = 1 + 0.2 * (number + 5 * (number > 2)), 1.2 if number == 3 else 0.2
        events += reception.feed(Chunk(frame(values), 0, arrived_s, pause_s))
    block = Block.concatenate(events + reception.flush())
    assert block.gaps == (Gap(600, 1000, "stall"),)
    assert np.array_equal(wire_values(block), SIGNALS["noise"].reshape(-1, 2))
