"""Skin conductance from impedance, and its tonic and phasic parts."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bioafe.analysis._eda.trace import (
    LEAST_USIEMENS,
    SETTLE_S,
    Trace,
    TraceConsumer,
    gaussian,
    least_of,
    opened,
    smoothed,
)
from bioafe.analysis._feeding import Reals, rate_of
from bioafe.block import Block

_WIDEST_S = 25  # a response, with its recovery
_SMOOTHING_S = 2
_REACH_S = _WIDEST_S + 9 * _SMOOTHING_S + SETTLE_S + 2


def conductance_usiemens(z_ohm: ArrayLike) -> Any:
    """The real part of 1 / Z, which leaves out the current through the skin's capacitance.

    For a resistance or a magnitude it is 1 / R. An impedance of 0 gives NaN.
    """
    z = np.asarray(z_ohm, complex)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(z == 0, np.nan, (1 / z).real * 1e6)[()]


class EdaSplitter(TraceConsumer[Block]):
    """`feed` returns the samples of `delay_s` ago, as a Block of `time_s`, `eda_usiemens`,
    `tonic_usiemens`, `phasic_usiemens` and `artefact`. Both parts are NaN in an artefact.

    The tonic level is the signal's lower envelope, without peaks narrower than 25 s. The result
    does not depend on the chunking.
    """

    _HISTORY_S = 2 * _REACH_S + 30

    def __init__(self, rate_hz: float, *, channel: str | None = None) -> None:
        super().__init__(rate_hz, channel)

    @property
    def delay_s(self) -> float:
        """The longest that a sample is held back, since its tonic level depends on later ones."""
        return _REACH_S + 2 / self._working_hz

    def _describe(self) -> str:
        return f"{self._waiting.shape[1]} samples held"

    def _start(self) -> None:
        super()._start()
        self._waiting = np.empty((2, 0))  # rows of stream indices and samples

    def _advance(self, values: Reals) -> Block:
        indices = self._position + np.arange(len(values))
        self._waiting = np.concatenate([self._waiting, [indices, values]], axis=1)
        return super()._advance(values)

    def _report(self, trace: Trace, *, is_final: bool) -> Block:
        centres = self._index_of(np.arange(len(trace.smooth)))
        until = np.inf if is_final else centres[-1] - _REACH_S * self.rate_hz
        count = np.searchsorted(self._waiting[0], until)
        (indices, values), self._waiting = self._waiting[:, :count], self._waiting[:, count:].copy()
        if not count:
            return self._join([])

        tonic = np.interp(indices, centres, _tonic(trace))
        tonic[~((values >= LEAST_USIEMENS) & (values < np.inf))] = np.nan
        return self._block(indices / self.rate_hz, values, tonic)

    def _join(self, results: list[Block]) -> Block:
        names = ("time_s", "eda_usiemens", "tonic_usiemens")
        return self._block(*(np.concatenate([[], *(r[name] for r in results)]) for name in names))

    @staticmethod
    def _block(time_s: Reals, values: Reals, tonic: Reals) -> Block:
        parts = {"tonic_usiemens": tonic, "phasic_usiemens": values - tonic}
        return Block(
            {"time_s": time_s, "eda_usiemens": values, **parts, "artefact": np.isnan(tonic)}
        )


def _tonic(trace: Trace) -> Reals:
    is_known, kernel = ~trace.artefact, gaussian(_SMOOTHING_S * trace.rate_hz)
    weights = np.where(is_known, smoothed(is_known.astype(float), kernel), np.nan)
    sound = np.where(is_known, trace.smooth, np.inf)
    envelope = np.where(is_known, opened(sound, trace.samples(_WIDEST_S), beyond=np.inf), 0)
    level = smoothed(envelope, kernel) / weights
    # Smoothing fills in the trough before a response, which would take its foot from it.
    excess = np.pad(np.fmax(level - envelope, 0), len(kernel) // 2)
    return np.asarray(level - smoothed(-least_of(-excess, len(kernel)), kernel))


def split_eda(
    eda_usiemens: ArrayLike | Block, rate_hz: float | None = None, *, channel: str | None = None
) -> Block:
    """The tonic and phasic parts and the artefacts, with a row for each sample. See EdaSplitter."""
    splitter = EdaSplitter(rate_of(eda_usiemens, rate_hz), channel=channel)
    return splitter._join([splitter.feed(eda_usiemens), splitter.flush()])
