"""The vendor's slowest examples, in real time and with the default settings."""

import itertools

import numpy as np
import pytest

import bioafe


@pytest.mark.parametrize(
    ("firmware", "load"), [("battery", "30m + (15m | 1F)"), ("adjustable", "2k")]
)
def test_a_slow_example_is_waited_for(firmware, load):
    with (
        bioafe.emulate("ad5940", firmware=firmware, load=load) as emulator,
        bioafe.AD5940.open(emulator.port) as device,
    ):
        block = bioafe.Block.concatenate(itertools.islice(device.stream(), 3))
    assert 1 in block["freq_hz"]
    np.testing.assert_allclose(block["z_ohm"], bioafe.Circuit.parse(load)(block["freq_hz"]), 0.005)
