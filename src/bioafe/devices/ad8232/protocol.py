"""Lines from an AD8232 sketch: a reading or "!" each, perhaps after a time. No I/O."""

import math
import re
from collections.abc import Callable
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks, adc
from bioafe.devices._lines import Channels, LineDecoder, Rows
from bioafe.devices._misfits import MisfitFinder

__all__ = ["Decoder"]

_SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6}
_HEADER = re.compile(rb"[A-Za-z][A-Za-z_ ()\[\]]{3,}(?:[,;\t][A-Za-z_ ()\[\]]+)*")
_UNITS = {"us": rb"micros|[\W_]us\b", "ms": rb"millis|[\W_]ms\b", "s": rb"seconds|[\W_]s\b"}
_HEADROOM_MV = 100  # the output is only specified to come this near to each rail


class Decoder(LineDecoder):
    """Gives Blocks of `ecg_mv` at the electrodes, `code`, `leads_off` and `clipped`, and `time_s`
    if the sketch prints a time. While the leads are off, `ecg_mv` and `code` are NaN.

    The defaults are a SparkFun board on an Arduino Uno. Without `time_unit`, a header decides, or
    else times with a point are seconds and others milliseconds.
    """

    def __init__(
        self,
        *,
        rate_hz: float | None = None,
        gain: float = 1100,
        bits: int = 10,
        vref_mv: float = 5000,
        supply_mv: float = 3300,
        time_unit: Literal["s", "ms", "us"] | None = None,
    ) -> None:
        super().__init__(rate_hz)
        self._board: dict[str, Any] = {
            "gain": _checks.positive("gain", gain),
            "bits": _checks.whole("bits", bits, 6, 24),
            "vref_mv": _checks.positive("vref_mv", vref_mv),
            "supply_mv": _checks.positive("supply_mv", supply_mv),
        }
        self._time_unit: str | None = _checks.one_of("time_unit", time_unit, (*_SECONDS, None))
        top, per_mv = (1 << self._board["bits"]) - 1, (1 << self._board["bits"]) / vref_mv
        self._unclipped = _HEADROOM_MV * per_mv, min((supply_mv - _HEADROOM_MV) * per_mv, top)
        self._plain, self._timed = MisfitFinder(top), MisfitFinder(math.inf, top)
        self._last_time = -math.inf

    def _channels(self, code: NDArray[np.float64]) -> Channels:
        codes = code.astype(np.float32)
        return {
            "ecg_mv": adc.ad8232_mv(codes, **self._board),
            "code": codes,
            "leads_off": np.isnan(codes),
            "clipped": (codes <= self._unclipped[0]) | (codes >= self._unclipped[1]),
        }

    def _readings(self, rows: Rows) -> None:
        if self._admit("plain", rows, is_bare=True):
            bad = self._plain.find(rows)
            self._deliver(rows, lambda values: self._channels(values[:, 0]), self._board, bad)

    def _leads_off(self, rows: Rows) -> None:
        self._plain.forget()
        rows.values = np.full((len(rows.values), 2), np.nan)
        if self._form == "timed":  # some sketches print a bare "!" between timed readings
            self._deliver(rows, self._timed_channels, self._board | {"time_unit": self._time_unit})
        else:
            self._deliver(rows, lambda values: self._channels(values[:, 0]), self._board)

    def _timed_channels(self, values: NDArray[np.float64]) -> Channels:
        time_s = values[:, 0] * _SECONDS[self._time_unit or "ms"]
        return {"time_s": time_s, **self._channels(values[:, 1])}

    def _timed_readings(self, rows: Rows) -> None:
        if not self._admit("timed", rows, is_bare=True):
            return
        self._time_unit = self._time_unit or ("s" if b"." in rows.lines[0] else "ms")
        if rows.values.shape[1] == 1:
            rows.values = np.pad(rows.values, [(0, 0), (0, 1)], constant_values=np.nan)
            bad = None
            self._timed.forget()
        else:
            bad = self._timed.find(rows)
        meta = self._board | {"time_unit": self._time_unit}
        self._deliver(rows, self._timed_channels, meta, bad)

    def _add_block(self, channels: Channels, meta: dict[str, Any]) -> None:
        """A clock that goes back shows a reset."""
        done = 0
        if "time_s" in channels and len(times := channels["time_s"]) and not np.isnan(times[0]):
            for place in np.flatnonzero(np.diff(times, prepend=self._last_time) < 0).tolist():
                if place > done:
                    super()._add_block({k: v[done:place] for k, v in channels.items()}, meta)
                self._say("reset", b"the time went back to %g s" % times[place])
                self._lose(0, "reset")
                done = place
            self._last_time = times[-1]
        super()._add_block({k: v[done:] for k, v in channels.items()} if done else channels, meta)

    def _other_line(self, line: bytes) -> None:
        text = line.strip()
        if not text and not self._counts["samples"]:
            return
        if not _HEADER.fullmatch(text) or text.lower() == b"infinity":
            self._reject(line)
            return
        first = re.split(rb"[,;\t]", text.lower())[0]
        named = (unit for unit, words in _UNITS.items() if re.search(words, first))
        self._time_unit = self._time_unit or next(named, None)
        # Sketches print words only as they start.
        if self._counts["samples"]:
            self._reset(line)
            self._last_time = -math.inf
        else:
            self._say("info", line)

    _LAYOUTS: ClassVar[dict[bytes, Callable[[Any, Rows], None]]] = {
        b"%u": _readings,
        b"!": _leads_off,
        b"%n%_%u": _timed_readings,
        b"%n%_ !": _timed_readings,
    }
