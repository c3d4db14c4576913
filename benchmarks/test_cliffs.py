"""A coarse grid of shapes, against the obvious NumPy or SciPy line in the same precision.

For one call at a new length or frequency the line makes its own window and kernel. For later calls
it has them ready, and is the fastest of its forms.
"""

import itertools
import time

import numpy as np
import pytest
import scipy.fft
from test_shapes_speed import RATE_HZ, hann

import bioafe
from bioafe._core import _native

LENGTHS = [2048, 2049, 3000, 4099, 8193, 10_000, 16_383, 16_384]
TYPES = ["int16", "float32", "float64", "int64", "uint8"]
CELL_S = 0.001


def signal(rows, n, dtype, stride):
    x = np.random.default_rng(1).integers(0, 128, (rows, n, stride)).astype(dtype)[..., 0]
    return x if rows > 1 else x[0]


def report(note, what, cells):
    cells.sort()
    worst = "; ".join(f"{ratio:.2f}x at {cell}" for ratio, cell in cells[:3])
    below, median = sum(ratio < 1 for ratio, _ in cells), cells[len(cells) // 2][0]
    note(f"{what}: {below} of {len(cells)} cells below 1x, median {median:.1f}x. Worst: {worst}")


def ratio(timer, ours, theirs):
    """A close cell takes more turns, since one side may only have met a noisy spell."""
    best = np.full(1 + len(theirs), np.inf)
    for _ in range(12):
        best = np.minimum(best, [timer(run, CELL_S) for run in (ours, *theirs)])
        if min(best[1:]) > 1.2 * best[0]:
            break
    return min(best[1:]) / best[0]


def kernels(n, freq_hz):
    return hann(n)[:, None] * np.exp(-2j * np.pi / RATE_HZ * np.outer(np.arange(n), freq_hz))


@pytest.mark.parametrize("real", ["float64", "float32"])
def test_later_calls_of_the_dft(timer, note, real):
    cells, dtype = {"dft": [], "DftPlan": []}, np.result_type(real, np.complex64).type
    for n, freqs in itertools.product(LENGTHS[:2] + LENGTHS[3::2], [1, 3, 5, 17]):
        freq_hz = np.linspace(900, 9000, freqs)
        columns = kernels(n, freq_hz).astype(dtype).view(real)
        table, plan = columns.T.copy(), bioafe.DftPlan(n, freq_hz, RATE_HZ, dtype=dtype)
        for rows, kind, stride in itertools.product([1, 2, 32], TYPES, [1, 2]):
            x = signal(rows, n, kind, stride)
            theirs = [
                lambda x=x, k=columns: x.astype(real, copy=False) @ k,
                lambda x=x, k=table: k @ x.astype(real, copy=False).T,
            ]
            ours = {
                "dft": lambda x=x, f=freq_hz: bioafe.dft(x, f, RATE_HZ, dtype=dtype),
                "DftPlan": lambda x=x, plan=plan: plan(x),
            }
            for name, run in ours.items():
                assert abs(run().view(real) - theirs[0]()).max() < 2e-3
                cell = f"{rows} x {n} {kind}, stride {stride}, {freqs} frequencies"
                cells[name].append((ratio(timer, run, theirs), cell))
    for name, found in cells.items():
        report(note, f"Later calls of {name} in {real}, against a matrix made beforehand", found)


@pytest.mark.parametrize("real", ["float64", "float32"])
def test_later_calls_of_spectrum(timer, note, real):
    cells, dtype = [], np.result_type(real, np.complex64).type
    for n, rows, kind, stride in itertools.product(LENGTHS, [1, 16], TYPES[:4], [1, 2]):
        x, window = signal(rows, n, kind, stride), hann(n, real)

        def ours(x=x):
            return bioafe.spectrum(x, RATE_HZ, dtype=dtype)[1]

        def theirs(x=x, window=window):
            return scipy.fft.rfft(np.multiply(x, window, dtype=real))

        assert abs(ours() - theirs()).max() < 2e-3
        cells.append((ratio(timer, ours, [theirs]), f"{rows} x {n} {kind}, stride {stride}"))
    report(
        note, f"Later calls of spectrum in {real}, against scipy.fft with its window made", cells
    )


def test_first_calls(timer, note):
    """Each is at a length that neither side has met. Powers of two are met once, in a new cache."""

    def seconds(call, x):
        began = time.perf_counter()
        call(x)
        return time.perf_counter() - began

    freq_hz = {1: 1234.5, 17: np.linspace(900, 9000, 17)}
    contenders = {
        **{
            f"dft at {count} frequencies": (
                lambda x, f=f: bioafe.dft(x, f, RATE_HZ),
                lambda x, f=f: x @ kernels(x.shape[-1], f),
            )
            for count, f in freq_hz.items()
        },
        "a DftPlan, with its making": (
            lambda x: bioafe.DftPlan(x.shape[-1], 1234.5, RATE_HZ)(x),
            lambda x: x @ kernels(x.shape[-1], 1234.5),
        ),
        "spectrum": (
            lambda x: (_native.forget_ffts(), bioafe.spectrum(x, RATE_HZ)),
            lambda x: np.fft.rfft(x * hann(x.shape[-1])),
        ),
    }
    offsets = itertools.count(1)
    for name, calls in contenders.items():
        cells = []
        for base, rows, kind in itertools.product([2048, 8192, 16384], [1, 16], TYPES[:3]):
            for is_new in (True, False) if name == "spectrum" else (True,):
                xs = [signal(rows, base + is_new * next(offsets), kind, 1) for _ in range(3)]
                pairs = [[seconds(call, x) for call in calls] for x in xs]
                cell = f"{rows} x {'about ' * is_new}{base} {kind}"
                cells.append((np.median([theirs / ours for ours, theirs in pairs]), cell))
        assert len(cells) >= 18
        report(note, f"The first call of {name}", cells)
