"""A clipped voltage is counted and warned of. Expected impedances are the circuits' own."""

import re
import warnings

import numpy as np
import pytest

import bioafe
from bioafe import Block, Circuit, SafetyWarning
from bioafe.devices.stimulator import Waveform, _analogue
from bioafe.devices.stimulator._hardware import Setup
from bioafe.devices.stimulator._voltage_range import RangeCheck
from bioafe.devices.stimulator.emulator import SKIN

SINE = Waveform.sine(300, 100)


@pytest.fixture
def device(emulator):
    with bioafe.Stimulator.open(emulator.port) as opened:
        opened.measure_impedance()
        opened.save_impedance()
        opened.load(SINE)
        yield opened


def advised_factor(text):
    return int(re.search(r"impedance_factor=(\d+) would", str(text))[1])


def at_the_rail(block):
    return int(np.sum(abs(block["voltage_mv"]) > 6180))  # 1650 mV x 60 / 16 is 6187.5


def test_the_advice_gives_the_right_impedance(device):
    with pytest.warns(SafetyWarning, match="clipped at 6.19 V") as caught:
        data = Block.concatenate(device.stream(0.3))
    assert ([w.filename for w in caught], data.meta["voltage_clipped"]) == (
        [__file__],
        at_the_rail(data),
    )
    assert at_the_rail(data) > len(data) / 2

    device.setup(impedance_factor=advised_factor(caught[0].message))
    data = Block.concatenate(device.stream(0.3))
    v, i = bioafe.dft([data["voltage_mv"], data["current_ua"]], 100, data.rate_hz)
    assert data.meta["voltage_clipped"] == 0
    assert abs(1000 * v / i) == pytest.approx(abs(Circuit.parse(SKIN)(100)), rel=0.01)


def test_each_stream_warns_however_it_ends(device):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for seconds in (0.02, 0.02, 60):
            for _ in device.stream(seconds):
                if seconds > 1:
                    break
    assert [warning.category for warning in caught] == [SafetyWarning] * 3


@pytest.mark.filterwarnings("ignore:the voltage is clipped")
def test_the_count_survives_recording_export_and_replay(device, tmp_path):
    with bioafe.record(device, tmp_path / "run.mcap"):
        count = at_the_rail(Block.concatenate(device.stream(0.3)))
    bioafe.write(tmp_path / "run.npz", bioafe.read_blocks(tmp_path / "run.mcap"))
    for name in ("run.mcap", "run.npz"):
        assert bioafe.read(tmp_path / name).meta["voltage_clipped"] == count > 0
        with bioafe.Replay.open(tmp_path / name, speed=100) as replay:
            pieces = list(replay.stream())
        assert len(pieces) > 1
        assert [piece.meta["voltage_clipped"] for piece in pieces] == [*map(at_the_rail, pieces)]


def measured(waveform, load, setup, ohm):
    gains = setup.voltage_gain(waveform.peak_ua, ohm), setup.current_gain(waveform.peak_ua)
    points = waveform.amplitude_ua.tolist(), waveform.hold_us.tolist()
    time_us = np.arange(0, 3 * waveform.period_us, setup.sample_period_us)
    period = _analogue.steady_state(*points, load, 1)
    wire = _analogue.digitise(period, time_us, setup, gains, np.random.default_rng(0))
    range_mv = setup.voltage_range_mv(gains[0])
    meta = {"voltage_range_mv": range_mv, "current_range_ua": setup.current_range_ua(gains[1])}
    meta["voltage_clipped"] = int(np.sum(abs(wire[:, 0] * 10.0) >= range_mv - 10))
    arrays = {"voltage_mv": wire[:, 0] * 10.0, "current_ua": wire[:, 1]}
    return Block(arrays, rate_hz=setup.rate_hz, meta=meta)


def clipped_cases(seed, count):
    """Yields the advice, and how to measure again with another factor."""
    rng = np.random.default_rng(seed)
    while count:
        series, parallel, nf, slow = 10 ** rng.uniform([2, 3.5, 0, 3], [3.5, 5.5, 2, 4.5])
        more = rng.choice(["", f" + ({slow:.0f} | 200nF)"])
        load = Circuit.parse(f"{series:.0f} + ({parallel:.0f} | {nf:.2f}nF){more}")
        peak, hz = rng.integers(60, 1500), rng.integers(20, 60)
        shapes = Waveform.sine(peak, 5 * hz), Waveform.square(peak, hz, 900), Waveform.qt(peak, hz)
        waveform, ohm = shapes[rng.integers(3)], abs(load(10e3))
        setup = Setup(
            sample_period_us=rng.choice([10, 20, 50]), impedance_factor=rng.integers(1, 9)
        )

        def again(factor, waveform=waveform, load=load, setup=setup, ohm=ohm):
            changed = Setup(sample_period_us=setup.sample_period_us, impedance_factor=factor)
            return measured(waveform, load, changed, ohm)

        check = RangeCheck(setup, waveform, ohm, 0)
        check.add(again(setup.impedance_factor))
        if advice := check.advice():
            count -= 1
            yield advice, again, int(99_000_000 / peak / ohm)


@pytest.mark.thorough
def test_the_advised_range_holds_the_voltage_of_any_load_and_is_not_much_wider():
    for advice, again, highest_factor in clipped_cases(seed=0, count=40):
        if "no impedance_factor" in advice:
            assert abs(again(highest_factor)["voltage_mv"]).max() > 80_000, advice
        else:
            block = again(advised_factor(advice))
            assert block.meta["voltage_clipped"] == 0 or "if not" in advice, advice
            assert abs(block["voltage_mv"]).max() > block.meta["voltage_range_mv"] / 5, advice
