"""Results from acquired data. None of it is diagnosis."""

from bioafe.analysis._ecg.beats import BeatDetector, detect_beats
from bioafe.analysis._ecg.filter import EcgFilter
from bioafe.analysis._ecg.mains import find_mains_hz
from bioafe.analysis._ecg.summary import EcgSummary, analyze_ecg
from bioafe.analysis._eda.responses import ResponseDetector, Responses, find_responses
from bioafe.analysis._eda.split import EdaSplitter, conductance_usiemens, split_eda
from bioafe.analysis._spectra.circuit_choice import find_circuit
from bioafe.analysis._spectra.circuit_fit import CircuitFit, fit_circuit
from bioafe.analysis._spectra.cole import ColeFit, fit_cole
from bioafe.analysis._spectra.kramers_kronig import KramersKronigCheck, check_kramers_kronig
from bioafe.analysis._stimulation.harmonics import fit_load, harmonic_impedance
from bioafe.analysis._stimulation.pulses import PulseAnalyzer, analyze_pulses, impedance_factor
from bioafe.analysis._stimulation.rc_fit import RcFit, fit_rc

__all__ = [
    "BeatDetector",
    "CircuitFit",
    "ColeFit",
    "EcgFilter",
    "EcgSummary",
    "EdaSplitter",
    "KramersKronigCheck",
    "PulseAnalyzer",
    "RcFit",
    "ResponseDetector",
    "Responses",
    "analyze_ecg",
    "analyze_pulses",
    "check_kramers_kronig",
    "conductance_usiemens",
    "detect_beats",
    "find_circuit",
    "find_mains_hz",
    "find_responses",
    "fit_circuit",
    "fit_cole",
    "fit_load",
    "fit_rc",
    "harmonic_impedance",
    "impedance_factor",
    "split_eda",
]
