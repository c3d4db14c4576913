"""Publishes a stream on Lab Streaming Layer."""

from typing import Any, Self

import numpy as np

from bioafe import _extras
from bioafe._clock import FittedClock, Reals
from bioafe._streams import Kind, kind_of
from bioafe._text.plain_columns import flatten, split_unit
from bioafe.block import Block
from bioafe.transport._epoch import beside_ring_clock

_TYPES = {"ecg_mv": "ECG", "eda_usiemens": "EDA", "z_ohm": "Impedance", "current_ua": "Stimulation"}
_UNITS = {"mV": "millivolts", "µA": "microamperes", "µS": "microsiemens", "Ω": "ohms"}
_UNITS |= {"Hz": "hertz", "s": "seconds", "°": "degrees"}
_BUFFERED_SAMPLES = 2_000_000
_SLEW, _JUMP_S = 0.004, 0.01  # a smaller correction bends the pace by so much, a larger one jumps
_PACE_S = 10


class LslOutlet:
    """An outlet that takes its channels and rate from the blocks given to `push`.

    A live block's timestamps are its `host_times_s`, on LSL's clock. Any other block's, as from a
    file, are the time of the first `push` plus sample index over rate.
    """

    def __init__(self, name: str = "bioafe", *, source_id: str = "") -> None:
        if not name:
            raise ValueError("name is empty; inlets find a stream by it")
        self._lsl = _extras.require("pylsl", extra="lsl")
        self._name, self._source_id = name, source_id
        self._outlets: dict[Kind, Any] = {}
        self._last_s, self._last_index = -np.inf, 0  # of the last sample
        self._is_anchored = False  # the next sample follows on from it
        self._expected: tuple[Kind, int] | None = None

    def push(self, block: Block) -> None:
        """Publish it. Blocks of another kind get an outlet of their own."""
        kind, (begin, end) = kind_of(block), block._span()
        columns = {name: a for name, a in flatten(block).items() if a.dtype.kind in "biuf"}
        if kind not in self._outlets:
            self._outlets[kind] = self._open(block, list(columns))
        is_reset = any(gap.cause == "reset" for gap in block.gaps)
        follows_on, self._expected = self._expected == (kind, begin) and not is_reset, (kind, end)
        self._is_anchored &= follows_on
        if not len(block):
            return
        is_live = block._timing and block._timing[0].clock.is_live
        times_s = self._live_times(block) if is_live else self._counted_times(block)
        times_s = np.fmax.accumulate(np.fmax(times_s, self._last_s))
        self._last_s, self._last_index, self._is_anchored = times_s[-1], block.indices()[-1], True
        samples = np.ascontiguousarray(np.array(list(columns.values()), np.float64).T)
        self._outlets[kind].push_chunk(samples, times_s.tolist())

    def _live_times(self, block: Block) -> Reals:
        """What is out cannot be refined, so the fit's corrections are eased in."""
        _, clock, shift = block._timing[-1]
        now_s, ring_s = beside_ring_clock(self._lsl.local_clock)
        times_s: Reals = block._host_seconds(clock.zero_ns) + now_s - ring_s
        is_even = block.rate_hz and isinstance(clock, FittedClock) and not clock.is_printed
        if not (is_even and block.rate_hz and self._is_anchored):
            return times_s
        steps, span = block.indices() - self._last_index, _PACE_S * block.rate_hz
        period_s = np.diff(clock.at(self._last_index - shift - np.array([span, 0])))[0] / span
        behind_s = times_s[-1] - self._last_s - steps[-1] * period_s
        if behind_s > _JUMP_S:
            return times_s
        most_s = period_s * (_SLEW if behind_s > -_JUMP_S else 0.5)
        period_s += np.clip(behind_s / steps[-1], -most_s, most_s)
        return np.asarray(self._last_s + steps * period_s)

    def _counted_times(self, block: Block) -> Reals:
        now_s, indices = self._lsl.local_clock(), block.indices()
        if not block.rate_hz:
            return np.full(len(block), now_s)
        if self._is_anchored:
            return self._last_s + (indices - self._last_index) / block.rate_hz
        offsets_s = (indices - indices[0]) / block.rate_hz
        times_s: Reals = max(now_s - offsets_s[-1], self._last_s + 1 / block.rate_hz) + offsets_s
        return times_s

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

    def __repr__(self) -> str:
        return f"<LslOutlet {self._name!r}, publishing {len(self._outlets)} streams>"

    def close(self) -> None:
        """Withdraw its streams."""
        self._outlets.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
