"""Lines that tell of beats and responses while a stream runs."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from bioafe import _checks
from bioafe.analysis import BeatDetector, ResponseDetector, Responses
from bioafe.analysis._ecg.beats import LIVE_DELAY_S, Indices
from bioafe.analysis._feeding import runs
from bioafe.block import Block
from bioafe.devices.ad5940.protocol import STOCK_RATES_HZ

_SAME_RATE = 0.02
_PATIENCE_S = 6  # before the first word on why there are no beats


class Follower(ABC):
    """It never raises for what a block holds: a recording must not end for its commentary."""

    _KIND: ClassVar[str]
    _DETECTOR: ClassVar[type[BeatDetector] | type[ResponseDetector]]
    _OPTIONS: ClassVar[dict[str, Any]] = {}

    def __init__(self) -> None:
        self._detector: Any = None
        self._told: set[str] = set()
        self._end = 0
        self._count = 0

    def feed(self, block: Block) -> list[str]:
        if not len(block):  # the next block's start shows any loss, but not a reset
            is_reset = any(gap.cause == "reset" for gap in block.gaps)
            return self._flush() if is_reset else []
        if not any(name in block for name in self._DETECTOR._CHANNELS):
            return self._once(f"no {self._KIND} among the channels {', '.join(block)}")
        lines, rate_hz = [], block.rate_hz
        if rate_hz is None and block.meta.get("mode") == self._KIND.lower():
            rate_hz = STOCK_RATES_HZ[self._KIND.lower()]
            lines += self._once(f"assuming {rate_hz:g} Hz, the vendor's rate; see --rate-hz")
        if rate_hz is None:
            return self._once(f"no {self._KIND} analysis without a sample rate")

        is_same = self._detector and abs(rate_hz / self._detector.rate_hz - 1) <= _SAME_RATE
        if not is_same or block.start < self._end:
            lines += self._flush()
            self._detector = None
            try:
                self._detector = self._DETECTOR(rate_hz, **self._OPTIONS)
            except ValueError as error:
                return lines + self._once(str(error))
        self._end = block._span()[1]
        return lines + self._tell(self._detector.feed(block)) + self._remark(block)

    def finish(self) -> list[str]:
        """What was held back, and a summary."""
        return [*self._flush(), self._summary()] if self._detector else []

    def _flush(self) -> list[str]:
        return self._tell(self._detector.flush()) if self._detector else []

    def _once(self, line: str) -> list[str]:
        is_new = line not in self._told
        self._told.add(line)
        return [line] * is_new

    def _remark(self, block: Block) -> list[str]:
        return []

    @abstractmethod
    def _tell(self, found: Any) -> list[str]: ...

    @abstractmethod
    def _summary(self) -> str: ...


class _EcgFollower(Follower):
    _KIND, _DETECTOR = "ECG", BeatDetector
    _OPTIONS: ClassVar = {"max_delay_s": LIVE_DELAY_S}

    def __init__(self) -> None:
        super().__init__()
        self._is_off = False
        self._reason = ""
        self._ask_at_s: float | None = None
        self._intervals, self._total_s = 0, 0.0

    def _tell(self, found: Indices) -> list[str]:
        lines = []
        detector = self._detector
        for index, is_sure, rr_s in zip(found, detector.is_sure, detector._sure_rr_s, strict=True):
            lines.append(f"beat at {index / detector.rate_hz:.2f} s" + ", not sure" * (not is_sure))
            if not math.isnan(rr_s):
                lines[-1] += f": {60 / rr_s:.0f} bpm"
                self._intervals, self._total_s = self._intervals + 1, self._total_s + rr_s
        self._count += len(found)
        return lines

    def _remark(self, block: Block) -> list[str]:
        lines, time_s = [], block.indices() / self._detector.rate_hz
        if "leads_off" in block:
            is_off = block["leads_off"].astype(bool)
            for place in runs(is_off != self._is_off).ravel():
                if place < len(block):
                    self._is_off = bool(is_off[place])
                    lines.append(
                        f"leads {'off' if self._is_off else 'on'} at {time_s[place]:.2f} s"
                    )
        if self._is_off or lines or self._ask_at_s is None:
            self._ask_at_s = time_s[-1] + _PATIENCE_S
        elif time_s[-1] >= self._ask_at_s:
            self._ask_at_s, reason = time_s[-1] + 1, self._detector.reason
            if reason and reason != self._reason:
                lines.append(f"no beats: {reason}")
            self._reason = reason
        return lines

    def _summary(self) -> str:
        if not self._count:
            return "no beats" if self._reason else f"no beats: {self._detector.reason}"
        rate = f" at {60 * self._intervals / self._total_s:.1f} bpm" if self._intervals else ""
        return f"{self._count} beat{'s' * (self._count > 1)}{rate}"


class _EdaFollower(Follower):
    _KIND, _DETECTOR = "EDA", ResponseDetector

    def _tell(self, found: Responses) -> list[str]:
        self._count += len(found)
        rows = np.transpose([found.peak_s, found.amplitude_usiemens, found.rise_time_s])
        return ["response at {:.1f} s: {:.2f} µS, rising for {:.1f} s".format(*row) for row in rows]

    def _summary(self) -> str:
        return f"{self._count or 'no'} response{'s' * (self._count != 1)}"


def follower(kind: str) -> Follower:
    """For "ecg" or "eda"."""
    return (
        _EcgFollower() if _checks.one_of("kind", kind, ("ecg", "eda")) == "ecg" else _EdaFollower()
    )
