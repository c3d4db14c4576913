"""Seeded spectra of circuits with up to three arcs, from formulas of their own."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Spectrum:
    """The true `values` are in the order of `circuit`, and of impedance.py's `peer_circuit`."""

    freq_hz: np.ndarray
    z_ohm: np.ndarray
    circuit: str
    peer_circuit: str
    values: list
    true_misfit: float


def misfit(model_ohm, z_ohm):
    return np.sqrt(np.mean(abs((model_ohm - z_ohm) / z_ohm) ** 2))


def seeded_spectrum(seed, noise=0.005):
    random = np.random.default_rng(seed)
    lowest, decades = random.uniform(-2, 2), random.uniform(4, 7)
    freq_hz = np.logspace(lowest, lowest + decades, random.integers(35, 80))
    s, scale = 2j * np.pi * freq_hz, 10 ** random.uniform(-1, 5)
    values = [scale * 10 ** random.uniform(-1.5, 0)]
    z, ours, theirs = values[0] + 0 * s, ["R"], ["R0"]
    if random.random() < 0.2:
        values.append(values[0] / abs(s[-1]) * 10 ** random.uniform(-0.7, 0.5))
        z, ours, theirs = z + s * values[-1], [*ours, "L"], [*theirs, "L0"]
    corners = np.sort(random.uniform(lowest + 0.5, lowest + decades - 0.5, 1 + seed % 3))[::-1]
    has_diffusion = random.random() < 0.25
    for k, corner in enumerate(corners, 1):
        ohm, omega = scale * 10 ** random.uniform(-0.7, 0.7), 2 * np.pi * 10**corner
        branch, our, their, own = ohm, "R", f"R{k}", [ohm]
        if has_diffusion and k == len(corners):
            own.append(ohm * np.sqrt(abs(s[0])) * 10 ** random.uniform(-0.7, 0.3))
            branch, our, their = ohm + own[1] * np.sqrt(2 / s), "(R + W)", f"R{k}-W{k}"
        alpha = 1 if random.random() < 0.3 else random.uniform(0.6, 0.98)
        q = 1 / (ohm * omega**alpha)
        z = z + 1 / (1 / branch + q * s**alpha)
        values += [*own, q] if alpha == 1 else [*own, q, alpha]
        ours.append(f"({our} | {'C' if alpha == 1 else 'Q'})")
        theirs.append(f"p({their},{'C' if alpha == 1 else 'CPE'}{k})")
    noisy = z + noise * abs(z) * ([1, 1j] @ random.normal(size=(2, len(z))))
    return Spectrum(freq_hz, noisy, " + ".join(ours), "-".join(theirs), values, misfit(z, noisy))
