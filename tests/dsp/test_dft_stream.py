"""Expected values come from the defining formula, window by window."""

import copy
import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_dft import RATE, kernel, noise

from bioafe import Block, DftPlan, DftStream, Gap, Marker


def windows(x, n, hop, freq_hz=900, window="hann"):
    views = np.lib.stride_tricks.sliding_window_view(x, n, axis=-1)[..., ::hop, :]
    return (views * kernel(n, freq_hz, window)).sum(axis=-1)


@given(
    n=st.integers(4, 200),
    hop=st.none() | st.integers(1, 12) | st.integers(1, 450),
    window=st.sampled_from(["hann", "rect"]),
    cuts=st.lists(st.integers(0, 900), max_size=20),
)
def test_every_window_however_the_stream_is_cut(simd, n, hop, window, cuts):
    x, plan = noise((2, 900), "float64"), DftPlan(n, [0, 900], RATE, window=window)
    stream, phasors = DftStream(plan, hop), []
    for chunk in np.split(x.copy(), sorted(cuts), axis=1):
        phasors.append(stream.feed(chunk))
        chunk[:] = 0  # the caller may reuse its buffer
    expected = np.stack([windows(x, n, hop or n, freq, window) for freq in (0, 900)], axis=-1)
    np.testing.assert_allclose(np.concatenate(phasors, axis=1), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("hop", [1, 64, 100, 1024])
def test_a_wild_sample_spoils_only_the_windows_that_hold_it(simd, hop):
    x = noise(30_000, "float64")
    x[5000], x[12_001], x[20_000] = np.nan, 1e30, np.inf
    found, starts = DftStream(DftPlan(2048, 900, RATE), hop).feed(x), np.arange(0, 27_953, hop)
    is_spoilt = [(starts <= at) & (at < starts + 2048) for at in (5000, 20_000, 12_001)]
    assert (~np.isfinite(found)).tolist() == (is_spoilt[0] | is_spoilt[1]).tolist()
    for row in np.flatnonzero(~np.any(is_spoilt, axis=0))[:: 50 // hop + 1]:
        expected = x[starts[row] :][:2048] @ kernel(2048, 900, "hann")
        assert found[row] == pytest.approx(expected, abs=1e-9)


def test_no_error_builds_up():
    x, stream = noise(1 << 20, "float32") + 1e6, DftStream(DftPlan(16384, 30_000.1, RATE), 64)
    for _ in range(50):
        last = stream.feed(x)[-1]
    assert last == pytest.approx(x[-16384:] @ kernel(16384, 30_000.1, "hann"), abs=1e-12 * 1e6)


def test_a_reset_stream_starts_a_new_window_and_may_change_shape():
    stream = DftStream(DftPlan(8, 0, RATE))
    stream.feed([1000] * 5)
    with pytest.raises(
        ValueError, match=r"\(2, 5\), but .* fed arrays of shape \(n,\); call reset"
    ):
        stream.feed(np.ones((2, 5)))
    stream.reset()
    assert stream.feed([1] * 7).shape == (0,)
    assert stream.feed([1.0]) == pytest.approx([2])
    stream.reset()
    assert stream.feed(np.ones((3, 2, 17))).shape == (3, 2, 2)


@pytest.mark.parametrize("hop", [8, 100])
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_copy_goes_on_from_the_same_place(hop, clone):
    x, stream = noise(1000, "int16"), DftStream(DftPlan(128, 900, RATE), hop)
    stream.feed(x[:333])
    np.testing.assert_array_equal(clone(stream).feed(x[333:]), stream.feed(x[333:]))


def piece(x, first, end, **more):
    arrays = {"a": x[0, first:end], "b": x[1, first:end], "is_off": x[0, first:end] > 0}
    return Block(arrays, rate_hz=RATE, start=500 + first, **more)


@given(
    hop=st.sampled_from([5, 16, 64, 150]),
    cuts=st.lists(st.integers(0, 2000), max_size=12),
    hole=st.integers(200, 1500),
    lost=st.sampled_from([0, 1, 200]),
    is_joined=st.booleans(),
)
def test_blocks_keep_their_times_and_no_window_spans_a_gap(hop, cuts, hole, lost, is_joined):
    x, gap = noise((2, 2000), "float32"), Gap(500 + hole, lost, "stall" if lost else "reset")
    edges = sorted({0, 2000, hole, hole + lost, *(c for c in cuts if not hole < c < hole + lost)})
    blocks = [
        piece(x, a, b, gaps=[gap] * (a == hole + lost))
        for a, b in pairwise(edges)
        if not hole <= a < hole + lost
    ]
    stream = DftStream(DftPlan(128, 900, RATE), hop)
    found = Block.concatenate(
        map(stream.feed, [Block.concatenate(blocks)] if is_joined else blocks)
    )
    starts = np.arange(0, 2000 - 127, hop)
    kept = np.flatnonzero((starts + 128 <= hole) | (starts >= hole + lost))
    assert (found.channels, found.rate_hz) == (("a", "b", "time_s"), RATE / hop)
    assert found.indices().tolist() == kept.tolist()
    assert [(g.cause, g.lost) for g in found.gaps] == [(gap.cause, len(starts) - len(kept))]
    np.testing.assert_allclose(found["time_s"], (500 + starts[kept] + 64) / RATE)
    np.testing.assert_allclose([found["a"], found["b"]], windows(x, 128, hop)[:, kept], atol=1e-9)


def test_a_blocks_own_times_and_markers_are_kept():
    arrays = {"ecg_mv": np.ones(100), "time_s": 7 + np.arange(100) / 10}
    found = DftStream(DftPlan(20, 0, 10)).feed(Block(arrays, markers=[Marker(52, "now")]))
    np.testing.assert_allclose(found["time_s"], [8, 10, 12, 14, 16])
    assert found.markers == (Marker(2, "now"),)


def test_a_block_that_does_not_belong_is_named():
    x, stream = np.ones((2, 300)), DftStream(DftPlan(128, 900, RATE))
    stream.feed(piece(x, 0, 100))
    for chunk, message in [
        (piece(x, 50, 100), "starts at 550, before 600"),
        (Block({"a": x[0]}, rate_hz=RATE, start=600), "differs in its channels"),
        (
            Block(piece(x, 0, 9)._arrays, rate_hz=50, start=600),
            "rate_hz is 50, and the plan's 62500",
        ),
        (x, "has been fed Blocks"),
    ]:
        with pytest.raises(ValueError, match=message):
            stream.feed(chunk)
    with pytest.raises(ValueError, match="no channel of real numbers"):
        DftStream(DftPlan(128, 900, RATE)).feed(Block({"z_ohm": x[0] * 1j}))


def test_a_refused_first_block_leaves_no_trace():
    x, stream = np.ones((2, 300)), DftStream(DftPlan(128, [900, 901], RATE))
    with pytest.raises(ValueError, match="rate_hz is 50"):
        stream.feed(Block({"a": x[0]}, rate_hz=50, start=9000))
    assert stream.feed(piece(x, 0, 300)).to_pandas()["a"][1].shape == (2,)


@pytest.mark.parametrize("hop", [8, 200])
def test_a_plans_subclass_sees_each_window(hop):
    class Scaled(DftPlan):
        def __call__(self, x):
            self.dtype = x.dtype
            return 10 * super().__call__(x)

    x, stream = noise(1000, "float64"), DftStream(Scaled(128, 900, RATE), hop)
    found = np.concatenate([stream.feed(chunk) for chunk in np.split(x, 20)])
    np.testing.assert_allclose(found, 10 * windows(x, 128, hop), atol=1e-8)


def test_a_stream_pickled_by_the_first_release_goes_on():
    x, stream = noise(300, "float64"), DftStream.__new__(DftStream)
    plan = DftPlan(128, 900, RATE)
    stream.__setstate__({"_plan": plan, "_hop": 8, "_held": [x[:20], x[20:50]], "_count": 50})
    np.testing.assert_allclose(stream.feed(x[50:]), windows(x, 128, 8), atol=1e-9)
