"""Results from acquired data. None of it is diagnosis."""

from bioafe.analysis._harmonics import fit_load, harmonic_impedance
from bioafe.analysis._pulses import PulseAnalyzer, analyze_pulses, impedance_factor
from bioafe.analysis._rc_fit import RcFit, fit_rc

__all__ = [
    "PulseAnalyzer",
    "RcFit",
    "analyze_pulses",
    "fit_load",
    "fit_rc",
    "harmonic_impedance",
    "impedance_factor",
]
