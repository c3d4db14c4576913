"""Measures the sketch's sample rate, keeps checking it, and finds where its lines broke off."""

import math
import warnings
from typing import Any

import numpy as np

from bioafe.block import Block
from bioafe.devices._shared.reception import Reception
from bioafe.devices.ad8232._arrivals import Arrival, Pace, measure
from bioafe.devices.ad8232.protocol import Decoder
from bioafe.transport._link import Chunk

_MEASURING_S, _CHECKING_S = 1.0, 2.0
_MOST_ARRIVALS = 4000
_TOLERANCE = 0.05
_BREAK_S, _WAIT_S, _STEADY_S = 0.5, 0.2, 1.0


class MeasuringReception(Reception):
    """Until the decoder has a rate, it holds blocks back. With `may_correct`, a rate that proves
    wrong is replaced; otherwise that is only said."""

    def __init__(self, decoder: Decoder, baud: int, *, may_correct: bool = False) -> None:
        super().__init__(decoder)
        self._baud, self._may_correct = baud, may_correct
        self._held: list[Block] = []
        self._steady_from = 0  # the first of them since a break
        self._arrivals: list[Arrival] = []
        self._pause_s = 0.0
        self._doubt_hz = self._said_hz = math.nan
        self._bytes_hz = self._arrived_s = 0.0
        self._waited_s = -math.inf  # when a wait last ended; until the first break, never
        self._is_timed, self._broke_s = False, math.inf  # the last break's length

    def feed(self, chunk: Chunk) -> list[Any]:
        if self.decoder._announcement:  # its timer and its counter know better than arrivals
            return self.release() + super().feed(chunk)
        if self._is_break(chunk):
            before, after = chunk.data[: chunk.pause_at], chunk.data[chunk.pause_at :]
            events = self._take(self.decoder.feed(before) + self.decoder._break(chunk.pause_s))
            self._arrivals, self._steady_from, self._broke_s = [], len(self._held), chunk.pause_s
            return events + self._measure(chunk, super().feed(chunk._replace(data=after)))
        return self._measure(chunk, super().feed(chunk))

    def _is_break(self, chunk: Chunk) -> bool:
        """A pause in steady flow that the lines after it do not make up for. Opening the port
        resets an Arduino, so one comes after the stale lines at the start."""
        last_s, waited_s = self._arrived_s, self._waited_s
        self._arrived_s = chunk.arrived_s or last_s
        if chunk.pause_s >= _WAIT_S:
            self._waited_s = self._arrived_s
        if chunk.pause_s < _BREAK_S or (self._is_timed and self._bytes_hz):
            return False
        is_steady = last_s - waited_s >= _STEADY_S or not (
            self._broke_s < math.inf or self._bytes_hz
        )
        missing_s = self._arrived_s - last_s - len(chunk.data) / (self._bytes_hz or math.inf)
        return is_steady and missing_s > chunk.pause_s / 2

    def _take(self, events: list[Any]) -> list[Any]:
        if self.decoder._rate_hz is not None:
            return events
        self._held += [event for event in events if isinstance(event, Block)]
        return [event for event in events if not isinstance(event, Block)]

    def _measure(self, chunk: Chunk, events: list[Any]) -> list[Any]:
        blocks = [event for event in events if isinstance(event, Block)]
        self._pause_s = max(self._pause_s, chunk.pause_s)
        for place, block in enumerate(blocks):
            if any(gap.cause == "reset" for gap in block.gaps):
                self._arrivals, self._steady_from = [], len(self._held) + place
        events = self._take(events)
        if self.decoder._announcement:
            return self.release() + events
        if not (blocks and chunk.arrived_s):
            return events
        self._is_timed, stats = "time_s" in blocks[-1], self.stats
        size = stats.received_bytes + stats.overflow_bytes
        self._arrivals.append(Arrival(chunk.arrived_s, self.position, size, self._pause_s))
        self._pause_s, span_s = 0, chunk.arrived_s - self._arrivals[0].time_s
        if self.decoder._rate_hz is None:
            pace = measure(self._arrivals) if span_s >= _MEASURING_S else None
            is_enough = pace and (pace.span_s >= 0.9 * _MEASURING_S or span_s > 5 * _MEASURING_S)
            return events + self.release() if is_enough else events
        # Sketches keep another pace while the leads are off.
        if any("leads_off" in block and block["leads_off"].any() for block in blocks):
            self._arrivals = []
        elif span_s >= _CHECKING_S and (pace := measure(self._arrivals)):
            self._arrivals, self._bytes_hz = self._arrivals[-1:], pace.bytes_hz
            events += [] if self._is_timed else self._check(pace.lines_hz)
        del self._arrivals[:-_MOST_ARRIVALS]
        return events

    def _check(self, found_hz: float) -> list[Any]:
        """Two spans in a row must agree on another rate."""
        rate_hz, doubt_hz, self._doubt_hz = self.decoder._rate_hz, self._doubt_hz, found_hz
        is_sure = abs(found_hz / doubt_hz - 1) < _TOLERANCE / 2
        is_known = any(abs(found_hz / hz - 1) <= _TOLERANCE for hz in (rate_hz, self._said_hz))
        if is_known or not is_sure:
            return []
        found_hz = (found_hz + doubt_hz) / 2
        if self._may_correct:
            self.decoder._rate_hz, outcome = found_hz, "so that is the rate from here on"
        else:
            self._said_hz, outcome = found_hz, "so times and heart rates are off; check rate_hz"
        text = f"lines arrive at {found_hz:.4g} Hz, not {rate_hz:.4g}, {outcome}"
        return list(self.decoder._alone(self.decoder._tell, "warning", text))

    def conclude(self) -> list[Any]:
        return self._take(super().conclude())

    def flush(self) -> list[Any]:
        events = self._take(super().flush())
        return self.release() + events

    def release(self) -> list[Block]:
        if self.decoder._rate_hz is None and (pace := measure(self._arrivals)):
            self.decoder._rate_hz, self._bytes_hz = self._first_rate(pace), pace.bytes_hz
            if pace.is_bursty and self._broke_s < 1.5 * max(a.pause_s for a in self._arrivals[1:]):
                self._mend_break()
            self._arrivals = self._arrivals[-1:]
        held, self._held, self._steady_from = self._held, [], 0
        for block in held:
            block.rate_hz = self.decoder._rate_hz
            self.decoder._bring_up_to_date(block)
        return held

    def _mend_break(self) -> None:
        """It was the pause before a burst, like those that followed."""
        for block in self._held:
            kept = tuple(gap for gap in block.gaps if gap.lost or gap.cause != "reset")
            self.decoder._counts["gaps"] -= len(block.gaps) - len(kept)
            block.gaps = kept

    def _first_rate(self, pace: Pace) -> float:
        readings = [block for block in self._held[self._steady_from :] if len(block)]
        if readings and "time_s" in readings[-1]:
            return self._check_clock(pace.lines_hz, readings)
        codes = np.concatenate(
            [block["code"] for block in readings if "code" in block] or [np.ones(1)]
        )
        is_off = np.isnan(codes)
        is_paced = 0.9 < pace.bytes_hz / (self._baud / 10) < 1.1
        if is_off.any() and is_paced and self.decoder._is_unsigned:
            # The wire sets the pace, and "!" takes it less time than a reading and its CR LF.
            digits = np.floor(np.log10(codes[~is_off].clip(1))) + 1 if not is_off.all() else [3]
            return float(pace.bytes_hz / (np.mean(digits) + 2))
        return pace.lines_hz

    def _check_clock(self, arrival_hz: float, blocks: list[Block]) -> float:
        """The sketch's own times are more exact than arrivals, if they are in the unit assumed."""
        timed = [block for block in blocks if "time_s" in block and block["time_s"][0] >= 0]
        span_s = timed[-1]["time_s"][-1] - timed[0]["time_s"][0] if timed else 0
        if span_s <= 0:
            return arrival_hz
        clock_hz = (timed[-1].start + len(timed[-1]) - 1 - timed[0].start) / span_s
        for factor in (1, 1000, 1e-3):
            fits = 0.8 < factor * clock_hz / arrival_hz < 1.25
            if fits and (factor == 1 or self.decoder._correct_clock(factor, self._held)):
                return float(factor * clock_hz)
        if not (abs(clock_hz - 1000) < 1 and self.decoder._correct_clock(None, self._held)):
            warnings.warn(
                f"lines arrive at {arrival_hz:.4g} Hz, but their times, read as "
                f"{timed[-1].meta['time_unit']}, give {clock_hz:.4g} Hz; check time_unit",
                RuntimeWarning,
                stacklevel=1,
            )
        return arrival_hz
