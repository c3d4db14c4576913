"""Signal processing on the C core."""

from bioafe._core import simd
from bioafe.dsp._dft import dft
from bioafe.dsp._plan import DftPlan
from bioafe.dsp._spectrum import spectrum
from bioafe.dsp._stream import DftStream

__all__ = ["DftPlan", "DftStream", "dft", "simd", "spectrum"]
