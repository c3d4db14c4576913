"""Rates and gaps from columns of times, on streams whose losses are known."""

import numpy as np
import pytest

import bioafe
from bioafe import FormatWarning, Gap


@pytest.fixture
def read_times(saved):
    def read(times, header="time_s", form="{:.6f}", **options):
        rows = "".join(f"{form.format(time)},{i % 7}\n" for i, time in enumerate(times))
        return bioafe.read(saved(f"{header},x\n{rows}"), **options)

    return read


def stamps(kind, index, rng):
    """Times in seconds of a 250 Hz stream."""
    true = index / 250
    return {
        "exact": true,
        "jittered": true + rng.uniform(-0.0008, 0.0008, len(index)),
        "late": np.maximum.accumulate(true + rng.exponential(0.002, len(index))),
        "bursts": np.ceil(true / 0.0156 + 0.3) * 0.0156,
        "whole seconds": np.floor(true),
    }[kind] + 1000


KINDS = ["exact", "jittered", "late", "bursts", "whole seconds"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_jitter_is_no_gap(read_times, kind, seed):
    index = np.arange(10_000 + 97 * seed) + 31 * seed
    block = read_times(stamps(kind, index, np.random.default_rng(seed)))
    assert block.rate_hz == pytest.approx(250, rel=2e-3 if kind == "whole seconds" else 1e-4)
    assert block.gaps == ()


@pytest.mark.parametrize(
    ("kind", "lost", "error"),
    [
        ("exact", 1, 0),
        ("jittered", 1, 0),
        ("late", 25, 1),
        ("bursts", 25, 1),
        ("whole seconds", 1000, 1),
    ],
)
def test_a_loss_is_found_through_the_jitter(read_times, kind, lost, error):
    index = np.delete(np.arange(12_000), np.s_[5000 : 5000 + lost])
    block = read_times(stamps(kind, index, np.random.default_rng(0)))
    [gap] = block.gaps
    assert block.rate_hz == pytest.approx(250, rel=2e-3)
    assert (gap.index, gap.cause) == (5000, "missing")
    assert abs(gap.lost - lost) <= error


@pytest.mark.parametrize("rate_hz", [1000, 360, 4])
def test_frequent_losses_do_not_slow_the_rate(read_times, rate_hz):
    index = np.r_[0, np.flatnonzero(np.random.default_rng(0).random(5000) > 0.08) + 1]
    block = read_times(index / rate_hz)
    assert block.rate_hz == rate_hz
    assert block.indices().tolist() == index.tolist()


@pytest.mark.parametrize("period_ms", [1.024, 2.5, 2.778, 0.4])
def test_whole_milliseconds_are_no_gaps(read_times, period_ms):
    block = read_times(np.floor(np.arange(8000) * period_ms), "millis", "{:.0f}")
    assert (block.rate_hz, block.gaps) == (pytest.approx(1000 / period_ms, rel=2e-4), ())


@pytest.mark.parametrize("every", [10, 200])
def test_losses_at_even_intervals_are_no_rounding(read_times, tmp_path, every):
    index = np.flatnonzero(np.arange(2001) % every != every - 1)
    block = read_times(index / 100)
    bioafe.write(tmp_path / "again.csv", block)
    for each in block, bioafe.read(tmp_path / "again.csv"):
        assert (each.rate_hz, each.indices().tolist()) == (100, index.tolist())
    assert "from rounding" in read_times(index / 100, form="{:.2f}").meta["assumed"][0]


def test_a_rate_that_changes_a_little_is_pointed_out(read_times):
    block = read_times(np.cumsum([0.01] * 1500 + [0.012] * 300))
    assert "the times stray" in block.meta["assumed"][0]


def test_a_restarted_clock_is_a_reset_and_a_wrong_stamp_is_nothing(read_times):
    times = np.r_[np.arange(500, 1000), np.arange(500)] / 100
    times[100], times[700] = 9000, 0.1
    block = read_times(times)
    assert (block.rate_hz, block.gaps) == (100, (Gap(500, 0, "reset"),))


def test_uneven_times_give_no_rate(read_times):
    for times in np.geomspace(1, 1000, 300), np.r_[0:300, 300:1200:3] / 100:
        block = read_times(times)
        assert (block.rate_hz, block.gaps) == (None, ())
        assert "uneven" in block.meta["assumed"][0]


@pytest.mark.parametrize(
    ("header", "form", "times"),
    [
        ("timestamp", "{}", 1_766_000_000_000 + 100 * np.arange(20)),
        ("Time", "{:.1f}", 1_766_000_000 + np.arange(20) / 10),
        ("Time (msecs)", "{}", 100 * np.arange(20)),
        ("Time", "03/05/2024 12:59:{:05.2f} PM", np.arange(20) / 10),
        ("Elapsed time", "'0:{:06.3f}'", np.arange(20) / 10),
        ("t [µs]", "{}", 100_000 * np.arange(20)),
        ("when", "2026-12-20T10:00:{:06.3f}+01:00", np.arange(20) / 10),
        ("Time", "{}", ["23:59:59.8", "23:59:59.9", *(f"00:00:0{i / 10}" for i in range(18))]),
    ],
)
def test_forms_of_time(read_times, header, form, times):
    block = read_times(times, header, form)
    assert (block.rate_hz, block.gaps, block.meta["assumed"]) == (10, (), [])


def test_a_unit_that_is_assumed_is_stated_and_can_be_corrected(read_times):
    assert "is in ms" in read_times(range(0, 9000, 2000), "time", "{}").meta["assumed"][0]
    assert read_times(range(0, 9000, 2000), "time", "{}", columns="time_us,x").rate_hz == 500


def test_a_given_rate_wins_but_not_silently(read_times):
    with pytest.warns(FormatWarning, match="its times show 100 Hz"):
        assert read_times(np.arange(9) / 100, rate_hz=500).rate_hz == 500


def test_a_stray_line_between_steady_times_loses_no_sample(saved):
    text = "time_s,x\n0.0,1\n0.1,2\n0.2,3\nbattery low\n0.3,1\n0.4,oops\n0.5,2\n0.6,1\n0.7,1\n"
    with pytest.warns(FormatWarning, match="line 5.*also line 7"):
        assert bioafe.read(saved(text)).gaps == (Gap(4, 1, "damage"),)


def test_sample_numbers_give_gaps(saved):
    block = bioafe.read(saved("sample,x\n5,1\n6,2\n9,3\n10,1\n"))
    assert (block.indices().tolist(), block.channels) == ([5, 6, 9, 10], ("x",))
