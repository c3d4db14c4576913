"""Expected values come from NumPy's FFT in double precision, and from the defining formula."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.fftpack
from layouts import LAYOUTS
from test_dft import RATE, TUNED, kernel, noise

from bioafe import dft, spectrum
from bioafe.dsp import _spectrum


def expected(x, window="hann"):
    n = x.shape[-1]
    weights = 1 - np.cos(2 * np.pi * np.arange(n) / n) if window == "hann" else 1
    return np.fft.rfft(x.astype(float) * weights * 2 / n)


def assert_accurate(x, window="hann"):
    for dtype, bound in (np.complex128, 1e-12), (np.complex64, 1e-5):
        freq_hz, phasors = spectrum(x, RATE, window=window, dtype=dtype)
        assert phasors.dtype == dtype
        assert abs(phasors - expected(x, window)).max() <= bound * abs(x.astype(float)).max()
        np.testing.assert_allclose(freq_hz, np.fft.rfftfreq(x.shape[-1], 1 / RATE))
        freq_hz[:] = 0  # it is the caller's own


@pytest.fixture(params=[None, scipy.fftpack.rfft], ids=["NumPy", "SciPy"])
def library(request, monkeypatch):
    monkeypatch.setattr(_spectrum._library, "_has_looked", True)
    monkeypatch.setattr(_spectrum._library, "_rfft", request.param)


@pytest.mark.parametrize("window", ["hann", "rect"])
@pytest.mark.parametrize("n", [64, 101])
def test_it_is_the_formula_at_every_bin(library, n, window):
    x = noise((2, n), "float32")
    freq_hz, phasors = spectrum(x, RATE, window=window)
    formula = np.stack([x @ kernel(n, freq, window) for freq in freq_hz], axis=-1)
    np.testing.assert_allclose(phasors, formula, rtol=0, atol=1e-9)
    np.testing.assert_allclose(dft(x, freq_hz, RATE, window=window), formula, rtol=0, atol=1e-9)


@pytest.mark.parametrize("dtype", [*TUNED, "uint8", "int64"])
def test_every_power_of_two(simd, dtype):
    for power in range(2, 19):
        assert_accurate(noise(1 << power, dtype, power), "rect" if power % 3 == 0 else "hann")
    assert_accurate(np.full(16384, 100, dtype), "rect")


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("n", [5, 1000, 2048, 2049])
def test_any_layout_and_length(library, layout, n):
    assert_accurate(layout(noise((2, 3, n), "int16")))
    assert_accurate(layout(noise((2, 3, n), "float64")))


@pytest.mark.parametrize("n", [1000, 2048])
def test_out_nan_and_threads(library, n):
    x, out = noise((40, n), "float64"), np.empty((40, n // 2 + 1), complex)
    x[1, 0] = np.nan
    assert spectrum(x, np.float32(RATE), out=out)[1] is out
    assert np.isnan(out).all(axis=1).tolist() == [False, True] + [False] * 38
    with ThreadPoolExecutor(4) as pool:
        for _, phasors in pool.map(spectrum, [x] * 16, [RATE] * 16):
            np.testing.assert_array_equal(phasors, out)
    with pytest.raises(ValueError, match="out overlaps x"):
        spectrum(out.view(float)[:, :n], RATE, out=out)
