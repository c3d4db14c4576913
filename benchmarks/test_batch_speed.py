"""The DFT at many frequencies, of floats, on two threads, and of batches beyond the cache."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyfftw
import pytest

import bioafe

SAMPLES, RATE_HZ = 1 << 21, 62_500
EIGHT_HZ = np.linspace(1234.5, 20_000, 8)


def signal(n, samples=SAMPLES):
    return np.random.default_rng(1).integers(-32768, 32768, (samples // n, n), dtype=np.int16)


def kernels(n, freq_hz):
    """A real and an imaginary row for each frequency."""
    k = np.arange(n)
    rows = (
        (1 - np.cos(2 * np.pi * k / n))
        * 2
        / n
        * np.exp(-2j * np.pi * np.outer(freq_hz, k) / RATE_HZ)
    )
    return np.stack([rows.real, rows.imag], axis=1).reshape(-1, n)


def aligned(values, dtype):
    array = pyfftw.empty_aligned(values.shape, dtype, n=64)
    array[...] = values
    return array


def with_blas(x, freq_hz, dtype, form, piece_samples):
    """A piece at a time, converted if need be, so that it is in cache for all its uses."""
    table, rows = aligned(kernels(x.shape[1], freq_hz), dtype), piece_samples // x.shape[1]
    columns, piece = aligned(table.T, dtype), aligned(x[:rows], dtype)
    out = np.empty(
        (len(x) // rows, *((rows, len(table)) if form == "x @ K" else (len(table), rows))), dtype
    )

    def run():
        for part, result in zip(x.reshape(len(out), rows, -1), out, strict=True):
            if part.dtype != dtype:
                piece[...] = part
                part = piece
            if form == "x @ K":
                np.dot(part, columns, out=result)
            elif form == "K @ x":
                np.dot(table, part.T, out=result)
            else:
                for row, values in zip(table, result, strict=True):
                    np.dot(part, row, out=values)
        return out if form == "x @ K" else out.swapaxes(1, 2)

    return run


def enter(race, work, name, x, freq_hz, dtype):
    plan, out = (
        bioafe.DftPlan(x.shape[1], freq_hz, RATE_HZ),
        np.empty((len(x), len(freq_hz)), complex),
    )
    if name == "bioafe":
        run = lambda: plan(x, out).view(float)  # noqa: E731
    elif name == "(reading the array)":
        run = x.reshape(-1).view(np.int16).max
    else:
        run = with_blas(x, freq_hz, dtype, *name)
        name = f"BLAS, {name[0]}, by {name[1] >> 10} kS"
    result = race(work, name, run, amount=x.size, unit="S")
    if name == "(reading the array)":
        assert result > 30_000
    else:
        expected = x @ kernels(x.shape[1], freq_hz).T
        np.testing.assert_allclose(result.reshape(expected.shape), expected, atol=1e-6 * 32768)


BESIDE = ["bioafe", "(reading the array)"]
PRODUCTS = [(form, size) for form in ("x @ K", "K @ x") for size in (1 << 16, 1 << 18, SAMPLES)]
VECTORS = [("by vectors", size) for size in (1 << 15, 1 << 16, 1 << 17, SAMPLES)]


@pytest.mark.parametrize("name", BESIDE + PRODUCTS, ids=str)
@pytest.mark.parametrize("n", [2048, 16384])
def test_eight_frequencies(race, n, name):
    enter(race, f"Eight frequencies, int16 rows of {n}", name, signal(n), EIGHT_HZ, np.float32)


@pytest.mark.parametrize("name", BESIDE + VECTORS + PRODUCTS[2::3], ids=str)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n", [2048, 16384])
def test_floats(race, n, dtype, name):
    x = aligned(signal(n), dtype)
    enter(race, f"DFT of {x.dtype} rows of {n}", name, x, EIGHT_HZ[:1], dtype)


def best_seconds(*runs, rounds=15):
    """Taking turns, so that noise favours none."""
    times = np.empty((rounds, len(runs)))
    for row in times:
        for place, run in enumerate(runs):
            began = time.perf_counter()
            run()
            row[place] = time.perf_counter() - began
    return times.min(axis=0)


@pytest.mark.long
@pytest.mark.parametrize("freqs", [1, 8])
@pytest.mark.parametrize("samples", [1 << 23, 1 << 27])
def test_two_threads(note, samples, freqs):
    x, plan = signal(2048, samples), bioafe.DftPlan(2048, EIGHT_HZ[:freqs], RATE_HZ)
    np.testing.assert_array_equal(plan(x, threads=2), plan(x))
    with ThreadPoolExecutor(1) as pool:
        half, other = np.split(x, 2)

        def read_in_two():
            return pool.submit(half.max), other.max(), pool.submit(int).result()

        runs = lambda: plan(x), lambda: plan(x, threads=2), x.max, read_in_two
        one, two, read, both = best_seconds(*runs, rounds=(1 << 32) // samples)
    note(
        f"{x.nbytes / 1e6:.0f} MB at {freqs} frequencies: two threads are {one / two:.2f}x one, "
        f"and {both / two:.0%} of the rate of only reading, which gains "
        f"{read / both:.2f}x"
    )


@pytest.mark.long
@pytest.mark.parametrize("n", [2048, 16384])
def test_ten_times_the_size(note, n):
    plan, large = bioafe.DftPlan(n, EIGHT_HZ[0], RATE_HZ), np.tile(signal(n, 1 << 26), (10, 1))
    tenths = np.split(large, 10)
    np.testing.assert_allclose(plan(large)[-len(tenths[9]) :], plan(tenths[9]), atol=1e-6 * 32768)
    # Each tenth in turn, since the same one again and again would be partly in cache.
    runs = lambda: [plan(tenth) for tenth in tenths], lambda: plan(large), large.max
    small, whole, read = best_seconds(*runs, rounds=10)
    note(
        f"Rows of {n}: 1.3 GB takes {whole / small:.2f}x as long per sample as 134 MB, "
        f"{large.size / whole / 1e9:.1f} GS/s, {read / whole:.0%} of the rate of only reading"
    )


@pytest.mark.parametrize("names", ["", ".dft", ".Stimulator", ".read"])
def test_import(note, names):
    code = "import numpy, time; t = time.perf_counter(); import bioafe; "
    code += f"bioafe{names}; print(time.perf_counter() - t)"
    seconds = min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5))
    assert seconds > 0
    note(f"import bioafe{names and ', then bioafe' + names}: {1000 * seconds:.1f} ms after NumPy")
