"""Host times, against simulated boards whose true times are known."""

import pickle

import numpy as np
import pytest
from decoding import genibus

import bioafe
from bioafe import Block
from bioafe.devices._shared.stamping import Stamper
from bioafe.devices.ad8232._sampler import checked
from bioafe.io._formats.mcap.entries import Entry
from bioafe.io._formats.mcap.writer import Writer
from bioafe.transport._link import Chunk

BOOTED_S = 5000.0


def true_times(count, rate_hz, error, wander=30e-6):
    """Of a clock that is off by so much, and wanders as a resonator does with temperature."""
    nominal_s = np.arange(count) / rate_hz
    return BOOTED_S + np.cumsum((1 + error + wander * np.sin(nominal_s / 200)) / rate_hz)


def arrivals(true_s, seed, *, burst=1, hold_s=0.001):
    """How many samples each of the host's reads has seen, and when the last of them came.

    The adapter sends every `hold_s`, the host adds 1 ms on average, and about every 20 s it is
    busy for up to 0.3 s.
    """
    rng = np.random.default_rng(seed)
    sent_s = true_s[
        np.minimum(np.arange(len(true_s)) // burst * burst + burst - 1, len(true_s) - 1)
    ]
    ticks, packet = np.unique(np.ceil((sent_s + 0.0003) / hold_s), return_inverse=True)
    late_s = rng.exponential(0.001, len(ticks))
    is_busy = rng.random(len(ticks)) < np.diff(ticks, prepend=ticks[0]) * hold_s / 20
    late_s += is_busy * rng.uniform(0, 0.3, len(ticks))
    came_s = np.maximum.accumulate(ticks * hold_s + late_s)[packet]
    reads_s = np.arange(came_s[0], came_s[-1] + 0.025, 0.025)
    counts = np.unique(np.searchsorted(came_s, reads_s, "right"))
    return counts, came_s[counts - 1]


def stamped(counts, came_s, rate_hz):
    stamper = Stamper(0)
    for first, end, arrived_s in zip([0, *counts], counts.tolist(), came_s.tolist(), strict=False):
        block = Block({"x": np.zeros(end - first, np.int8)}, rate_hz=rate_hz, start=first)
        stamper.stamp_alone(block, arrived_s)
        yield block


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("rate_hz", "error", "link"),
    [
        (500, 0.002, {}),
        (500, -0.002, {"hold_s": 0.016}),
        (250, 0.002, {"burst": 250}),
        (4, -0.002, {}),
    ],
)
def test_an_hour_with_a_clock_that_is_off(rate_hz, error, link):
    """Within 2.5 ms of the truth, so that any two boards agree within 5."""
    true_s = true_times(3600 * rate_hz, rate_hz, error)
    blocks, live_s = [], []
    for number, block in enumerate(stamped(*arrivals(true_s, 1, **link), rate_hz)):
        blocks.append(block)
        if number % 37 == 0 and block.start > 30 * rate_hz:
            live_s.append(abs(block.host_times_s() - true_s[block.indices()]).max())
    times_s = Block.concatenate(blocks).host_times_s()
    print(f"{abs(times_s - true_s).max() * 1e3:.2f} ms afterwards, {max(live_s) * 1e3:.2f} ms live")
    assert abs(times_s - true_s).max() < 0.0025
    assert max(live_s) < 0.005
    assert (np.diff(times_s) > 0).all()


def line(text):
    return f"${text}*{genibus(text.encode())}\n".encode()


def write_boards(path, seconds, events_s):
    """Two boards that see the same steps: our sampler, 0.2 % slow, and a sketch that prints
    bare numbers at an unknown rate through an adapter that holds them for 16 ms."""
    entries = []
    for part, rate_hz, error, hold_s in (("chest", 500, 0.002, 0.001), ("wrist", 1000, 0, 0.016)):
        true_s = true_times(round(seconds * rate_hz), rate_hz, error)
        codes = (400 + 50 * (np.searchsorted(events_s, true_s) % 2)).tolist()
        lines = [b"%d\r\n" % code for code in codes]
        if part == "chest":
            lines = [checked(f"{n},{code},0").encode() for n, code in enumerate(codes)]
            lines[0] = line("AD8232,rate_hz=500,bits=10,vref_mv=5000") + lines[0]
        settings = {"device": "ad8232", "decoder": {}, "baud": 115_200}
        entries.append(Entry("begin", 0, settings, part))
        counts, came_s = arrivals(true_s, len(entries), hold_s=hold_s)
        for first, end, arrived_s in zip([0, *counts], counts, came_s, strict=False):
            chunk = Chunk(b"".join(lines[first:end]), 0, arrived_s)
            entries.append(Entry("received", round(arrived_s * 1e9), chunk, part))
    with path.open("wb") as file:
        writer = Writer(file, ["chest", "wrist"])
        for entry in sorted(entries, key=lambda entry: entry.time_ns):
            writer.add(entry)
        writer.finish()


@pytest.mark.parametrize("seconds", [20, pytest.param(3600, marks=pytest.mark.thorough)])
@pytest.mark.timeout(600)
def test_two_recorded_boards_agree_on_each_event(tmp_path, seconds):
    events_s = BOOTED_S + np.arange(0.3, seconds - 1, 0.7319)
    write_boards(tmp_path / "two.mcap", seconds, events_s)
    seen_s = []
    for part in ("chest", "wrist"):
        block = bioafe.read(tmp_path / "two.mcap", part=part)
        seen_s.append(block.host_times_s()[1:][np.diff(block["code"]) != 0])
        assert len(seen_s[-1]) == len(events_s)
    print(f"{len(events_s)} events agree within {abs(seen_s[0] - seen_s[1]).max() * 1e3:.2f} ms")
    assert abs(seen_s[0] - seen_s[1]).max() < 0.005


def test_a_loss_that_nothing_reported_misleads_only_nearby():
    true_s = np.delete(true_times(30_000, 500, 0.002), slice(15_000, 15_100))
    times_s = Block.concatenate(stamped(*arrivals(true_s, 2), 500)).host_times_s()
    is_far = abs(np.arange(len(true_s)) - 15_000) > 750
    assert abs(times_s - true_s)[is_far].max() < 0.0025


@pytest.mark.parametrize("stated_hz", [None, 192, 500])
def test_a_backlog_and_a_rate_that_is_unknown_or_wrong(stated_hz):
    true_s = true_times(12_000, 192, 0.002)
    counts, came_s = (each[400:] for each in arrivals(true_s, 3))  # the first read comes after 10 s
    times_s = Block.concatenate(stamped(counts, came_s, stated_hz)).host_times_s()
    assert abs(times_s - true_s).max() < 0.0025


def test_a_sketchs_own_times_follow_a_pace_that_changes():
    true_s = BOOTED_S + np.cumsum(np.where(np.arange(8000) // 1000 % 2, 0.003, 0.005))
    lines = [b"%d,%d\n" % (1e6 * (t - BOOTED_S) / 1.002, 400 + n % 7) for n, t in enumerate(true_s)]
    settings = {"decoder": {"rate_hz": 200, "time_unit": "us"}, "baud": 9600}
    reception, stamper, events = bioafe.AD8232._reception(settings), Stamper(0), []
    counts, came_s = arrivals(true_s, 4)
    for first, end, arrived_s in zip([0, *counts], counts, came_s, strict=False):
        events += (
            new := stamper.feed(reception, [Chunk(b"".join(lines[first:end]), 0, arrived_s)])
        )
        stamper.stamp(new)
    block = Block.concatenate(event for event in events if isinstance(event, Block))
    rows = np.searchsorted((true_s - BOOTED_S) / 1.002, block["time_s"] - 1e-4)
    assert abs(block.host_times_s() - true_s[rows]).max() < 0.0025


def test_a_sweeps_backlog_is_spread_over_the_time_that_it_took():
    reception, stamper = bioafe.AD5940._reception({"decoder": {}}), Stamper(0)
    lines = [b"Freq:%d.00 RzMag: 500.0 Ohm , RzPhase: -1.0 \n" % (1000 + n) for n in range(40)]
    blocks, ends = [], [1, 2, 3, 4, 34, 35, 40]
    for first, end in zip([0, *ends], ends, strict=False):  # a point every 0.1 s
        chunk = Chunk(b"".join(lines[first:end]), 0, 100 + end / 10, 0.1)
        stamper.stamp(events := stamper.feed(reception, [chunk]))
        blocks += events
    block = Block.concatenate(blocks)
    assert block.host_times_s() == pytest.approx(100.1 + (block["freq_hz"] - 1000) / 10, abs=1e-3)


def test_slices_and_copies_keep_their_host_times():
    block = Block.concatenate(stamped(*arrivals(true_times(5000, 500, 0.002), 5), 500))
    times_s = block.host_times_s()
    assert block[1234:4000].host_times_s() == pytest.approx(times_s[1234:4000], abs=1e-9, rel=0)
    copied = pickle.loads(pickle.dumps(block[1234:]))
    assert copied.host_times_s() == pytest.approx(times_s[1234:], abs=1e-4, rel=0)
    with pytest.raises(ValueError, match="has no host times"):
        Block({"x": [1]}, rate_hz=1).host_times_s()
