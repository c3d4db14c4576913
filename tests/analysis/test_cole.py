"""The Cole fit and the Kramers-Kronig check. Real spectra's answers are from their SOURCES.md."""

import math

import numpy as np
import pytest

import bioafe
from bioafe.analysis import check_kramers_kronig, fit_cole

FREQ_HZ = np.geomspace(3e3, 1e6, 50)
NAMES = ("r0_ohm", "rinf_ohm", "fc_hz", "alpha")


def cole(freq_hz, r0=700, rinf=450, fc=40e3, alpha=0.7, delay_s=0):
    arc = (r0 - rinf) / (1 + (1j * freq_hz / fc) ** alpha)
    return (rinf + arc) * np.exp(-2j * np.pi * freq_hz * delay_s)


def noisy(z, level=0.005, rng=None):
    rng = rng or np.random.default_rng(1)
    return z * (1 + level * (rng.normal(size=len(z)) + 1j * rng.normal(size=len(z))))


def parameters(fit):
    return [getattr(fit, name) for name in NAMES]


@pytest.fixture
def spectrum(recordings):
    def read(name):
        block = bioafe.read(recordings / "impedance" / name)
        return block["freq_hz"], block["z_ohm"]

    return read


@pytest.mark.parametrize(
    ("name", "settings", "expected", "delay_ns", "percent"),
    [
        ("sfb7_human_id0001.csv", {"delay": False}, (214.50, 123.14, 44062, 0.533), 0, 1.60),
        ("sfb7_human_id0001.csv", {}, (205.47, 135.85, 36508, 0.700), 13.1, 0.24),
        ("sfb7_wholebody.mfu", {}, (711.5, 458.1, 38015, 0.686), -13.5, 1.9),
        ("solartron_agar_id1311.csv", {}, (147.85, 67.78, 17.98, 0.702), 0, 3.2),
        ("zplot_rc_circuit.z", {"alpha": 1, "delay": False}, (75.78, 29.13, 327, 1), 0, None),
    ],
)
def test_reference_fits(spectrum, name, settings, expected, delay_ns, percent):
    fit = fit_cole(*spectrum(name), **settings)
    assert parameters(fit) == pytest.approx(expected, rel=0.001)
    assert fit.delay_s * 1e9 == pytest.approx(delay_ns, rel=0.005)
    assert percent is None or 100 * fit.residual == pytest.approx(percent, rel=0.02)
    # The whole body's misfit is noise. These three leave a smooth one.
    assert set(fit.undetermined) == (set(NAMES) if percent in (1.60, 3.2, None) else set())
    assert bool(fit.notes) == (percent != 0.24)


def test_more_real_spectra(spectrum, recordings):
    freq_hz, z_ohm = spectrum("sfb7_human_id0001.csv")
    low = fit_cole(freq_hz[freq_hz <= 1e5], z_ohm[freq_hz <= 1e5])
    assert parameters(low) == pytest.approx((205.43, 134.11, 38181, 0.699), rel=0.001)

    path = recordings / "impedance" / "ad5933_2r1c_phantom.csv"
    freq_hz, size, phase = np.loadtxt(path, delimiter=",", usecols=(0, 4, 5)).T
    phantom = fit_cole(freq_hz, size * np.exp(1j * phase))
    assert parameters(phantom) == pytest.approx((670.5, 413.5, 20206, 1), rel=0.002)

    circuit = fit_cole(*spectrum("zplot_rc_circuit.z"))  # as published by impedance.py
    parts = circuit.series_ohm, circuit.parallel_ohm, circuit.capacitance_nf
    assert parts == pytest.approx((29.1, 46.7, 10_400), rel=0.003)
    parallel = fit_cole(*spectrum("ad5933_51k_par_100pF.csv"))
    assert (parallel.r0_ohm, parallel.capacitance_nf) == pytest.approx((50153, 0.0906), rel=0.01)

    resistor = fit_cole(*spectrum("ad5933_33k.csv"))
    assert 32565 < resistor.r0_ohm == resistor.rinf_ohm < 32774
    assert resistor.undetermined == ("fc_hz", "alpha")
    battery = fit_cole(*spectrum("plain_no_header.csv"))  # two arcs and a diffusion tail
    assert set(NAMES) <= set(battery.undetermined)


def test_the_worked_example():
    # The Cole table of the AD5933 reference notes: R0 700, Rinf 450, fc 40 kHz, alpha 0.7.
    fit = fit_cole(FREQ_HZ[::-1], cole(FREQ_HZ[::-1]))
    assert parameters(fit) == pytest.approx((700, 450, 40e3, 0.7), rel=1e-7)
    assert (fit.delay_s, fit.undetermined, fit.notes) == (0, (), ())
    assert (fit.re_ohm, fit.ri_ohm, fit.cm_nf) == pytest.approx((700, 1260, 2.030), rel=1e-4)
    assert fit.phase_angle_deg == pytest.approx(7.703, abs=0.001)
    assert fit(50e3) == pytest.approx(561.629 - 75.961j, abs=0.001)


def test_both_equivalent_circuits_give_the_spectrum_back():
    z_ohm = bioafe.Circuit.parse("68 + (130 | 100nF)")(FREQ_HZ)
    fit = fit_cole(FREQ_HZ, z_ohm)
    assert (fit.series_ohm, fit.parallel_ohm, fit.capacitance_nf) == pytest.approx((68, 130, 100))
    other = bioafe.Circuit.parse(f"{fit.re_ohm} | ({fit.ri_ohm} + {fit.cm_nf}nF)")
    np.testing.assert_allclose(other(FREQ_HZ), z_ohm, rtol=1e-6)


@pytest.mark.thorough
def test_1000_random_spectra_converge_with_honest_errors():
    rng, scores = np.random.default_rng(6), []
    for trial in range(1000):
        lowest = 10 ** rng.uniform(-1, 3.5)
        freq_hz = np.geomspace(lowest, lowest * 10 ** rng.uniform(2.5, 5), rng.integers(20, 60))
        r0, fc = 10 ** rng.uniform(0, 6), np.exp(rng.uniform(*np.log(freq_hz[[3, -4]])))
        truth = r0, r0 * rng.uniform(0.05, 0.8), fc, rng.uniform(0.5, 1)
        delay_s = (trial % 4 == 0) * rng.choice([-1, 1]) * rng.uniform(0.02, 0.08) / freq_hz[-1]
        exact = cole(freq_hz, *truth, delay_s)
        z_ohm = noisy(exact, rng=rng)
        fit = fit_cole(freq_hz, z_ohm)
        # The least squares can be no worse than those of the true parameters.
        assert fit.residual <= np.sqrt(np.mean(abs(exact / z_ohm - 1) ** 2)), trial
        assert bool(fit.delay_s) == bool(delay_s), trial
        errors = [fit.standard_errors[name] for name in NAMES]
        scores.append((np.array(parameters(fit)) - truth) / errors)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.1)


def test_a_delay_can_be_forced_or_given():
    z_ohm = cole(FREQ_HZ, delay_s=30e-9)
    for delay in (True, 30e-9):
        fit = fit_cole(FREQ_HZ, z_ohm, delay=delay)
        assert (fit.alpha, fit.delay_s * 1e9) == pytest.approx((0.7, 30))
        np.testing.assert_allclose(fit(FREQ_HZ), z_ohm)
    assert fit.standard_errors["delay_s"] == 0
    assert fit_cole(FREQ_HZ, z_ohm, delay=False).delay_s == 0


@pytest.mark.parametrize("level", [0, 0.002])
@pytest.mark.parametrize(
    ("z_ohm", "undetermined", "words"),
    [
        (np.full(50, 1e3), {"fc_hz", "alpha"}, "plain resistor"),
        (cole(FREQ_HZ, 1e5, 450, 30, 0.8), {"r0_ohm", "fc_hz"}, "far below the sweep"),
        (cole(FREQ_HZ, 700, 0, 3e7, 0.6), {"rinf_ohm", "fc_hz"}, "fc"),
        (10 + 1e7 / (1j * FREQ_HZ), {"r0_ohm", "fc_hz"}, "far below the sweep"),
        (cole(FREQ_HZ).conj(), set(NAMES), "conjugate"),
        (-cole(FREQ_HZ), set(NAMES), "real part is not positive"),
        (cole(FREQ_HZ, 900, 450, 5e3, 1) + cole(FREQ_HZ, 900, 0, 7e5, 1), set(NAMES), "no single"),
    ],
)
def test_what_is_not_determined_is_named(z_ohm, undetermined, words, level):
    fit = fit_cole(FREQ_HZ, noisy(z_ohm, level), delay=False)
    assert undetermined <= set(fit.undetermined)
    assert words in " ".join(fit.notes)


@pytest.mark.parametrize("noise_ohm", [0, 0.2, 1])
@pytest.mark.parametrize("points", [20, 61])
def test_a_misfit_that_is_not_random_leaves_nothing_determined(points, noise_ohm):
    freq_hz = np.geomspace(0.1, 1e5, points)
    for seed in range(10):
        noise = noise_ohm * ([1, 1j] @ np.random.default_rng(seed).normal(size=(2, points)))
        one = cole(freq_hz, 60, 10, 1600, 0.8) + noise
        assert "r0_ohm" not in fit_cole(freq_hz, one).undetermined
        assert set(NAMES) <= set(
            fit_cole(freq_hz, one + cole(freq_hz, 20, 0, 1.6, 0.8)).undetermined
        )


def test_a_slight_pattern_widens_the_errors():
    fit = fit_cole(FREQ_HZ, cole(FREQ_HZ) + cole(FREQ_HZ, 20, 0, 4e3, 1), delay=False)
    assert fit.undetermined == ()
    assert 1 < abs(fit.r0_ohm - 720) < 3 * fit.standard_errors["r0_ohm"]


def test_the_shared_cases(recordings):
    folder = recordings / "cases" / "analysis"
    assert "r0_ohm" in fit_cole(bioafe.read(folder / "two_arcs_noisy.csv")).undetermined
    assert check_kramers_kronig(bioafe.read(folder / "parallel_resonance.csv")).passed


@pytest.mark.parametrize("analyse", [fit_cole, check_kramers_kronig])
def test_a_block_stands_for_the_arrays(analyse):
    z_ohm = noisy(cole(FREQ_HZ))
    block = bioafe.Block({"freq_hz": FREQ_HZ, "z_ohm": z_ohm})
    assert analyse(block).residual == analyse(FREQ_HZ, z_ohm).residual
    with pytest.raises(ValueError, match="need a calibration"):
        analyse(bioafe.Block({"freq_hz": FREQ_HZ, "dft": z_ohm}))
    with pytest.raises(TypeError, match="z_ohm is missing"):
        analyse(FREQ_HZ)


def test_a_resistor():
    fit = fit_cole(FREQ_HZ, noisy(np.full(50, 1e3)))
    assert fit.r0_ohm == fit.rinf_ohm == pytest.approx(1e3, rel=0.002)
    assert fit.standard_errors["r0_ohm"] == pytest.approx(5 / math.sqrt(50), rel=0.2)
    assert np.isnan([fit.fc_hz, fit.alpha, fit.cm_nf, fit.capacitance_nf]).all()
    assert (fit.ri_ohm, fit.phase_angle_deg, fit(1e4)) == (math.inf, 0, fit.r0_ohm)


@pytest.mark.parametrize("points", [[0], [0, 0, 0, 0, 0, 0], [0, 49], [0, 25, 49], [0, 9, 30, 49]])
def test_too_few_points(points):
    fit = fit_cole(FREQ_HZ[points], noisy(cole(FREQ_HZ[points])))
    assert set(NAMES) <= set(fit.undetermined)
    assert fit.notes[0].startswith("too few points")
    assert math.isnan(fit.phase_angle_deg)


@pytest.mark.parametrize(
    ("freq_hz", "z_ohm", "settings", "words"),
    [
        ([], [], {}, "not empty"),
        ([1, 2, 3], [1, 2], {}, r"shapes \(3,\) and \(2,\)"),
        ([1, 0, 3], [1, 2, 3], {}, "freq_hz is 0.0 at point 1"),
        ([1, 2, 3], [1, 2, np.nan], {}, "is nan at point 2"),
        ([1, 2, 3], [1, 2, 3], {"delay": "yes"}, "delay is 'yes'"),
        ([1, 2, 3], [1, 2, 3], {"alpha": 1.2}, "alpha is 1.2"),
    ],
)
def test_bad_arguments(freq_hz, z_ohm, settings, words):
    with pytest.raises(ValueError, match=words):
        fit_cole(freq_hz, z_ohm, **settings)


# ---- Kramers-Kronig ----


@pytest.mark.parametrize("level", [0, 0.001, 0.005, 0.02])
@pytest.mark.parametrize(
    "circuit", ["1k", "100 + 10nF", "68 + (130 | 100nF) + (300 | 1nF)", "10 + 20uH + (5k | 2nF)"]
)
def test_steady_circuits_pass(circuit, level):
    check = check_kramers_kronig(FREQ_HZ, noisy(bioafe.Circuit.parse(circuit)(FREQ_HZ), level))
    assert (check.passed, check.reason) == (True, "")
    assert check.noise == pytest.approx(level * math.sqrt(2), rel=0.25, abs=1e-3)


@pytest.mark.parametrize("level", [0, 0.005])
@pytest.mark.parametrize(
    "circuit",
    [
        "(50 + 10mH) | 1nF",
        "20 + (5k | 1mH | 10nF) + (300 | 100nF)",
        "100 + ((9 + 3mH) | 100nF) + ((40 + 200uH) | 2nF)",
        "(30 + 50mH + 100pF) | 300pF",
    ],
)
def test_resonances_pass_unless_they_drift(circuit, level):
    z_ohm = noisy(bioafe.Circuit.parse(circuit)(FREQ_HZ), level)
    assert check_kramers_kronig(FREQ_HZ, z_ohm).reason == ""
    assert not check_kramers_kronig(FREQ_HZ, z_ohm * np.where(FREQ_HZ > 3e4, 1.1, 1)).passed


@pytest.mark.parametrize(
    "name", ["sfb7_human_id0001.csv", "zplot_rc_circuit.z", "plain_no_header.csv", "ad5933_33k.csv"]
)
def test_sound_real_sweeps_pass(spectrum, name):
    assert check_kramers_kronig(*spectrum(name)).passed


@pytest.mark.parametrize(
    "z_ohm",
    [
        cole(FREQ_HZ) * np.linspace(1, 1.05, 50),
        cole(FREQ_HZ, r0=np.linspace(700, 900, 50)),
        cole(FREQ_HZ) * np.where(FREQ_HZ > 5e4, 1.03, 1),
        cole(FREQ_HZ).conj(),
    ],
    ids=["drifting gain", "drifting R0", "change of range", "wrong sign"],
)
def test_faulty_sweeps_fail(z_ohm):
    check = check_kramers_kronig(FREQ_HZ, noisy(z_ohm, 0.001))
    assert not check.passed
    assert "disagree" in check.reason


def test_wild_points_are_named_in_the_order_given():
    freq_hz = np.random.default_rng(1).permutation(FREQ_HZ)
    z_ohm = noisy(cole(freq_hz), 0.001)
    z_ohm[[4, 20, 33]] *= 1.05
    check = check_kramers_kronig(freq_hz, z_ohm)
    assert check.outliers.tolist() == [4, 20, 33]
    assert abs(check.residuals[[4, 20, 33]]) == pytest.approx(0.05 / 1.05, abs=0.005)
    assert f"{freq_hz[20]:g}" in check.reason
    with pytest.raises(ValueError, match="needs 6 frequencies"):
        check_kramers_kronig(freq_hz[:5], z_ohm[:5])
