"""The DFT as it is first called: new frequencies, every bin, many frequencies, streams, pulses."""

import itertools

import fastgoertzel
import numpy as np
import pyfftw
import pytest
import scipy.fft
import scipy.signal
from test_batch_speed import PRODUCTS, kernels, with_blas

import bioafe
from bioafe.devices.stimulator import Waveform, _analogue
from bioafe.devices.stimulator._hardware import Setup
from bioafe.devices.stimulator.emulator import SKIN

RATE_HZ, SAMPLES = 62_500, 1 << 21
LENGTHS = pytest.mark.parametrize("n", [2048, 16384])


def signal(shape, dtype):
    array = pyfftw.empty_aligned(shape, dtype, n=64)
    array[...] = np.random.default_rng(1).integers(-32768, 32768, shape)
    return array


def hann(n, dtype=float):
    return ((1 - np.cos(2 * np.pi * np.arange(n) / n)) * 2 / n).astype(dtype)


def kernel(n, freq_hz):
    return hann(n) * np.exp(-2j * np.pi * freq_hz / RATE_HZ * np.arange(n))


@LENGTHS
@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_a_new_frequency(race, n, dtype):
    x, window, windowed = signal(n, dtype), hann(n), np.empty(n)
    phases = -2j * np.pi / RATE_HZ * np.arange(n)
    contenders = {
        "bioafe": lambda: bioafe.dft(x, next(fresh), RATE_HZ),
        "fastgoertzel": lambda: fastgoertzel.goertzel_complex(
            np.multiply(x, window, out=windowed), next(fresh) / RATE_HZ
        ),
        "NumPy": lambda: (x * window) @ np.exp(next(fresh) * phases),
    }
    for name, run in contenders.items():
        fresh = itertools.count(1000, 0.003)
        result = race(f"A new frequency, {n} {dtype} samples", name, run, amount=n, unit="S")
        assert result == pytest.approx(x @ kernel(n, next(fresh) - 0.003), abs=1e-6 * 32768)


def with_fftw(x, real, piece_rows):
    """Planned beforehand. A piece at a time stays in cache between the window and the FFT."""
    n, shape = x.shape[-1], (piece_rows, x.shape[-1]) if x.ndim > 1 else x.shape
    fft = pyfftw.builders.rfft(pyfftw.empty_aligned(shape, real), planner_effort="FFTW_MEASURE")
    window, windowed, result, execute = (
        hann(n, real),
        fft.input_array,
        fft.output_array,
        fft.execute,
    )

    def one_row():
        np.multiply(x, window, out=windowed)
        execute()
        return result.copy()

    def rows():
        out = np.empty((len(x), n // 2 + 1), result.dtype)
        for first in range(0, len(x), piece_rows):
            np.multiply(x[first : first + piece_rows], window, out=windowed)
            execute()
            out[first : first + piece_rows] = result
        return out

    return rows if x.ndim > 1 else one_row


@LENGTHS
@pytest.mark.parametrize("real", ["float64", "float32"])
@pytest.mark.parametrize("size", ["one row", "2 M samples in rows"])
def test_spectrum(race, size, real, n):
    x = signal(n if size == "one row" else (SAMPLES // n, n), real)
    window, dtype = hann(n, real), np.result_type(real, np.complex64).type
    contenders = {
        "bioafe": lambda: bioafe.spectrum(x, RATE_HZ, dtype=dtype)[1],
        "pyFFTW": with_fftw(x, real, 32768 // n),
        "scipy.fft": lambda: scipy.fft.rfft(x * window, overwrite_x=True),
    }
    expected = np.fft.rfft(x * hann(n))
    for name, run in contenders.items():
        result = race(f"Spectrum of {size} of {n}, {real}", name, run, amount=x.size, unit="S")
        assert abs(result - expected).max() < 32768 * (1e-12 if real == "float64" else 1e-5)


@LENGTHS
@pytest.mark.parametrize("real", ["float64", "float32"])
def test_eighty_frequencies(race, real, n):
    x, freq_hz = signal((SAMPLES // n, n), "float32"), np.linspace(50, 5000, 80)
    plan = bioafe.DftPlan(n, freq_hz, RATE_HZ, dtype=np.result_type(real, np.complex64))
    contenders = {"bioafe": lambda: plan(x).view(real)} | {
        f"BLAS, {form}, by {size >> 10} kS": with_blas(x, freq_hz, np.dtype(real), form, size)
        for form, size in PRODUCTS
        if size > 1 << 16
    }
    expected = x @ kernels(n, freq_hz).T
    for name, run in contenders.items():
        work = f"80 frequencies of float32 rows of {n}, in {real}"
        result = race(work, name, run, amount=x.size, unit="S").reshape(expected.shape)
        assert abs(result - expected).max() < 32768 * (1e-11 if real == "float64" else 1e-5)


@LENGTHS
def test_a_stream_with_overlap(race, n):
    x, taps = signal(1 << 19, "float32"), kernel(n, 1234.5)[::-1]
    plan = bioafe.DftPlan(n, 1234.5, RATE_HZ)
    single = taps.astype(np.complex64)
    contenders = {
        "bioafe": lambda: bioafe.DftStream(plan, 64).feed(x),
        "oaconvolve": lambda: scipy.signal.oaconvolve(x, taps, "valid")[::64],
        "(oaconvolve in float32)": lambda: scipy.signal.oaconvolve(x, single, "valid")[::64],
    }
    last = x[-n:] @ taps[::-1]
    for name, run in contenders.items():
        result = race(f"Windows of {n}, every 64 samples", name, run, amount=len(x), unit="S")
        assert result[-1] == pytest.approx(last, abs=1e-5 * 32768)


@LENGTHS
def test_feeding_a_live_block(timer, note, n):
    """25 ms at 100 kS/s."""
    x, plan, figures = signal(2500, "float32"), bioafe.DftPlan(n, 1234.5, 100_000), []
    block = bioafe.Block({"voltage_mv": x, "current_ua": x}, rate_hz=100_000)
    for hop in (n, n // 2, 64):
        arrays, blocks, block.start = bioafe.DftStream(plan, hop), bioafe.DftStream(plan, hop), 0

        def feed_block(blocks=blocks):
            result = blocks.feed(block)
            block.start += len(x)
            return result

        one, both = timer(lambda s=arrays: s.feed(x), 0.2), timer(feed_block, 0.2)
        figures.append(f"hop {hop}: {one * 1e6:.1f} µs, a Block of two {both * 1e6:.1f}")
        assert sum(len(feed_block()) for _ in range(40)) >= 100_000 // hop
    note(f"DftStream.feed of 2500 samples, windows of {n}; {'; '.join(figures)}")


def stimulation(waveform, seconds, voltage_gain):
    setup, points = Setup(sample_period_us=10), (waveform.amplitude_ua, waveform.hold_us)
    period = _analogue.steady_state(*map(list, points), bioafe.Circuit.parse(SKIN), 1)
    time_us, rng = np.arange(0, int(seconds * 1e6), 10), np.random.default_rng(0)
    wire = _analogue.digitise(period, time_us, setup, (voltage_gain, 16), rng).astype(np.float32)
    meta = {"voltage_range_mv": setup.voltage_range_mv(voltage_gain), "current_range_ua": 1031.25}
    arrays = {"voltage_mv": 10 * wire[:, 0], "current_ua": wire[:, 1]}
    return bioafe.Block(arrays, rate_hz=100_000, meta=meta)


@pytest.mark.parametrize(
    ("kind", "seconds", "voltage_gain"), [("QT", 1, 2), ("QT", 10, 2), ("clipped square", 10, 8)]
)
def test_pulses(race, kind, seconds, voltage_gain):
    """NumPy is told where the rest lies, works in float32, and looks for no clipping."""
    waveform = Waveform.qt(700, 50) if kind == "QT" else Waveform.square(700, 50, 500)
    block, rest = stimulation(waveform, seconds, voltage_gain), int(waveform.hold_us[-1]) // 10 - 20

    def with_numpy():
        voltage, current = (block[name].reshape(-1, 2000) for name in block)
        offset_mv, offset_ua = voltage.mean(axis=1), current[:, -rest:-20].mean(axis=1)
        peak_mv = np.maximum(voltage.max(axis=1) - offset_mv, offset_mv - voltage.min(axis=1))
        peak_ua = np.maximum(current.max(axis=1) - offset_ua, offset_ua - current.min(axis=1))
        pulse = current[:, :-rest] - offset_ua[:, None]
        negative = np.minimum(pulse, 0).sum(axis=1) / 100
        return peak_ua, negative, pulse.sum(axis=1) / 100 - negative, 1000 * peak_mv / peak_ua

    def with_bioafe():
        pulses = bioafe.analysis.analyze_pulses(block, waveform)
        return pulses["peak_current_ua"], pulses["negative_charge_nc"]

    for name, run in {"bioafe": with_bioafe, "NumPy, reshaped": with_numpy}.items():
        result = race(f"Pulses in {seconds} s of {kind}", name, run, amount=len(block), unit="S")
        np.testing.assert_allclose(result[0], 740, rtol=0.08)
        np.testing.assert_allclose(result[1], waveform.negative_charge_nc, rtol=0.05)
