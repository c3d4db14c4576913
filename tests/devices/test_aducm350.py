"""Rows are in the layouts of the vendor's examples, with their own printed results."""

import cmath
import math

import numpy as np
import pytest
from decoding import blocks, decode, joined, kinds

import bioafe
from bioafe import ADuCM350, Block, Circuit, Gap
from bioafe.devices.aducm350 import Decoder

ISOLATED = """DFT results (real, imaginary):\r
    CURRENT     = ( 12000,  -9000)\r
    VOLTAGE     = ( -6000,   8200)\r
Final results (magnitude, phase):\r
    Impedance = (   22443.0000,      163.0625)\r
"""
FOUR_WIRE = """DFT results (real, imaginary):\r
    RCAL        = (  9000,  -4000)\r
    4-WIRE      = (  3000,    500)\r
Final results (magnitude, phase):\r
    4-WIRE = (    3238.3125,       33.4375)\r
"""
# The firmware's test for an open circuit looks at the wrong word after the first pair.
TWO_WIRE = """DFT results (real, imaginary):\r
    RCAL        = (  9000,      0)\r
    AFE3 - AFE4 = (     3,     -9)\r
    AFE4 - AFE5 = (  4500,      0)\r
    AFE3 - AFE5 = (     4,      3)\r
Final results (magnitude, phase):\r
    AFE3 - AFE4 = (       0.0000,        0.0000)\r
    AFE4 - AFE5 = (       0.0000,        0.0000)\r
    AFE3 - AFE5 = ( 1800000.0000,       36.8750)\r
"""


def assert_polar(z_ohm, magnitude, degrees):
    assert abs(z_ohm) == pytest.approx(magnitude, rel=1e-4)
    assert math.degrees(cmath.phase(z_ohm)) == pytest.approx(degrees, abs=0.1)


def test_four_wire():
    [block] = decode(Decoder(freq_hz=25_000), FOUR_WIRE)
    assert_polar(block["z_ohm"][0], 3238.3125, 33.4375)
    assert (block["freq_hz"][0], block["dft"][0], block["label"][0]) == (
        25_000,
        3000 + 500j,
        "4-WIRE",
    )
    assert block.meta == {"mode": "4-wire", "phase_calibrated": True}


def test_bio_isolated_has_the_opposite_sign_and_an_uncalibrated_phase():
    block, passed = decode(Decoder(), ISOLATED + "PASS!\n\r")
    assert_polar(block["z_ohm"][0], 22_443, -163.0625)
    assert_polar(block["printed_ohm"][0], 22_443, 163.0625)
    assert (block.meta["phase_calibrated"], passed.kind) == (False, "info")


def test_another_gain_is_applied_and_the_disagreement_is_shown():
    events = decode(Decoder(inamp_gain=2.988), ISOLATED)
    assert abs(joined(events)["z_ohm"][0]) == pytest.approx(22_443 / 2, rel=1e-4)
    assert kinds(events) == ["warning"]


def test_two_wire_is_recomputed_with_its_open_circuits():
    block = joined(decode(Decoder(), TWO_WIRE))
    assert block["z_ohm"].tolist() == [math.inf, 2000, math.inf]
    assert block["open_circuit"].tolist() == [True, False, True]
    assert block["label"][1] == "AFE4 - AFE5"


@pytest.mark.parametrize("printed", ["134217727.9375", "-100000000.0000"])
def test_the_firmwares_overflow_is_not_believed(printed):
    block = joined(decode(Decoder(), FOUR_WIRE.replace("3238.3125", printed)))
    assert_polar(block["z_ohm"][0], 3238.3125, 33.4375)


@pytest.mark.thorough
@pytest.mark.parametrize("lost", [1, 2, 5, 36, 51, 72])
@pytest.mark.parametrize("text", [ISOLATED, FOUR_WIRE, TWO_WIRE], ids=["isolated", "4", "2"])
def test_lost_bytes_never_give_a_wrong_impedance(text, lost):
    right = set(joined(decode(Decoder(), text))["z_ohm"].tolist())
    count = len(joined(decode(Decoder(), text)))
    for place in range(len(text) - lost):
        decoder = Decoder()
        events = decode(decoder, text + text[:place] + text[place + lost :] + text)
        values = np.concatenate([block["z_ohm"] for block in blocks(events)]).tolist()
        assert set(values) <= right, place
        assert len(values) == 3 * count or decoder.stats.gaps, place


def test_the_real_openeit_capture(recordings):
    data = (recordings / "captures" / "aducm350_openeit_8electrode.txt").read_bytes()
    events = decode(Decoder(), data)
    block, damaged = joined(events), data.splitlines()[20]
    ohms = block["magnitude_ohm"]
    assert (ohms.shape, ohms[0, 0], ohms[-1, -1]) == ((50, 28), 27_159.125, 21_923.375)
    assert (block.gaps, kinds(events)) == ((Gap(20, 1),), ["damaged"])
    assert ohms.sum() + sum(map(float, damaged.split(b":")[1].split(b",")[:-1])) == 39_569_038.25


@pytest.mark.parametrize("firmware", ["2-wire", "4-wire", "bio-isolated"])
def test_the_emulated_load_and_an_open_circuit(firmware):
    load = "2k + (5k | 1nF)"
    with (
        bioafe.emulate("aducm350", firmware=firmware, load=load) as emulator,
        ADuCM350.open(emulator.port) as device,
    ):
        z_ohm = next(device.stream())["z_ohm"][0]
        assert z_ohm == pytest.approx(Circuit.parse(load)(25_000), rel=0.005)
        emulator.configure(connected=False)
        assert any(block["open_circuit"].any() for block in device.stream(3))


def test_one_result_per_reset_ends_the_stream_without_an_error():
    with bioafe.emulate("aducm350", repeat=False) as emulator:
        emulator.stall(0.2)
        with ADuCM350.open(emulator.port, timeout_s=0.8) as device:
            emulator.stall(1e-6)
            emulator.reset()
            assert len(Block.concatenate(device.stream())) == 1


def test_emulated_magnitudes():
    with (
        bioafe.emulate("aducm350", firmware="magnitudes", load="3k") as emulator,
        ADuCM350.open(emulator.port) as device,
    ):
        np.testing.assert_allclose(
            next(device.stream())["magnitude_ohm"][0], [3000] * 28, rtol=0.005
        )
