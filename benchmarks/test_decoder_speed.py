"""Stimulator frames. The peers get whole frames, and neither check samples nor resynchronise."""

import struct

import numpy as np
import pytest

from bioafe.devices.stimulator import Decoder

FRAME = np.dtype([("header", "u1"), ("samples", "<i2", (200, 2))])
WORDS = np.dtype([("header", "u1"), ("samples", "<i4", 200)])
TEN = np.float32(10)


def with_bioafe(data):
    decoder = Decoder()
    # From here on, each feed releases the frame held by the last, and holds its own last frame.
    decoder.feed(data)
    return lambda: decoder.feed(data)


def with_structured_view(data):
    def run():
        samples = np.frombuffer(data, FRAME)["samples"]
        voltage = samples[:, :, 0].astype(np.float32)
        voltage *= TEN
        return voltage, samples[:, :, 1].astype(np.float32)

    return run


def with_shifts(data):
    """Packed 32-bit words, which NumPy's vector loops can take."""

    def run():
        words = np.frombuffer(data, WORDS)["samples"].copy()
        voltage = words.astype(np.int16).astype(np.float32)
        voltage *= TEN
        words >>= 16
        return voltage, words.astype(np.float32)

    return run


def with_struct(data):
    layout = struct.Struct("<x400h")

    def run():
        voltage, current = [], []
        for values in layout.iter_unpack(data):
            voltage += [10 * v for v in values[::2]]
            current += values[1::2]
        return voltage, current

    return run


def floor(name, data):
    """What the memory allows. The result is twice the size of the input."""
    if name == "(reading it)":
        return np.frombuffer(data, np.uint8).max
    out = np.empty(2 * len(data), np.uint8)
    return lambda: out.fill(255) or out[-1]


DECODERS = {
    "bioafe": with_bioafe,
    "NumPy structured view": with_structured_view,
    "NumPy words and shifts": with_shifts,
    "struct": with_struct,
}


@pytest.mark.parametrize("name", [*DECODERS, "(reading it)", "(writing the result)"])
@pytest.mark.parametrize("frames", [5, 80])
def test_feed(race, frames, name):
    samples = np.random.default_rng(1).integers(-9900, 9901, (frames, 200, 2)).astype("<i2")
    data = b"".join(b"\xbb" + frame.tobytes() for frame in samples)
    run = DECODERS[name](data) if name in DECODERS else floor(name, data)
    work = f"Decoding {len(data) // 1000} kB"
    result = race(work, name, run, amount=len(data), unit="B")
    if name not in DECODERS:
        assert np.all(result == 255)
        return
    if name == "bioafe":
        [block] = result
        result, samples = (block["voltage_mv"], block["current_ua"]), np.roll(samples, 1, axis=0)
    np.testing.assert_array_equal(np.ravel(result[0]), samples[..., 0].ravel() * 10.0)
    np.testing.assert_array_equal(np.ravel(result[1]), samples[..., 1].ravel())
