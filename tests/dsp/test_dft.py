"""Expected values come from the defining formula, with phases in exact integer arithmetic."""

import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from layouts import LAYOUTS

from bioafe import DftPlan, DftStream, dft, spectrum
from bioafe.dsp import _dft

RATE = 62_500
TUNED = ["int16", "uint16", "int32", "float32", "float64"]


@cache
def kernel(n, freq_hz, window):
    turn = Fraction(freq_hz) / RATE
    turns = [k * turn.numerator % turn.denominator / turn.denominator for k in range(n)]
    w = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(n) / n) if window == "hann" else np.ones(n)
    return 2 / w.sum() * w * np.exp(-2j * np.pi * np.array(turns))


def assert_accurate(x, freq_hz, window="hann"):
    values = x.astype(float)
    expected = (values * kernel(x.shape[-1], freq_hz, window)).sum(axis=-1)
    bound = 1e-6 if x.itemsize == 2 else 1e-12
    if x.size > 1 << 19:
        sets = [[freq_hz], [freq_hz, 100, 200, 300]]
    else:  # each number of frequencies has a kernel of its own
        sets = [[freq_hz, *range(1000, 1000 * count, 1000)] for count in (1, 3, 4, 9)]
    error = 0
    for freqs in sets:
        plan = DftPlan(x.shape[-1], freqs, RATE, window=window)
        for result in plan(x), dft(x, freqs, RATE, window=window):
            error = np.maximum(error, abs(result[..., 0] - expected))
        single = dft(x, freqs, RATE, window=window, dtype=np.complex64)[..., 0]
        assert np.all(abs(single - expected) <= 1e-5 * abs(values).max(axis=-1))
    assert np.all(error <= bound * abs(values).max(axis=-1))


def noise(shape, dtype, seed=0):
    rng = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "f":
        return rng.normal(0, 1000, shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def test_a_cosine_gives_its_amplitude_and_phase():
    x = 3 * np.cos(2 * np.pi * 1234.5 * np.arange(4096) / RATE + 0.7)
    phasor = dft(x, 1234.5, RATE)
    assert type(phasor) is np.complex128
    assert phasor == pytest.approx(3 * np.exp(0.7j), abs=1e-6)


@pytest.mark.parametrize("dtype", [*TUNED, "int8", "uint8", "uint32", "int64", "uint64"])
def test_awkward_lengths_and_batches(simd, dtype):
    for n in [*range(4, 70, 3), 255, 257, 511, 513, 1023, 1025, 2048, 4095, 4097, 4129, 16384]:
        assert_accurate(noise((6, n), dtype, seed=n), 7777.7)


@pytest.mark.thorough
@pytest.mark.parametrize("dtype", TUNED)
def test_a_million_points(simd, dtype):
    # A tone is the hard case: an error in the table's frequency shows as one of phase.
    tone = 16_000 + 16_000 * np.cos(2 * np.pi * 30_000.1 / RATE * np.arange(1 << 20))
    assert_accurate(tone.astype(dtype), 30_000.1)


def test_the_longest_plan():
    x = np.tile(np.array([0, 1000, 0, -1000], np.int16), 1 << 22)
    assert dft(x, RATE / 4, RATE) == pytest.approx(-1000j, abs=1e-3)


@pytest.mark.parametrize("window", ["hann", "rect"])
@pytest.mark.parametrize("n", [512, 2048, 16384])
@pytest.mark.parametrize(
    "freq_hz", [0, 0.03, 0.5, 2.46, 60, RATE / 8, RATE / 4 + 0.1, RATE / 2 - 0.033, RATE / 2]
)
def test_signals_whose_rounding_errors_add_up(simd, window, n, freq_hz):
    wave = np.sign(np.cos(2 * np.pi * freq_hz / RATE * np.arange(n) + 0.1))
    amplitudes = np.array([1, 3, 2047, 4099, 10_923, 16_385, 21_845, 32_767])[:, None]
    signed = np.vstack([amplitudes * wave, np.full(n, -32768)]).astype(np.int16)
    assert_accurate(signed, freq_hz, window)
    assert_accurate((signed + np.int32(32768)).astype(np.uint16), freq_hz, window)


def test_small_unsigned_codes_beside_large_ones_keep_their_accuracy(simd):
    x = noise((5, 9000), "uint16")
    x[::2] %= 3
    x[1, :5000] %= 3
    assert_accurate(x, 1000.5)


@given(
    n=st.integers(4, 3000),
    rows=st.integers(1, 9),
    dtype=st.sampled_from(TUNED),
    freq_hz=st.floats(0, RATE / 2),
    window=st.sampled_from(["hann", "rect"]),
    seed=st.integers(0, 1000),
)
def test_any_case_is_within_the_bound(simd, n, rows, dtype, freq_hz, window, seed):
    assert_accurate(noise((rows, n), dtype, seed), freq_hz, window)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", [*TUNED, "int64"])
@pytest.mark.parametrize("freqs", [2, 4])
def test_memory_layout_changes_nothing(simd, layout, dtype, freqs):
    x = noise((2, 5, 4200), dtype)
    plan = DftPlan(4200, np.linspace(50, 9000.5, freqs), RATE)
    np.testing.assert_allclose(plan(layout(x)), plan(x), rtol=1e-12)
    once = dft(x, plan.freq_hz, RATE)
    np.testing.assert_allclose(dft(layout(x), plan.freq_hz, RATE), once, rtol=1e-12)


def test_lists_and_broadcast_rows():
    x = noise(100, "int32")
    assert dft(x.tolist(), 900, RATE) == dft(x, 900, RATE)
    np.testing.assert_allclose(dft(np.broadcast_to(x, (5, 100)), 900, RATE), dft(x, 900, RATE))


@pytest.mark.parametrize("layout", [np.asarray, *LAYOUTS])
@pytest.mark.parametrize("dtype", TUNED)
def test_the_input_is_never_copied(layout, dtype):
    x, plan = layout(noise((2, 8, 16384), dtype)), DftPlan(16384, 60, RATE)
    tracemalloc.start()
    plan(x)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 16384


def test_several_frequencies_of_which_one_needs_full_precision(simd):
    x, freqs = noise((2, 3, 5000), "int16"), [0.5, 50, 12_345.6]
    result = dft(x, freqs, RATE, window="rect")
    expected = np.stack([x @ kernel(5000, freq, "rect") for freq in freqs], axis=-1)
    assert result.shape == (2, 3, 3)
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-6 * 32768)
    np.testing.assert_allclose(result[..., 0], expected[..., 0], rtol=0, atol=1e-12 * 32768)
    assert dft(x[0, 0], [50], RATE).shape == (1,)


def test_nan_spoils_only_its_own_row(simd):
    x = noise((5, 37), "float32")
    x[1, 0] = np.nan
    assert np.isnan(dft(x, 900, RATE)).tolist() == [False, True, False, False, False]


def test_out_is_filled_and_returned():
    x, plan = noise((3, 64), "int16"), DftPlan(64, [10, 20], RATE)
    out = np.full((3, 2), np.nan, complex)
    assert plan(x, out=out) is out
    np.testing.assert_array_equal(out, plan(x))
    single = np.zeros((), complex)
    assert DftPlan(64, 10, RATE)(x[0], single) is single
    assert single == pytest.approx(out[0, 0])


def test_a_plan_can_be_pickled_subclassed_and_shared_by_threads():
    class Magnitude(DftPlan):
        def __call__(self, x):
            return abs(super().__call__(x))

    x, plan = noise((16, 16384), "int16"), DftPlan(16384, [60, 70], RATE, window="rect")
    expected = pickle.loads(pickle.dumps(plan))(x)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(plan, [x] * 16):
            np.testing.assert_array_equal(result, expected)
    np.testing.assert_array_equal(Magnitude(16384, [60, 70], RATE, window="rect")(x), abs(expected))
    with pytest.raises(TypeError, match="cannot be changed"):
        plan.__init__(8, 1, RATE)
    with pytest.raises(ValueError, match="last axis"):
        DftPlan.__new__(DftPlan)(x)


@pytest.mark.thorough
def test_only_batches_that_return_earn_a_plan_and_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(_dft, "_cache", _dft._PlanCache())
    entries, batch = _dft._cache._entries, np.ones((128, 2048))
    for freq_hz in range(300):
        dft(batch[0], freq_hz + 0.5, RATE)
        dft(batch, freq_hz, RATE)
        assert dft(batch, 0, RATE) == pytest.approx(2)
    assert (len(entries), sum(bool(entry.plan) for entry in entries.values())) == (128, 1)

    wide = np.broadcast_to(np.int8(1), (128, 300_000))
    monkeypatch.setattr(_dft, "_EARNING_CALLS", 0)
    monkeypatch.setattr(_dft, "_EARNING_ROWS", 0)
    for freq_hz in range(10):
        dft(wide[:16], freq_hz, RATE)
    assert 1 << 20 < sum(entry.plan.n for entry in entries.values() if entry.plan) <= 1 << 21


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_trying_many_lengths_and_frequencies_takes_bounded_memory():
    def resident_mb():
        return int(Path("/proc/self/statm").read_text().split()[1]) / 256

    x, before = np.ones(1 << 17), resident_mb()
    for n in range(100_000, 100_300):  # whose windows would take 360 MB
        dft(x[:n], n / 10, RATE)
    assert dft(x[:256], np.linspace(0, 9000, 200_000), RATE)[0] == pytest.approx(2)  # or 300 MB
    assert resident_mb() - before < 100


@pytest.mark.parametrize("freq_hz", [900, [900], [900, 901, 902], np.arange(900, 920)])
@pytest.mark.parametrize("dtype", [np.complex64, "complex64", np.dtype("c8")])
def test_single_precision_is_by_choice(freq_hz, dtype):
    x, plan = noise((5, 3000), "float32"), DftPlan(3000, freq_hz, RATE, dtype=dtype)
    out = np.empty((5, *np.shape(freq_hz)), np.complex64)
    assert plan(x, out) is out
    results = [out, pickle.loads(pickle.dumps(plan))(x), dft(x, freq_hz, RATE, dtype=dtype)]
    for result in [*results, DftStream(plan).feed(x.ravel())]:
        assert result.dtype == plan.dtype == plan(x[0]).dtype == np.complex64
        np.testing.assert_allclose(result, dft(x, freq_hz, RATE), rtol=0, atol=1e-5 * abs(x).max())


def test_a_plan_pickled_by_the_first_release_still_loads():
    stored = b"cbioafe.dsp._plan\n_rebuild\n(I8\nF0.0\nF100.0\nVrect\ntR."
    assert pickle.loads(stored)(np.ones(8)) == pytest.approx(2)


@pytest.mark.thorough
@pytest.mark.parametrize("freqs", [1, 3, 20])
@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_threads_change_no_bit(freqs, dtype):
    x, freq_hz = noise((1001, 4099), dtype), np.linspace(333, 9000, freqs)
    plan = DftPlan(4099, freq_hz, RATE)
    np.testing.assert_array_equal(plan(x, threads=3), plan(x))
    np.testing.assert_array_equal(dft(x, freq_hz, RATE, threads=3), dft(x, freq_hz, RATE))


X = np.ones(64)
PLAN = DftPlan(64, [1], 100)
SHARED = np.ones(64)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: dft([], 1, 100), ValueError, r"empty, with shape \(0,\)"),
        (lambda: PLAN(np.ones((0, 64))), ValueError, r"empty, with shape \(0, 64\)"),
        (lambda: dft([1, 2, 3], 1, 100), ValueError, "is 3; it must be from 4"),
        (lambda: dft(5.0, 1, 100), ValueError, "scalar 5.0"),
        (lambda: dft(X + 0j, 1, 100), TypeError, "complex128; it must hold integers"),
        (lambda: dft(X > 0, 1, 100), TypeError, "dtype bool"),
        (lambda: dft(X.astype("f2"), 1, 100), TypeError, "dtype float16"),
        (lambda: dft(list("abcd"), 1, 100), TypeError, "dtype <U1"),
        (lambda: dft(None, 1, 100), TypeError, "dtype object"),
        (lambda: dft(np.ma.masked_equal(X, 1), 1, 100), TypeError, "masked"),
        (lambda: dft(X, 1, 0), ValueError, "rate_hz is 0; it must be above 0"),
        (lambda: dft(X, 1, np.inf), ValueError, "rate_hz is inf; it must be finite"),
        (lambda: dft(X, 1, "100"), TypeError, "rate_hz is '100'"),
        (lambda: dft(X, 50.5, 100), ValueError, "50.5; .* Nyquist frequency, 50 Hz"),
        (lambda: dft(X, [1, -1], 100), ValueError, "freq_hz is -1; it must be from 0"),
        (lambda: dft(X, np.nan, 100), ValueError, "freq_hz is nan"),
        (lambda: dft(X, [], 100), ValueError, r"freq_hz has shape \(0,\)"),
        (lambda: dft(X, [[1]], 100), ValueError, r"freq_hz has shape \(1, 1\)"),
        (lambda: dft(X, 1j, 100), TypeError, "freq_hz is 1j"),
        (lambda: dft(X, 1, 100, window="han"), ValueError, "'han'; .* 'hann', 'rect'"),
        (lambda: DftPlan(1 << 40, 1, 100), ValueError, "from 4 to 16777216"),
        (lambda: DftPlan(64.5, 1, 100), ValueError, "64.5; it must be a whole number"),
        (lambda: PLAN(np.ones(63)), ValueError, r"\(63,\); .* 64"),
        (lambda: PLAN(X, [0j]), TypeError, "out is a list"),
        (lambda: PLAN(X, np.zeros(1, "c8")), TypeError, "complex64; it must be complex128"),
        (lambda: PLAN(X, np.zeros(1, ">c16")), TypeError, ">c16; it must be complex128"),
        (lambda: PLAN(X, np.zeros(2, complex)), ValueError, r"\(2,\); it must be \(1,\)"),
        (lambda: PLAN(X, np.broadcast_to(0j, 1)), ValueError, "read-only"),
        (lambda: PLAN([X, X], np.zeros((4, 1), complex)[::2]), ValueError, "C-contiguous"),
        (lambda: PLAN(SHARED, SHARED.view(complex)[-1:]), ValueError, "overlaps"),
        (lambda: PLAN(), TypeError, "argument"),
        (lambda: spectrum([], 100), ValueError, "empty"),
        (lambda: spectrum(X, -1), ValueError, "rate_hz is -1"),
        (lambda: DftStream(PLAN, 0), ValueError, "hop is 0; it must be at least 1"),
        (lambda: DftStream(64), TypeError, "must be a DftPlan"),
        (lambda: DftStream(PLAN).feed(1.0), ValueError, r"shape \(\); it must be \(samples,\)"),
        (lambda: dft(X, 1, 100, dtype=np.float32), ValueError, "dtype is float32; .* complex64"),
        (lambda: DftPlan(64, 1, 100, dtype="single!"), TypeError, "dtype is 'single!'"),
        (lambda: spectrum(X, 100, dtype=None), TypeError, "dtype is None"),
        (lambda: spectrum(X, 100, out=np.zeros(33, "c8")), TypeError, "out has dtype complex64"),
        (lambda: spectrum(X, 100, out=np.zeros(32, complex)), ValueError, r"must be \(33,\)"),
        (lambda: spectrum(X, 100, window=np.ones(64)[0]), ValueError, "window is"),
        (lambda: dft(X, 1, 100, threads=0), ValueError, "threads is 0"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
