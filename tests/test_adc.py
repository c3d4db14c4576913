from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from layouts import LAYOUTS

from bioafe import adc

# Each formula is as the part's documents give it, evaluated here in float64.
PARTS = [
    (adc.stimulator_mv, 4095, lambda c: (c * 3300 / 4095 - 1650) * 60),
    (
        partial(adc.stimulator_mv, pga=8, divider=61),
        4095,
        lambda c: (c * 3300 / 4095 - 1650) * 61 / 8,
    ),
    (
        partial(adc.stimulator_ua, pga=4, shunt_ohm=550),
        4095,
        lambda c: (c * 3300 / 4095 - 1650) * 1000 / (550 * 4),
    ),
    (partial(adc.ad5940_mv, pga=1.5), 65535, lambda c: (c - 32768) / 32768 * 1835 / 1.5),
    (partial(adc.ad5940_ua, rtia_ohm=5e3), 65535, lambda c: (c - 32768) / 32768 * 1835 / 5),
    (adc.aducm350_mv, 65535, lambda c: (c - 32768) * 3600 / 65536),
    (
        partial(adc.aducm350_ua, rtia_ohm=33e3),
        65535,
        lambda c: (c - 32768) * 3600 / 65536 / 1.5 / 33,
    ),
    (partial(adc.ad5933_mv, pga=5), 4095, lambda c: (c * 3300 / 4096 - 1650) / 5),
    (partial(adc.ad5933_ua, rfb_ohm=2e5), 4095, lambda c: (c * 3300 / 4096 - 1650) / 200),
    (adc.ad8232_mv, 1023, lambda c: (c * 5000 / 1024 - 1650) / 1100),
    (partial(adc.ad8232_mv, bits=14), 16383, lambda c: (c * 5000 / 16384 - 1650) / 1100),
]


@pytest.mark.parametrize("dtype", ["uint16", "int32", "int64", "float32", "float64"])
@pytest.mark.parametrize(("convert", "top", "formula"), PARTS)
def test_every_code_of_every_part(simd, convert, top, formula, dtype):
    values = convert(np.arange(top + 1).astype(dtype))
    assert values.dtype == np.float32
    np.testing.assert_allclose(values, formula(np.arange(top + 1.0)), rtol=3e-7)
    for impossible in (-1, top + 1):
        with pytest.raises(ValueError, match=f"holds {impossible}; .* gives 0 to {top}"):
            convert([0, impossible])


def test_figures_quoted_in_the_documents():
    assert adc.stimulator_mv([0, 4095]) == pytest.approx([-99_000, 99_000])
    assert adc.stimulator_ua([0, 4095]) == pytest.approx([-16_500, 16_500])
    assert adc.ad5940_mv(32769) == pytest.approx(0.0560, abs=5e-5)
    assert adc.ad5940_mv(32768, bias_mv=1110) == 1110
    assert adc.aducm350_mv(32768 + 18204, bias_mv=1100) == pytest.approx(2100, abs=0.05)
    assert adc.ad8232_mv([338, 339]) == pytest.approx([0, 0.00444], abs=5e-4)
    assert adc.ad8232_mv([512, 513], vref_mv=3300) == pytest.approx([0, 0.00293], abs=5e-6)


@given(
    n=st.integers(1, 2200),
    dtype=st.sampled_from(["int8", "int16", "uint16", "int32", "float32", "float64"]),
    scale=st.floats(-100, 100).filter(lambda scale: not 0 < abs(scale) < 1e-9),
    offset=st.integers(-1_000_000, 1_000_000),
)
def test_linear_at_any_length(simd, n, dtype, scale, offset):
    codes = np.random.default_rng(n).integers(-32768, 32768, n).astype(dtype)
    expected = codes.astype(float) * scale + offset
    padded = np.full(n + 1, 7, np.float32)
    adc.linear(codes, scale, offset, out=padded[:n])
    np.testing.assert_allclose(padded[:n], expected, rtol=5e-7, atol=1e-7 * abs(scale))
    assert padded[n] == 7


@pytest.mark.parametrize("dtype", ["int16", "uint16", "float32"])
def test_an_impossible_code_is_found_at_any_place(simd, dtype):
    for place in range(70):
        codes = np.zeros(70, dtype)
        codes[place] = 4096
        with pytest.raises(ValueError, match="holds 4096"):
            adc.stimulator_mv(codes)


def test_nan_passes_and_hides_no_impossible_code(simd):
    assert np.isnan(adc.ad8232_mv([np.nan, 5])).tolist() == [True, False]
    with pytest.raises(ValueError, match="holds 5597"):
        adc.ad8232_mv([np.nan] * 16 + [5597] + [np.nan] * 47)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", ["int16", "int32", "float64"])
def test_memory_layout_changes_nothing(simd, layout, dtype):
    codes = np.random.default_rng(0).integers(0, 4096, (2, 3, 1100)).astype(dtype)
    np.testing.assert_array_equal(adc.stimulator_ua(layout(codes)), adc.stimulator_ua(codes))


def test_out_may_be_the_input_or_overlap_it(simd):
    values = np.arange(100, dtype=np.float32)
    assert adc.linear(values, 2, out=values) is values
    adc.linear(values[:-1], 1, 1, out=values[1:])
    assert values.tolist() == [0, *range(1, 198, 2)]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: adc.linear([], 1), ValueError, "codes is empty"),
        (lambda: adc.linear([1j], 1), TypeError, "complex128"),
        (lambda: adc.linear([1], np.nan), ValueError, "scale is nan"),
        (lambda: adc.linear([1], 1, out=np.zeros(1)), TypeError, "float64; it must be float32"),
        (lambda: adc.linear([1], 1, out=np.zeros(2, "f4")), ValueError, r"must be \(1,\)"),
        (lambda: adc.stimulator_mv([1], pga=0), ValueError, "pga is 0; .* 1, 2, 4"),
        (lambda: adc.stimulator_ua([1], shunt_ohm=0), ValueError, "shunt_ohm is 0"),
        (lambda: adc.ad5940_mv([1], pga=3), ValueError, "pga is 3; .* 1, 1.5, 2, 4, 9"),
        (lambda: adc.ad8232_mv([1], bits=0), ValueError, "bits is 0; it must be from 1"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
