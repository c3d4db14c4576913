"""The native watch on the emulator's electronics, without real time: false alarms and misses."""

import dataclasses

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bioafe import Circuit, _core
from bioafe.devices.stimulator import Gains, Waveform, _analogue
from bioafe.devices.stimulator._hardware import Setup
from bioafe.devices.stimulator._limits import fills_range, watch_limits

LOAD = Circuit.parse("1k + (20k | 20nF)")


def verdict(waveform, setup, *, source_gain=1, load=LOAD, damage=lambda frames: frames):
    gains = 1, setup.current_gain(waveform.peak_ua)
    points = waveform.amplitude_ua.tolist(), waveform.hold_us.tolist()
    period = _analogue.steady_state(*points, load, source_gain)
    frames = max(4 * waveform.period_us, 120_000) // setup.sample_period_us // 200 + 3
    time_us = np.arange(200 * frames) * setup.sample_period_us
    wire = _analogue.digitise(period, time_us, setup, gains, np.random.default_rng(0))

    ring, limits = _core.Ring(1), dataclasses.asdict(watch_limits(setup, waveform, Gains(*gains)))
    watch = _core.StimulatorWatch(ring, -1, setup.divider, setup.shunt_ohm, limits)
    ring.write(b"".join(b"\xbb" + frame.tobytes() for frame in damage(wire.reshape(-1, 200, 2))))
    cause, frames_seen, _ = watch.status()
    watch.close()
    assert frames_seen > 0
    return cause


# The firmware's thresholds are the peaks with the least headroom.
peaks = st.sampled_from([250, 260, 500, 520, 1000, 1030, 2000, 2060, 3000]) | st.integers(100, 3000)


@st.composite
def waveforms(draw, shortest_us):
    shape, freq_hz = draw(st.sampled_from(["square", "qt", "sine"])), draw(st.integers(10, 200))
    lengths = [draw(st.integers(shortest_us, 2000)) for _ in range(2)]
    try:
        count = {"square": 1, "qt": 2, "sine": 0}[shape]
        return getattr(Waveform, shape)(draw(peaks), freq_hz, *lengths[:count])
    except ValueError:
        assume(False)


@pytest.mark.thorough
@settings(max_examples=300)
@given(
    waveform=waveforms(25),
    sample_period_us=st.sampled_from([10, 16, 20, 50, 333, 1000]),
    shunt_ohm=st.sampled_from([10, 47, 100, 550]),
)
def test_a_faithful_source_never_trips_it(waveform, sample_period_us, shunt_ohm):
    assert verdict(waveform, Setup(sample_period_us=sample_period_us, shunt_ohm=shunt_ohm)) == 0


def test_a_peak_at_the_very_end_of_the_range_does_not_trip_it():
    assert verdict(Waveform.square(3000, 10, 2000), Setup(shunt_ohm=550, sample_period_us=10)) == 0


@pytest.mark.thorough
@pytest.mark.parametrize(("least_ua", "shortest_us", "times"), [(200, 150, 1.7), (100, 100, 2.3)])
@settings(max_examples=100)
@given(data=st.data())
def test_too_much_current_trips_it_unless_the_user_was_warned(least_ua, shortest_us, times, data):
    waveform = data.draw(waveforms(shortest_us).filter(lambda w: w.peak_ua >= least_ua))
    assume(not fills_range(Setup(), waveform, Setup().current_gain(waveform.peak_ua)))
    load = Circuit.parse("1k")
    assert verdict(waveform, Setup(), source_gain=times, load=load) in (
        "over-current",
        "pinned",
        "over-charge",
    )


@settings(max_examples=50)
@given(waveform=waveforms(100))
def test_an_open_circuit_trips_it(waveform):
    assert verdict(waveform, Setup(), load=None) == "open circuit"


def test_one_changed_sample_does_not_trip_it_but_two_do():
    def spikes(count):
        def damage(frames):
            frames[5, :count, 1] = 2000
            return frames

        return verdict(Waveform.qt(600, 50), Setup(), damage=damage)

    assert (spikes(1), spikes(2)) == (0, "over-current")


@pytest.mark.parametrize("lost", range(1, 5))
def test_frames_that_vanish_do_not_trip_it(lost):
    def damage(frames):
        return np.delete(frames, range(6, 6 + lost), axis=0)

    assert verdict(Waveform.square(1030, 50, 500), Setup(), damage=damage) == 0
