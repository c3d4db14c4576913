"""The DFT of int16 samples. Every peer has its tables and buffers made beforehand."""

import fastgoertzel
import numba
import numpy as np
import pyfftw
import pytest
import scipy.fft

import bioafe

SAMPLES = 1 << 21
RATE_HZ = 62_500
BIN = 331  # on a bin, so that the FFTs can give the same answer


def signal(n):
    return np.random.default_rng(1).integers(-32768, 32768, (SAMPLES // n, n), dtype=np.int16)


def hann(n):
    return (0.5 - 0.5 * np.cos(2 * np.pi * np.arange(n) / n)) * 4 / n


def kernel(n):
    return hann(n) * np.exp(-2j * np.pi * BIN * np.arange(n) / n)


def aligned(values):
    array = pyfftw.empty_aligned(values.shape, np.float32, n=64)
    array[...] = values
    return array


@numba.njit(fastmath=True)
def numba_row(x, cos, sin):
    re = im = np.float32(0)
    for k in range(len(x)):
        value = np.float32(x[k])
        re += value * cos[k]
        im += value * sin[k]
    return complex(re, im)


@numba.njit(fastmath=True)
def numba_rows(x, cos, sin, out):
    for row in range(len(x)):
        out[row] = numba_row(x[row], cos, sin)
    return out


@numba.njit(fastmath=True)
def numba_four_rows(x, cos, sin, out):
    step = len(x) // 4
    for row in range(step):
        a, b, c, d = x[row], x[row + step], x[row + 2 * step], x[row + 3 * step]
        ar = ai = br = bi = cr = ci = dr = di = np.float32(0)
        for k in range(len(a)):
            ar += np.float32(a[k]) * cos[k]
            ai += np.float32(a[k]) * sin[k]
            br += np.float32(b[k]) * cos[k]
            bi += np.float32(b[k]) * sin[k]
            cr += np.float32(c[k]) * cos[k]
            ci += np.float32(c[k]) * sin[k]
            dr += np.float32(d[k]) * cos[k]
            di += np.float32(d[k]) * sin[k]
        out[row], out[row + step] = complex(ar, ai), complex(br, bi)
        out[row + 2 * step], out[row + 3 * step] = complex(cr, ci), complex(dr, di)
    return out


def with_bioafe(x, n):
    plan, out = bioafe.DftPlan(n, BIN * RATE_HZ / n, RATE_HZ), np.empty(len(x), complex)
    return lambda: plan(x, out)


def with_numba(loop):
    def prepare(x, n):
        cos, sin, out = aligned(kernel(n).real), aligned(kernel(n).imag), np.empty(len(x), complex)
        return lambda: loop(x, cos, sin, out)

    return prepare


def with_blas(x, n):
    """Converts a cache-sized piece at a time, which is much faster than x.astype(float32)."""
    cos, sin = aligned(kernel(n).real), aligned(kernel(n).imag)
    piece, out = aligned(x[: 65536 // n]), np.empty((2, len(x)), np.float32)

    def run():
        for first in range(0, len(x), len(piece)):
            rows = slice(first, first + len(piece))
            piece[...] = x[rows]
            np.dot(piece, cos, out=out[0, rows])
            np.dot(piece, sin, out=out[1, rows])
        return out[0] + 1j * out[1]

    return run


def with_fft(rfft):
    def prepare(x, n):
        window, windowed = aligned(hann(n)), aligned(x)
        return lambda: rfft(np.multiply(x, window, out=windowed))[:, BIN]

    return prepare


def with_fftw(x, n):
    window, fft = aligned(hann(n)), pyfftw.builders.rfft(aligned(x), threads=1)

    def run():
        np.multiply(x, window, out=fft.input_array)
        return fft()[:, BIN]

    return run


def with_goertzel(x, n):
    """It is spared the conversion and the window: both are applied beforehand."""
    windowed, freq = (x * hann(n)).ravel(), np.array([BIN / n])
    slide = fastgoertzel.goertzel_sliding_batch_complex
    return lambda: slide(windowed, n, freq, step=n, threads=1).ravel()


BATCH = {
    "bioafe": with_bioafe,
    "Numba loop": with_numba(numba_rows),
    "Numba loop, four rows at a time": with_numba(numba_four_rows),
    "float32 BLAS": with_blas,
    "fastgoertzel": with_goertzel,
    "pyFFTW": with_fftw,
    "scipy.fft": with_fft(scipy.fft.rfft),
    "numpy.fft": with_fft(np.fft.rfft),
}


@pytest.mark.parametrize("name", [*BATCH, "(reading the array)"])
@pytest.mark.parametrize("n", [2048, 16384])
def test_batch(race, n, name):
    x = signal(n)
    run = BATCH[name](x, n) if name in BATCH else x.max
    result = race(f"DFT in rows of {n}", name, run, amount=SAMPLES, unit="S")
    expected = x @ kernel(n) if name in BATCH else 32767
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-6 * 32768)


@pytest.mark.parametrize("name", ["bioafe", "Numba loop", "x @ kernel"])
def test_one_call(race, name):
    n = 2048
    x, plan = signal(n)[0].copy(), bioafe.DftPlan(n, BIN * RATE_HZ / n, RATE_HZ)
    cos, sin, both = aligned(kernel(n).real), aligned(kernel(n).imag), kernel(n).astype("complex64")
    calls = range(50)  # or the benchmark's own call would be a quarter of what it measures
    run = {
        "bioafe": lambda: [plan(x) for _ in calls],
        "Numba loop": lambda: [numba_row(x, cos, sin) for _ in calls],
        "x @ kernel": lambda: [x @ both for _ in calls],
    }[name]
    work = "One call on 2048 samples"
    results = race(work, name, run, amount=n, unit="S", calls=len(calls))
    np.testing.assert_allclose(results, x @ kernel(n), rtol=0, atol=1e-6 * 32768)
