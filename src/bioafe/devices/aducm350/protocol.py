"""Lines from any ADuCM350 firmware. The examples' results are recomputed from their DFT. No I/O."""

import cmath
import functools
import math
import re
from typing import Any, NamedTuple

import numpy as np

from bioafe import _checks
from bioafe._text.lines.shape import shape_of
from bioafe.devices._shared.decoding.impedances import ImpedanceDecoder
from bioafe.devices._shared.decoding.learning import Handler
from bioafe.devices._shared.decoding.lines import Channels

__all__ = ["Decoder"]

_FIXED = rb"-?\d{1,9}\.\d{4}"
_DFT_ROW = re.compile(rb"(.{1,40}?) *= *\(( *(-?\d{1,5}), *(-?\d{1,5}))\)")
_RESULT_ROW = re.compile(rb"(.{1,40}?) *= *\( *(%s), *(%s)\)" % (_FIXED, _FIXED))
_MAGNITUDES = re.compile(rb"magnitudes *:((?: *%s *,)+)" % _FIXED)
_DFT_HEADING = b"DFT results (real, imaginary):"
_RESULT_HEADING = b"Final results (magnitude, phase):"
_EXAMPLES = (
    _DFT_HEADING,
    _RESULT_HEADING,
    b"magnitudes : 1, 1,",
    *(b"%s = (1, 1)" % label for label in (b"RCAL", b"4-WIRE", b"AFE3 - AFE4", b"Impedance")),
    *(b"%s = (1, 1)" % label for label in (b"CURRENT", b"VOLTAGE")),
)
_CONSOLE = {b"PASS!": "info", b"PERF:": "info", b"FAIL:": "error"}

_DFT_WIDTH = 14  # between the brackets of an indented row
_OPEN_COUNTS = 10
_OVERFLOW_OHM = 134_217_727.9375
_PHASE_TOLERANCE_DEG = 0.3  # the firmware's arctangent is good to about 0.1
_CURRENT_CHANNEL_GAIN = 1.5


class _Row(NamedTuple):
    label: bytes
    dft: complex


class Decoder(ImpedanceDecoder):
    """Gives a row of `z_ohm`, `open_circuit`, `label`, `dft` and `printed_ohm` for each result, and
    `freq_hz` if that is given. An open circuit has an infinite `z_ohm`. `meta` has the `mode` and
    `phase_calibrated`. OpenEIT's rows give `magnitude_ohm`, with one column per value.

    The settings must be the board's. `inamp_gain` is the AD8226's, 1 + 49400 / RG.
    Any other layout is learned from the first lines, unless `line` gives it.
    """

    _MAX_LINE_BYTES = 32_768  # 32 electrodes give about 900 values in a row

    def __init__(
        self,
        *,
        freq_hz: float | None = None,
        rcal_ohm: float = 1000,
        rtia_ohm: float = 33_000,
        inamp_gain: float = 1.494,
        line: str | None = None,
    ) -> None:
        super().__init__(None, line)
        self._freq_hz = None if freq_hz is None else _checks.positive("freq_hz", freq_hz)
        self._rcal_ohm = _checks.positive("rcal_ohm", rcal_ohm)
        gain = _checks.positive("inamp_gain", inamp_gain) / _CURRENT_CHANNEL_GAIN
        self._ohm_per_ratio = _checks.positive("rtia_ohm", rtia_ohm) / gain
        self._rows: list[_Row] | None = None  # of the measurement being printed
        self._results = 0  # that it has given
        self._usual_results = 1
        self._is_spoilt = False  # its loss has been counted
        self._has_heading = False
        self._width, self._rival_width = 0, (0, 0)  # of OpenEIT's rows; another, and how often

    def _lose_track(self) -> None:
        """One bad line spoils the rest of its measurement."""
        if self._rows is not None:
            expected = len(self._rows) - 1 if self._results else self._usual_results
            self._lose(expected - self._results, "damage")
            self._rows, self._is_spoilt = None, True

    def _reject(self, line: bytes, kind: str | None = None, lost: int | None = None) -> None:
        if lost is None and not (self._reading or self._excess or len(line) > self._MAX_LINE_BYTES):
            lost = 0 if self._rows is not None or self._is_spoilt else 1
        super()._reject(line, kind, lost)

    def _stock_keys(self) -> tuple[str, ...]:
        return tuple(shape_of(line).key for line in _EXAMPLES)

    def _finish(self, channels: Channels) -> tuple[Channels, dict[str, Any]]:
        if self._freq_hz and "freq_hz" not in channels and channels:
            count = len(next(iter(channels.values())))
            return {"freq_hz": np.full(count, self._freq_hz), **channels}, {"mode": "impedance"}
        return super()._finish(channels)

    def _recognise(self, line: bytes) -> Handler | None:
        text = line.strip()
        if text[:5] in _CONSOLE:
            return functools.partial(self._say, _CONSOLE[text[:5]])
        if self._given:
            return None
        self._has_heading |= text.endswith(_DFT_HEADING)
        is_row = _DFT_ROW.fullmatch(text) or _RESULT_ROW.fullmatch(text)
        is_part = self._has_heading and (is_row or text.endswith(_DFT_HEADING))
        is_stock = is_part or text == _RESULT_HEADING or _MAGNITUDES.fullmatch(text)
        return self._stock_line if is_stock else None

    def _stock_line(self, line: bytes) -> None:
        text = line.strip()
        if text.endswith(_DFT_HEADING):
            if text != _DFT_HEADING:
                self._reject(text.removesuffix(_DFT_HEADING))
            self._lose_track()
            self._rows, self._results, self._is_spoilt = [], 0, False
        elif row := _DFT_ROW.fullmatch(text):
            self._add_row(line, row)
        elif result := _RESULT_ROW.fullmatch(text):
            self._add_result(result)
        elif values := _MAGNITUDES.fullmatch(text):
            self._add_magnitudes(line, values[1].split(b",")[:-1])
        elif not self._has_heading:  # then the results come without their DFT, and this names them
            self._learner.headers.note(shape_of(line))

    def _add_row(self, line: bytes, row: re.Match[bytes]) -> None:
        parts = int(row[3]), int(row[4])
        is_cut = line.lstrip(b"\r").startswith(b"    ") and len(row[2]) != _DFT_WIDTH
        is_expected = self._rows is not None and not self._results and len(self._rows) < 4
        if self._rows is None or not is_expected or is_cut or max(map(abs, parts)) > 32768:
            self._reject(line)
            self._is_spoilt = True
        else:
            self._rows.append(_Row(row[1], complex(*parts)))

    def _add_result(self, result: re.Match[bytes]) -> None:
        rows = self._rows or []
        labels = [row.label for row in rows]
        marks = [b"CURRENT" in labels, b"VOLTAGE" in labels]
        is_misplaced = result[1] in labels and labels.index(result[1]) != self._results + 1
        is_whole = len(rows) in (2, 4) and marks[0] == marks[1] and not is_misplaced
        if not is_whole or not all(map(_is_sixteenths, result.groups()[1:])):
            self._reject(result[0])
            return
        reference, load, is_isolated = rows[0], rows[self._results + 1], marks[0]
        z_ohm = self._recompute(reference.dft, load.dft, is_isolated)
        magnitude, phase_deg = float(result[2]), float(result[3])
        printed = cmath.rect(magnitude, math.radians(phase_deg))

        # The firmware's own figures expose damage, unless they are its marks for open or overflow.
        if 0 < magnitude < _OVERFLOW_OHM and 0 < abs(z_ohm) < math.inf:
            phase_error = abs(math.degrees(cmath.phase(load.dft / reference.dft / printed)))
            if phase_error > _PHASE_TOLERANCE_DEG:
                self._reject(result[0])
                return
            if abs(abs(z_ohm) - magnitude) > 0.01 * magnitude + 0.1:
                text = f"the firmware printed {magnitude:g} ohm, but its DFT gives {abs(z_ohm):g}"
                self._say("warning", f"{text}; check rcal_ohm, rtia_ohm and inamp_gain".encode())

        self._results += 1
        if self._results == len(rows) - 1:
            self._rows, self._usual_results = None, self._results
        channels: dict[str, Any] = {
            **({"freq_hz": self._freq_hz} if self._freq_hz else {}),
            "z_ohm": z_ohm,
            "open_circuit": cmath.isinf(z_ohm),
            "label": result[1].decode("ascii", "replace"),
            "dft": load.dft,
            "printed_ohm": printed,
        }
        mode = "bio-isolated" if is_isolated else "4-wire" if load.label == b"4-WIRE" else "2-wire"
        meta = {"mode": mode, "phase_calibrated": not is_isolated}
        self._is_settled = True
        self._add_block({name: np.array([value]) for name, value in channels.items()}, meta)

    def _recompute(self, reference: complex, load: complex, is_isolated: bool) -> complex:
        """The chip's imaginary words have the reversed sign."""
        current = reference if is_isolated else load
        if max(abs(current.real), abs(current.imag)) < _OPEN_COUNTS or not reference:
            return complex(math.inf)
        if is_isolated:
            return self._ohm_per_ratio * (load / reference).conjugate()
        return self._rcal_ohm * (reference / load).conjugate()

    def _has_usual_width(self, width: int) -> bool:
        """Another becomes the usual one when it comes three times in a row."""
        count = 1 + (self._rival_width[1] if self._rival_width[0] == width else 0)
        is_usual = self._width in (0, width) or count >= 3
        self._width, self._rival_width = (
            (width, (0, 0)) if is_usual else (self._width, (width, count))
        )
        return is_usual

    def _add_magnitudes(self, line: bytes, fields: list[bytes]) -> None:
        """Bytes lost inside a row change its count, or the width of a field."""
        widths = {len(field) for field in fields[1:] if len(field.strip()) <= 13}
        if (
            len(widths) > 1
            or not all(map(_is_sixteenths, fields))
            or not self._has_usual_width(len(fields))
        ):
            self._reject(line, lost=1)
            return
        ohms = np.array([[float(field) for field in fields]])
        ohms[(ohms <= 0) | (ohms >= _OVERFLOW_OHM)] = np.inf  # the marks for open and overflow
        self._line_bytes = len(line) + 1
        self._is_settled = True
        self._add_block({"magnitude_ohm": ohms}, {"mode": "magnitudes"})


def _is_sixteenths(number: bytes) -> bool:
    return int(number.rstrip()[-4:]) % 625 == 0
