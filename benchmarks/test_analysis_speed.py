"""The fits against impedance.py, and the beat detector against sleepecg."""

import importlib
import os
from pathlib import Path

import numpy as np
import pytest
import sleepecg
from impedance.models.circuits import CustomCircuit
from impedance.models.circuits.fitting import circuit_fit

import bioafe
from bioafe.analysis import detect_beats, fit_circuit, fit_cole

ROOT = Path(__file__).parent.parent
DETECTORS = {"bioafe": detect_beats, "sleepecg": sleepecg.detect_heartbeats}


@pytest.fixture
def recordings():
    folder = Path(os.environ.get("BIOAFE_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings in {folder}; set BIOAFE_TEST_DATA")
    return folder


@pytest.fixture
def heartbeats(monkeypatch):
    """The tests' reader and scoring."""
    monkeypatch.syspath_prepend(ROOT / "tests" / "support")
    return importlib.import_module("heartbeats")


@pytest.mark.parametrize("name", ["bioafe", "impedance.py", "(bioafe, choosing a delay too)"])
def test_cole_fit(race, recordings, name):
    block = bioafe.read(recordings / "impedance" / "sfb7_human_id0001.csv")
    freq_hz, z_ohm = block["freq_hz"], block["z_ohm"]

    def theirs():
        # Rinf in series with its Cole element, from close values, and to our own looser tolerance.
        circuit = CustomCircuit("R0-Zarc0", initial_guess=[130, 80, 4e-6, 0.6])
        rinf, arc, tau, alpha = circuit.fit(
            freq_hz, z_ohm, weight_by_modulus=True, ftol=1e-6
        ).parameters_
        return rinf + arc, rinf, 1 / (2 * np.pi * tau), alpha

    def ours(delay):
        fit = fit_cole(freq_hz, z_ohm, delay=delay)
        return fit.r0_ohm, fit.rinf_ohm, fit.fc_hz, fit.alpha

    is_plain = name[0] != "("
    run = theirs if name == "impedance.py" else lambda: ours(not is_plain and "auto")
    found = race("Cole fit of 256 points", name, run, amount=256, unit="S")
    expected = (214.50, 123.14, 44062, 0.533) if is_plain else (205.47, 135.85, 36508, 0.700)
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.filterwarnings("ignore")  # impedance.py's own, of overflows and covariances
@pytest.mark.parametrize("name", ["bioafe", "impedance.py"])
@pytest.mark.parametrize("arcs", [1, 2, 3])
def test_circuit_fit(race, monkeypatch, arcs, name):
    monkeypatch.syspath_prepend(ROOT / "tests" / "support")
    seeded = importlib.import_module("spectra").seeded_spectrum
    spectra = [seeded(seed) for seed in range(arcs - 1, 24, 3)]

    def theirs(s):
        # From the true values, and to a tolerance as loose as ours.
        options = {"weight_by_modulus": True, "ftol": 1e-6}
        return circuit_fit(s.freq_hz, s.z_ohm, s.peer_circuit, s.values, **options)[0][0]

    def ours(s):
        return fit_circuit(s.freq_hz, s.z_ohm, s.circuit).values["R1"]

    fit = ours if name == "bioafe" else theirs
    amount = sum(len(s.z_ohm) for s in spectra)
    title = f"Eight circuits with arcs: {arcs}"
    found = race(title, name, lambda: [fit(s) for s in spectra], amount=amount, unit="S")
    assert np.median(np.divide(found, [s.values[0] for s in spectra])) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("name", DETECTORS)
def test_beat_detection(race, note, lap, recordings, heartbeats, name):
    records = [heartbeats.mitdb(recordings, record) for record in heartbeats.RECORDS]
    leads = [np.ascontiguousarray(both[0]) for both, _, _ in records]
    found = race(
        "Beats in eight MIT-BIH records",
        name,
        lambda: [DETECTORS[name](lead, 360) for lead in leads],
        amount=sum(map(len, leads)),
        unit="S",
    )
    pairs = [(truth, beats) for (_, truth, _), beats in zip(records, found, strict=True)]
    wide, narrow = (heartbeats.f1_percent(pairs, tolerance) for tolerance in (54, 18))
    assert wide > (98 if name == "bioafe" else 97)
    if lap == 0:
        note(f"{name} on eight MIT-BIH records: F1 {wide:.2f} % at 150 ms, {narrow:.2f} % at 50 ms")
