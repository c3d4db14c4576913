"""A stream as curves to draw, with its gaps and markers. A long one is thinned as it comes."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bioafe._text.plain_columns import split_unit
from bioafe.block import Block
from bioafe.dsp._envelope import min_max

Curve: TypeAlias = tuple[NDArray[Any], NDArray[Any]]

_SPANS = 100_000  # enough to zoom into
_LESSER = ("code", "clipped", "dft", "rtia_ohm", "printed_ohm", "open_circuit", "contact_ohm")
_TITLES = {"ecg": "ECG", "eda": "EDA", "voltage": "Voltage", "current": "Current"}
_TITLES |= {"magnitude": "|Z|", "impedance": "Impedance"}


class Traces:
    """Places are in seconds if `is_timed`, and else in samples. Curves are NaN in a gap."""

    def __init__(
        self, first: float = -math.inf, last: float = math.inf, most_titles: float = math.inf
    ) -> None:
        self.gaps: list[tuple[float, float]] = []
        self.markers: list[tuple[float, str]] = []
        self.left_out: set[str] = set()  # the titles beyond `most_titles`
        self.is_timed: bool | None = None
        self.zero_s = self.end = 0.0  # the places of index 0 and of the latest sample
        self._pieces: dict[tuple[str, int], list[Curve]] = {}
        self._first, self._last, self._most_titles = first, last, most_titles

    def add(self, block: Block) -> None:
        if not len(block):
            self.markers += [(self.end, marker.text) for marker in block.markers if self._pieces]
            return
        indices = block.indices()
        if self.is_timed is None:
            self.is_timed, self.zero_s = time_base(block)
        x = self._places(block, indices, indices)
        for gap in block.gaps:
            start, end = self._places(
                block, indices, np.array([gap.index - 1, gap.index + gap.lost])
            )
            if end >= self._first and start <= self._last:
                self.gaps.append((start, end))
        for marker in block.markers:
            if self._first <= (place := self._places(block, indices, marker.index)) <= self._last:
                self.markers.append((place, marker.text))
        self.end = x[-1]
        breaks = np.searchsorted(indices, [gap.index for gap in block.gaps])
        x = np.insert(x, breaks, x[breaks.clip(max=len(x) - 1)])
        is_shown = (x >= self._first) & (x <= self._last)
        for place, (title, values) in enumerate(_signals(block).items() if is_shown.any() else ()):
            if place >= self._most_titles:
                self.left_out.add(title)
                continue
            for number, column in enumerate(values.reshape(len(block), -1).T):
                y = np.insert(np.where(np.isfinite(column), column, np.nan), breaks, np.nan)
                pieces = self._pieces.setdefault((title, number), [])
                pieces.append((x[is_shown], y[is_shown]))
                if sum(len(piece[0]) for piece in pieces) > 4 * _SPANS:
                    pieces[:] = [_thinned(pieces)]

    def forget_before(self, place: float) -> None:
        for pieces in self._pieces.values():
            x, y = map(np.concatenate, zip(*pieces, strict=True))
            first = max(np.searchsorted(x, place) - 1, 0)
            pieces[:] = [(x[first:], y[first:])]
        self.gaps = [gap for gap in self.gaps if gap[1] >= place]
        self.markers = [marker for marker in self.markers if marker[0] >= place]

    def curves(self) -> dict[str, list[Curve]]:
        """By axis title. A channel with several values per row has as many."""
        curves: dict[str, list[Curve]] = {}
        for (title, _), pieces in self._pieces.items():
            curves.setdefault(title, []).append(_thinned(pieces))
        return curves

    def _places(self, block: Block, indices: NDArray[np.int64], wanted: Any) -> Any:
        if block.rate_hz:
            return self.zero_s + wanted / block.rate_hz
        return np.interp(wanted, indices, block["time_s"]) if self.is_timed else wanted * 1.0


def time_base(block: Block) -> tuple[bool, float]:
    """Whether the stream that begins so has seconds, and with a rate the time of its index 0."""
    is_rising = len(block) and "time_s" in block and np.all(np.diff(block["time_s"]) >= 0)
    if is_rising and block.rate_hz and abs(block["time_s"][0]) < 1e8:
        return True, float(block["time_s"][0] - block.start / block.rate_hz)
    return bool(block.rate_hz or is_rising), 0.0


def is_spectrum(block: Block) -> bool:
    has_values = any(name in block for name in ("z_ohm", "magnitude_ohm", "dft"))
    return has_values and "freq_hz" in block and len(np.unique(block["freq_hz"])) > 1


def sweep_curves(block: Block) -> tuple[NDArray[Any], dict[str, NDArray[Any]]]:
    """Frequencies, and the size and any phase by axis title, with z_ohm itself if it is there.

    NaN parts each sweep from the next, so that no line shows the jump back.
    """
    steps = np.sign(np.diff(block["freq_hz"]))
    breaks = np.flatnonzero(steps * np.sign(steps.sum()) < 0) + 1

    def values(name: str) -> NDArray[Any]:
        return np.insert(np.where(np.isfinite(block[name]), block[name], np.nan), breaks, np.nan, 0)

    if "z_ohm" in block:
        z_ohm = values("z_ohm")
        curves = {"|Z| (Ω)": abs(z_ohm), "Phase (°)": np.angle(z_ohm, deg=True), "z_ohm": z_ohm}
    elif "magnitude_ohm" in block:
        curves = {"|Z| (Ω)": values("magnitude_ohm")}
    else:
        curves = {"Size of the raw DFT": abs(values("dft"))}
    if "dft" in block and "z_ohm" not in block:
        curves["Phase of the raw DFT (°)"] = np.angle(values("dft"), deg=True)
    return values("freq_hz"), curves


def _thinned(pieces: list[Curve]) -> Curve:
    x, y = map(np.concatenate, zip(*pieces, strict=True))
    return min_max(np.maximum.accumulate(x), y, _SPANS)


def _signals(block: Block) -> dict[str, NDArray[Any]]:
    """By title. Raw and status channels give way to what was made of them."""
    has_result = any(name in block for name in ("ecg_mv", "eda_usiemens", "z_ohm"))
    signals = {}
    for name in block:
        values, (stem, unit) = block[name], split_unit(name)
        is_lesser = name in ("time_s", "host_time_s", "sweep", "freq_hz") or (
            has_result and name in _LESSER
        )
        is_lesser |= "eda_usiemens" in block and name in ("z_ohm", "magnitude_ohm")
        if is_lesser or values.dtype.kind not in "biufc" or (values.dtype == bool and has_result):
            continue
        if values.dtype.kind == "c":
            signals["|Z| (Ω)" if name == "z_ohm" else f"|{name}|"] = abs(values)
            signals["Phase (°)" if name == "z_ohm" else f"{name} (°)"] = np.angle(values, deg=True)
        else:
            signals[f"{_TITLES.get(stem, stem)} ({unit})" if unit else name] = values
    return signals
