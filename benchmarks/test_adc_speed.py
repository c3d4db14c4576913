"""ADC codes to millivolts, into an existing array."""

import numpy as np
import pytest

import bioafe

SCALE, OFFSET = np.float32(3300 / 4095 * 60), np.float32(-1650 * 60)


@pytest.mark.parametrize("name", ["bioafe", "NumPy multiply and add", "NumPy copy, multiply, add"])
def test_conversion(race, name):
    codes = np.random.default_rng(1).integers(0, 4096, 16384, dtype=np.uint16)
    out = np.empty(len(codes), np.float32)

    def multiply_and_add():
        np.multiply(codes, SCALE, out=out)
        return np.add(out, OFFSET, out=out)

    def copy_first():
        out[...] = codes
        np.multiply(out, SCALE, out=out)
        return np.add(out, OFFSET, out=out)

    run = {
        "bioafe": lambda: bioafe.adc.stimulator_mv(codes, out=out),
        "NumPy multiply and add": multiply_and_add,
        "NumPy copy, multiply, add": copy_first,
    }[name]
    result = race("Converting 16384 codes", name, run, amount=len(codes), unit="S")
    np.testing.assert_allclose(result, (codes * 3300.0 / 4095 - 1650) * 60, rtol=0, atol=0.05)
