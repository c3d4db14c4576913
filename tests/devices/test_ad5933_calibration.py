"""Expected values are the data sheet's, recomputed exactly, and those of real sweeps."""

import json

import numpy as np
import pytest
from places import FIXTURES

from bioafe import AD5933, Circuit, FormatError
from bioafe.devices.ad5933 import (
    Calibration,
    CalibrationError,
    CalibrationWarning,
    EmulatedBus,
    remove_leakage,
)

VERSION_1 = FIXTURES / "ad5933_calibration_v1.json"
PHANTOM = "68 + (130 | 100nF)"
ELECTRODES = ("200 + (2k | 47nF)", "350 + (5k | 22nF)", "150 + (3k | 33nF)", "400 + (8k | 15nF)")


def test_the_data_sheets_example_from_arrays_and_from_a_version_1_file():
    for calibration in (
        Calibration.from_sweep(30e3, -3996 + 8830j, 200e3),
        Calibration.load(VERSION_1),
    ):
        z_ohm = calibration.apply(30e3, -1473 + 3507j)
        assert abs(z_ohm) == pytest.approx(509_603, abs=0.5)
        assert np.angle(z_ohm, deg=True) == pytest.approx(-1.566, abs=0.001)


def test_the_gain_factor_is_interpolated_and_so_is_the_phase_across_a_wrap():
    dft = 1 / (1e5 * np.array([1.031224e-9, 1.035682e-9])) * np.exp(1j * np.radians([176, -174]))
    z_ohm = Calibration.from_sweep([55e3, 65e3], dft, 1e5).apply(
        60e3, 9000 * np.exp(1j * np.radians(181))
    )
    assert z_ohm == pytest.approx(1 / (1.033453e-9 * 9000), rel=1e-7)


def test_the_real_50k_sweep_calibrated_on_the_real_100k(recordings):
    def sweep(name):
        freq_hz, real, imaginary = np.loadtxt(recordings / "impedance" / name, delimiter=",").T[:3]
        return freq_hz, real + 1j * imaginary

    calibration = Calibration.from_sweep(*sweep("ad5933_raw_100k.txt"), 100_000)
    freq_hz, dft = (values.reshape(20, 10).mean(axis=1) for values in sweep("ad5933_raw_50k.txt"))
    z_ohm = calibration.apply(freq_hz, dft)
    np.testing.assert_allclose(abs(z_ohm), 50_000, rtol=0.012)
    assert (abs(z_ohm).min(), abs(z_ohm).max()) == pytest.approx((49_657, 50_532), abs=1)
    assert np.angle(z_ohm[[0, -1]], deg=True) == pytest.approx([-0.5, 3.3], abs=0.05)


def test_the_published_leakage_vector():
    found = remove_leakage(500, 362.857 + 29739.887j, -1039.868 + 27570.276j, 1e6)
    assert found == pytest.approx(2808.264 + 1534.162j, abs=0.01)
    with pytest.raises(ValueError, match=r"at 50 Hz .* slower clock"):
        remove_leakage([500, 50], [1, 1], 0, 1e6)


def sweeps(loads, span=(5e3, 100e3, 12), options=None, **board):
    bus = EmulatedBus(**board)
    with AD5933.open(bus, **options or {}) as chip:
        found = []
        for load in loads:
            bus.configure(load=load)
            found.append(chip.sweep(*span, log=True))
    return found[0]["freq_hz"], [block["dft"] for block in found], found[0].meta


def test_the_phantom_behind_electrodes_needs_four_of_them():
    board = {"front_end": "four-electrode"}
    freq_hz, [standard, zero], meta = sweeps(["1k", "0"], **board)
    four = Calibration.from_sweep(
        freq_hz, standard, 1000, four_electrode=True, zero_dft=zero, **meta
    )
    true = Circuit.parse(PHANTOM)(freq_hz)
    [dft] = sweeps([PHANTOM], electrodes=ELECTRODES, **board)[1]
    np.testing.assert_allclose(four.apply(freq_hz, dft), true, rtol=0.01)

    [standard] = sweeps(["1k"], rfb_ohm=600)[1]
    [dft] = sweeps([PHANTOM], rfb_ohm=600, electrodes=ELECTRODES)[1]
    assert (
        abs(Calibration.from_sweep(freq_hz, standard, 1000).apply(freq_hz, dft) / true) > 5
    ).all()


def test_a_bare_chips_output_resistance_given_or_found_with_two_standards():
    load = Circuit.parse("1.5k + 47nF")
    freq_hz, [low, high, dft], _ = sweeps(
        ["1k", "3k", str(load)], (20e3, 100e3, 5), front_end="bare", rfb_ohm=1000
    )
    for options in ({"output_ohm": 200}, {"second": (high, "3k")}):
        z_ohm = Calibration.from_sweep(freq_hz, low, 1000, **options).apply(freq_hz, dft)
        np.testing.assert_allclose(z_ohm, load(freq_hz), rtol=0.003)
    assert (
        abs(Calibration.from_sweep(freq_hz, low, 1000).apply(freq_hz, dft) / load(freq_hz) - 1)
        > 0.04
    ).all()


def test_low_frequencies_need_the_leakage_correction_and_a_circuit_can_be_the_standard(tmp_path):
    standard, load = "12k | 2nF", Circuit.parse("10k + 22nF")
    freq_hz, [known, zero, dft], meta = sweeps([standard, None, str(load)], (500, 3000, 5))
    Calibration.from_sweep(freq_hz, known, standard, zero_dft=zero, **meta).save(
        tmp_path / "c.json"
    )
    corrected = Calibration.load(tmp_path / "c.json")
    np.testing.assert_allclose(corrected.apply(freq_hz, dft), load(freq_hz), rtol=0.003)
    with pytest.raises(CalibrationError, match="only at its own frequencies"):
        corrected.apply(1000, 1)
    with pytest.warns(CalibrationWarning, match="clipping"):
        plain = Calibration.from_sweep(freq_hz, known, standard).apply(freq_hz, dft)
    assert abs(plain[0] / load(freq_hz[0]) - 1) > 0.2


@pytest.mark.parametrize(
    ("options", "span", "message"),
    [
        ({"output_range": 2}, (10e3, 50e3), "output_range is 2, but .* made at 1"),
        ({"pga": 5}, (10e3, 50e3), "pga is 5, but .* made at 1"),
        ({"clock_hz": 4e6}, (10e3, 50e3), "clock_hz is 4000000.0, but"),
        ({}, (10e3, 60e3), "60000 Hz is outside .* to 50000 Hz"),
    ],
)
def test_other_settings_are_refused_before_anything_is_excited(options, span, message):
    settings = {"output_range": 1, "pga": 1, "clock_hz": 16.776e6}
    calibration, bus = (
        Calibration.from_sweep([10e3, 50e3], [9000, 9000], 1e4, **settings),
        EmulatedBus(),
    )
    with (
        AD5933.open(bus, calibration=calibration, **options) as chip,
        pytest.raises(CalibrationError, match=message),
    ):
        chip.sweep(*span, 2)
    assert {command >> 4 for command in bus.commands} == {0xA}


def test_warnings_of_clipping_and_of_a_distant_load():
    calibration = Calibration.from_sweep(30e3, 9000, 1e4)
    with pytest.warns(CalibrationWarning, match="probably clipping"):
        calibration.apply(30e3, 15_000)
    with pytest.warns(CalibrationWarning, match="over 10 times from the 1e.04"):
        assert calibration.apply([30e3] * 2, [800, 0]).tolist() == [pytest.approx(112_500), np.inf]
    # On range 4, a bare chip's bias takes fifteen times the headroom of its signal.
    with pytest.warns(CalibrationWarning, match="probably clipping"):
        Calibration.from_sweep(30e3, 1000, 1e4, output_ohm=600, output_range=4)


def test_a_file_is_replaced_only_when_forced(tmp_path):
    path = tmp_path / "c.json"
    path.write_text("precious")
    with pytest.raises(FileExistsError):
        Calibration.load(VERSION_1).save(path)
    assert path.read_text() == "precious"
    Calibration.load(VERSION_1).save(path, force=True)
    assert json.loads(path.read_text()) == json.loads(VERSION_1.read_text())
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "format version 2, and this bioafe reads version 1"),
        ("AD5933 calibration", "other", '"format" is not'),
        ('"pga": 1,', "", "'pga' is missing"),
        ('"pga": 1', '"pga": 2', "pga is 2"),
        ('"four_electrode": false', '"four_electrode": "false"', "four_electrode is 'false'"),
        ("-3996.0", "NaN", "dft must hold finite"),
        ("[30000.0]", "[30000.0, 40000.0]", "2 values each"),
        ("null\n}", "nu", "no sound calibration file"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "c.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(FormatError, match=message):
        Calibration.load(tmp_path / "c.json")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([], [], 1e3), {}, "not empty"),
        (([1e3, 2e3], [1], 1e3), {}, "dft has shape"),
        (([1e3], [0], 1e3), {}, "no signal"),
        (([1e3], [np.nan], 1e3), {}, "must be finite"),
        (([1e3], [1], -5), {}, "negative resistance"),
        (([1e3], [9], 1e3), {"second": ([9], 2e3)}, "both the same"),
        (([1e3], [9], 1e3), {"zero_dft": [0]}, "needs clock_hz"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        Calibration.from_sweep(*arguments, **options)
