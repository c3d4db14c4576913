"""The bridge to the C core. Private: nothing here is stable between releases."""

from bioafe._core._native import (
    MAX_POINTS,
    MIN_POINTS,
    Reader,
    Ring,
    StimulatorFrames,
    StimulatorWatch,
    Transform,
    as_samples,
    as_signal,
    available_simd,
    convert_codes,
    force_simd,
    judge_readings,
    scan_lines,
    simd,
    unpack_ad5940,
)

__all__ = [
    "MAX_POINTS",
    "MIN_POINTS",
    "Reader",
    "Ring",
    "StimulatorFrames",
    "StimulatorWatch",
    "Transform",
    "as_samples",
    "as_signal",
    "available_simd",
    "convert_codes",
    "force_simd",
    "judge_readings",
    "scan_lines",
    "simd",
    "unpack_ad5940",
]
