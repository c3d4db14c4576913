"""Fitting circuits. Spectra come from formulas written out here and in support/spectra.py."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from spectra import seeded_spectrum

import bioafe
from bioafe.analysis import find_circuit, fit_circuit
from bioafe.devices.ad5933 import Calibration, EmulatedBus

FREQ_HZ = np.geomspace(0.01, 1e5, 60)
S = 2j * np.pi * FREQ_HZ


def across(*branches):
    return 1 / sum(1 / z for z in branches)


def noisy(z, seed=1):
    return z * (1 + 0.005 * ([1, 1j] @ np.random.default_rng(seed).normal(size=(2, len(z)))))


TWO_ARCS = 10 + across(50, 1 / (1e-5 * S**0.8)) + across(20, 1 / (8e-3 * S**0.9))
DEPTH = np.sqrt(3 * S)
LOADS = {
    "R + (R | Q) + (R | Q)": (TWO_ARCS, [10, 50, 1e-5, 0.8, 20, 8e-3, 0.9]),
    "Rs + ((Rct + W) | Cdl)": (
        20 + across(250 + 150 * (1 - 1j) / np.sqrt(S.imag), 1 / (4e-5 * S)),
        [20, 250, 150, 4e-5],
    ),
    "R + Wo": (5 + 100 / (DEPTH * np.tanh(DEPTH)), [5, 100, 3]),
    "L + R + Ws": (1e-5 * S + 5 + 100 * np.tanh(DEPTH) / DEPTH, [1e-5, 5, 100, 3]),
    "(R + L) | C | R": (across(6400 + 2.2 * S, 1 / (2e-10 * S), 1e6), [6400, 2.2, 2e-10, 1e6]),
    "R + (C | (R + (R | C)))": (
        3 + across(1 / (1e-7 * S), 2e3 + across(1e5, 1 / (2e-6 * S))),
        [3, 1e-7, 2e3, 1e5, 2e-6],
    ),
    "1k + (R | Q(?, 0.7))": (1e3 + across(1e9, 1 / (1e-9 * S**0.7)), [1e9, 1e-9]),
}


@pytest.mark.parametrize("circuit", LOADS)
def test_exact_spectra_give_their_values_back(circuit):
    z_ohm, expected = LOADS[circuit]
    fit = fit_circuit(FREQ_HZ[::-1], z_ohm[::-1], circuit)
    assert list(fit.values.values()) == pytest.approx(expected, rel=1e-5)
    assert (fit.undetermined, fit.notes) == ((), ())
    np.testing.assert_allclose(fit(FREQ_HZ), z_ohm, rtol=1e-6)
    np.testing.assert_allclose(bioafe.Circuit.parse(str(fit.circuit))(FREQ_HZ), z_ohm, rtol=1e-6)


def test_names_and_a_block():
    block = bioafe.Block({"freq_hz": FREQ_HZ, "z_ohm": TWO_ARCS})
    fit = fit_circuit(block, "R1 + (R | Q) + (Rskin | CPE)")
    assert list(fit.values) == ["R1", "R2", "Q1", "Q1_alpha", "Rskin", "Q2", "Q2_alpha"]
    assert fit_circuit(block, circuit="R + Q|R + R|Q").values["R2"] == pytest.approx(50)


def test_errors_are_those_of_an_independent_fit():
    z_ohm, truth = noisy(TWO_ARCS), np.array(LOADS["R + (R | Q) + (R | Q)"][1])

    def residuals(shares):
        r1, r2, q1, a1, r3, q2, a2 = shares * truth
        model = r1 + across(r2, 1 / (q1 * S**a1)) + across(r3, 1 / (q2 * S**a2))
        return ((model - z_ohm) / abs(z_ohm)).view(float)

    found = least_squares(residuals, np.ones(7))
    variances = np.diag(np.linalg.inv(found.jac.T @ found.jac)) * 2 * found.cost / (120 - 7)
    fit = fit_circuit(FREQ_HZ, z_ohm, "R + (R | Q) + (R | Q)")
    assert list(fit.values.values()) == pytest.approx(found.x * truth, rel=1e-4)
    assert list(fit.standard_errors.values()) == pytest.approx(variances**0.5 * truth, rel=0.01)


@pytest.mark.parametrize("count", [30, pytest.param(500, marks=pytest.mark.thorough)])
def test_seeded_spectra_reach_the_optimum_and_own_up_to_the_rest(count):
    missed, scores = 0, []
    for seed in range(10_000, 10_000 + count):
        spectrum = seeded_spectrum(seed)
        fit = fit_circuit(spectrum.freq_hz, spectrum.z_ohm, spectrum.circuit)
        missed += fit.residual > spectrum.true_misfit
        scores += [
            abs(value - true) / fit.standard_errors[name]
            for (name, value), true in zip(fit.values.items(), spectrum.values, strict=True)
            if name not in fit.undetermined
        ]
    assert missed <= count // 100
    assert np.mean(np.array(scores) < 4) > 0.98


@pytest.mark.parametrize(
    ("circuit", "z_ohm", "expected", "words"),
    [
        ("R + R + (R | C)", 10 + across(50, 1e4 / S), {"R1", "R2"}, "uncertain"),
        ("R + (R | C)", 10 + 1e4 / S, {"R2"}, "uncertain"),
        ("R + (R | Q)", TWO_ARCS, {"R1", "R2", "Q1", "Q1_alpha"}, "not at random"),
        ("R + (R | C)", 10 + across(50, -1e4 / S), {"R1", "R2", "C1"}, "conjugate"),
    ],
)
def test_what_is_not_determined_is_named(circuit, z_ohm, expected, words):
    fit = fit_circuit(FREQ_HZ, noisy(z_ohm), circuit)
    assert set(fit.undetermined) == expected
    assert words in " ".join(fit.notes)


def test_arcs_that_could_be_either_are_not_determined():
    z_ohm = noisy(10 + across(50, 1e5 / S) + across(20, 50 / S))
    fit = fit_circuit(FREQ_HZ, z_ohm, "R + (R | C) + (R | Q)")
    assert {"R2", "R3"} <= set(fit.undetermined)
    assert "R1" not in fit.undetermined


@pytest.mark.parametrize("seed", range(12))
def test_diffusion_whose_knee_is_below_the_sweep_is_not_determined(seed):
    depth = np.sqrt(600 * S)
    z_ohm = noisy(20 + across(1e5 / S, 250 + 1000 / (depth * np.tanh(depth))), seed)
    fit = fit_circuit(FREQ_HZ, z_ohm, "R + (C | (R + Wo))")
    assert fit.undetermined == ("Wo1", "Wo1_tau")


def test_merged_arcs_are_not_determined():
    z_ohm = noisy(10 + across(50, 1e5 / S) + across(20, 4.1e4 / S))
    fit = fit_circuit(FREQ_HZ, z_ohm, "R + (R | C) + (R | C)")
    assert fit.undetermined == ("R2", "C1", "R3", "C2")
    assert "as R + (R | C) fits as well" in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("circuit", "points", "words"),
    [
        ("R + (R | Q)", 2, "too many unknowns: 4 need at least 3 frequencies"),
        (" + ".join(["(R | C)"] * 13), 60, "26 parts"),
        ("10 + 1uF", 60, "nothing to fit"),
        ("R + (R | Q", 60, "not closed"),
        ("R0-p(R1,C1)", 60, r"joined by \+ for series"),
        ("R + X", 60, "cannot read 'X'"),
        ("Ra + (Ra | C)", 60, "two parts are named Ra"),
        ("0 + R", 60, "is 0"),
        ("Q(?, 1.2)", 60, "at most 1"),
        ("", 60, "missing"),
    ],
)
def test_bad_circuits(circuit, points, words):
    with pytest.raises(ValueError, match=words):
        fit_circuit(FREQ_HZ[:points], TWO_ARCS[:points], circuit)


def test_only_a_fit_takes_unknowns():
    with pytest.raises(ValueError, match=r"needs a value, as in Q\(10u, 0.8\)"):
        bioafe.Circuit.parse("10 + Q")


def test_an_emulator_knows_the_new_elements():
    bus = EmulatedBus()
    with bioafe.AD5933.open(bus, settling_cycles=0) as chip:
        known = chip.sweep(20e3, 80e3, 13, repeats=2)
        chip.calibration = Calibration.from_sweep(known["freq_hz"], known["dft"], 1e4, **known.meta)
        bus.configure(load="8k + (20k | Q(5n, 0.8))")
        sweep = chip.sweep(20e3, 80e3, 13)
    expected = 8e3 + across(2e4, 1 / (5e-9 * (2j * np.pi * sweep["freq_hz"]) ** 0.8))
    np.testing.assert_allclose(sweep["z_ohm"], expected, rtol=0.005)


@pytest.mark.parametrize("circuit", ["R + (R | Q) + (R | Q)", "(R + L) | C | R"])
def test_the_simplest_circuit_is_found(circuit):
    assert find_circuit(FREQ_HZ, noisy(LOADS[circuit][0])) == circuit


def test_no_circuit_is_found_for_the_wrong_sign():
    assert find_circuit(FREQ_HZ[::3], -TWO_ARCS[::3]) is None


def test_real_and_shared_spectra(recordings):
    def fit(path, circuit):
        return list(fit_circuit(bioafe.read(recordings / path), circuit).values.values())

    published = 29.1, 46.7, 1.04e-5  # by impedance.py
    assert fit("impedance/zplot_rc_circuit.z", "R + (R | C)") == pytest.approx(published, rel=0.005)
    leads = fit("cases/analysis/arc_with_lead_inductance.csv", "R + L + (R | Q)")
    assert leads == pytest.approx([10, 5e-6, 50, 0.1**0.8 / 50, 0.8], rel=1e-4)
    two = fit("cases/analysis/two_arcs_noisy.csv", "R + (R | Q) + (R | Q)")
    assert two[0] + two[1] + two[4] == pytest.approx(80, abs=0.5)
