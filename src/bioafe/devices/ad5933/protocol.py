"""Lines from any sketch for the AD5933. The stock one is mjmeli/arduino-ad5933's. No I/O."""

import re
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks
from bioafe._text.lines.learner import Reading
from bioafe._text.lines.shape import Shape
from bioafe.devices._shared.decoding.impedances import ImpedanceDecoder
from bioafe.devices._shared.decoding.learning import Handler
from bioafe.devices._shared.decoding.lines import Channels, Rows

__all__ = ["Decoder"]

_RESET = b"AD5933 Test Started!"
_HIGHEST_KHZ = 500  # far beyond the chip, so a larger label is in Hz
_BOUNDARIES = (b"Calibrated!", b"Frequency sweep complete!")
_FAILURE = re.compile(rb"FAILED in init|Calibration failed|Frequency sweep failed|Could not")


class Decoder(ImpedanceDecoder):
    """Gives Blocks of `freq_hz`, raw `dft`, the sketch's own `magnitude_ohm`, and `sweep`.

    The sketch prints whole kHz. For finer steps give its `start_hz` and `step_hz`; lines are then
    placed by counting, and those that cannot be are counted as damaged.

    Any other layout is learned from the first lines, unless `line` gives it.
    """

    _IS_AD5933 = True

    def __init__(
        self,
        *,
        start_hz: float | None = None,
        step_hz: float | None = None,
        line: str | None = None,
    ) -> None:
        super().__init__(None, line)
        if (start_hz is None) != (step_hz is None):
            raise ValueError("start_hz and step_hz go together")
        self._grid_hz = None
        if start_hz is not None:
            self._grid_hz = (
                _checks.positive("start_hz", start_hz),
                _checks.positive("step_hz", step_hz),
            )
        self._sweep, self._label = 0, 0.0
        self._point: int | None = None  # the next line's place in its sweep
        self._has_warned = False
        self._remarks: set[str] = set()

    def _lose_track(self) -> None:
        self._point = None

    def _point_line(self, rows: Rows) -> None:
        """A line at a time: 9600 baud brings 30 a second."""
        for line, values in zip(rows.lines, rows.values, strict=False):
            label, real, imaginary, magnitude = values
            is_sound = label > 0 and magnitude > 0 and max(abs(real), abs(imaginary)) <= 32768
            freq_hz = self._frequency(label) if is_sound and not self._is_joining else None
            if freq_hz is None:
                self._reject(line, lost=1)
                self._line += 1
            else:
                self._sweep += label < self._label  # its marker went missing
                self._label, self._line_bytes = label, len(line) + 1
                self._add_block(self._channels(freq_hz, values), {})
            self._is_joining = False

    def _frequency(self, label: float) -> float | None:
        if label > _HIGHEST_KHZ and not self._grid_hz:
            return label
        if self._grid_hz is None:
            if label == self._label and not self._has_warned:
                self._say("warning", b"freq_hz is only to whole kHz; give start_hz and step_hz")
                self._has_warned = True
            return 1000 * label
        start_hz, step_hz = self._grid_hz
        if self._point is None and (step_hz >= 1000 or 0 < self._label < label):
            # This is the first point with its label.
            self._point = max(0, int(np.ceil((1000 * label - start_hz) / step_hz)))
        if self._point is None or (freq_hz := start_hz + self._point * step_hz) // 1000 != label:
            self._label = label
            return None
        self._point += 1
        return freq_hz

    def _channels(self, freq_hz: float, values: NDArray[np.float64]) -> Channels:
        return {
            "freq_hz": np.array([freq_hz]),
            "dft": np.array([complex(values[1], values[2])]),
            "magnitude_ohm": values[3:].copy(),
            "sweep": np.array([self._sweep], np.int64),
        }

    def _adopt(self, reading: Reading) -> None:
        super()._adopt(reading)
        if self._grid_hz:
            self._tell("warning", "start_hz and step_hz are only for the stock sketch's lines")

    def _finish(self, channels: Channels) -> tuple[Channels, dict[str, Any]]:
        return super()._finish(channels)[0], {}

    def _recognise(self, line: bytes) -> Handler | None:
        text = line.strip()
        is_stock = text.endswith(_RESET) or text in _BOUNDARIES or _FAILURE.match(text)
        return self._boundary if is_stock else None

    def _boundary(self, line: bytes) -> None:
        text = line.strip()
        if not text.endswith(_RESET):
            self._say("info" if text in _BOUNDARIES else "error", line)
        else:
            if text != _RESET:
                self._reject(text.removesuffix(_RESET), lost=1)
            self._reset(_RESET)
        self._sweeps.restart()
        self._sweep += self._label > 0
        self._label, self._point = 0, 0

    def _stray(self, line: bytes, shape: Shape) -> None:
        bad_lines, is_new = self._counts["bad_lines"], shape.key not in self._remarks
        super()._stray(line, shape)
        if self._counts["bad_lines"] > bad_lines:
            if self._point is not None:  # nan, inf or ovf, in a line that had its place
                self._point += 1
        elif is_new and shape.text and self._label and len(self._remarks) < 100:
            self._remarks.add(shape.key[:200])
            self._point = None  # it may have taken a point's place

    _LAYOUTS: ClassVar[dict[bytes, Callable[[Any, Rows], None]]] = {
        b"%u : R =%d / I =%d |Z| =%f": _point_line
    }
