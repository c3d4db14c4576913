"""Publishes a stream on Lab Streaming Layer."""

from typing import Any, Self

import numpy as np

from bioafe import _extras
from bioafe._streams import Kind, kind_of
from bioafe._text.plain_columns import flatten, split_unit
from bioafe.block import Block

_TYPES = {"ecg_mv": "ECG", "eda_usiemens": "EDA", "z_ohm": "Impedance", "current_ua": "Stimulation"}
_UNITS = {"mV": "millivolts", "µA": "microamperes", "µS": "microsiemens", "Ω": "ohms"}
_UNITS |= {"Hz": "hertz", "s": "seconds", "°": "degrees"}
_BUFFERED_SAMPLES = 2_000_000


class LslOutlet:
    """An outlet that takes its channels and rate from the blocks given to `push`.

    Timestamps are the first block's time of arrival plus sample index over rate, so they are evenly
    spaced and a gap shows as a jump. After a reset they start afresh from the clock.
    """

    def __init__(self, name: str = "bioafe", *, source_id: str = "") -> None:
        if not name:
            raise ValueError("name is empty; inlets find a stream by it")
        self._lsl = _extras.require("pylsl", extra="lsl")
        self._name, self._source_id = name, source_id
        self._outlets: dict[Kind, Any] = {}
        self._zero_s, self._last_s = 0.0, -np.inf  # the times of index 0 and of the last sample
        self._expected: tuple[Kind, int] | None = None

    def push(self, block: Block) -> None:
        now_s, kind, (begin, end) = self._lsl.local_clock(), kind_of(block), block._span()
        columns = {name: a for name, a in flatten(block).items() if a.dtype.kind in "biuf"}
        if kind not in self._outlets:
            self._outlets[kind] = self._open(block, list(columns))
        is_reset = any(gap.cause == "reset" for gap in block.gaps)
        if block.rate_hz and (is_reset or self._expected != (kind, begin)):
            earliest_s = self._last_s + (1 - block.start) / block.rate_hz
            self._zero_s = max(now_s - (end - 1) / block.rate_hz, earliest_s)
        self._expected = kind, end
        if not len(block):
            return
        samples = np.ascontiguousarray(np.array(list(columns.values()), np.float64).T)
        if not block.rate_hz:
            self._outlets[kind].push_chunk(samples, [now_s] * len(block))
            return
        # Given the last sample's time, liblsl spaces the others by the rate.
        indices = block.indices()
        ends = [*(np.flatnonzero(np.diff(indices) != 1) + 1).tolist(), len(block)]
        for first, stop in zip([0, *ends], ends, strict=False):
            self._last_s = self._zero_s + int(indices[stop - 1]) / block.rate_hz
            self._outlets[kind].push_chunk(samples[first:stop], self._last_s)

    def _open(self, block: Block, names: list[str]) -> Any:
        kind = next((kind for channel, kind in _TYPES.items() if channel in block), "Signal")
        source_id = self._source_id and f"{self._source_id} {kind}"
        rate_hz = block.rate_hz or self._lsl.IRREGULAR_RATE
        info = self._lsl.StreamInfo(self._name, kind, len(names), rate_hz, "double64", source_id)
        channels = info.desc().append_child("channels")
        for name in names:
            channel = channels.append_child("channel")
            channel.append_child_value("label", name)
            channel.append_child_value("unit", _UNITS.get(split_unit(name)[1], ""))
            channel.append_child_value("type", kind)
        # The default of six minutes for each inlet is gigabytes at the stimulator's rates.
        buffered_s = int(min(_BUFFERED_SAMPLES / (block.rate_hz or 1), 360))
        return self._lsl.StreamOutlet(info, max_buffered=max(buffered_s, 1))

    def close(self) -> None:
        self._outlets.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
