"""A stretch of a stream."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe._streams import batches, join, peeked
from bioafe.block import Block
from bioafe.errors import FormatError
from bioafe.io._traces import is_spectrum, time_base


def between(blocks: Iterable[Block], first: float, last: float, source: str) -> Iterator[Block]:
    """From `first` up to `last`, in seconds as a plot shows them, or in samples if there are none.
    Of a spectrum, in Hz and with both ends. Indices stay those of the whole."""
    opening, pieces = peeked(batches(blocks))
    begin, end, is_empty = np.inf, -np.inf, True
    if is_spectrum(opening):
        yield _within_band(join(list(pieces)), first, last, source)
        return
    is_timed, zero_s = time_base(opening)
    for block in pieces:
        indices = block.indices()
        places: NDArray[Any]
        if block.rate_hz:
            places = np.round(zero_s + indices / block.rate_hz, 9)
        else:
            places = np.fmax.accumulate(np.nan_to_num(block["time_s"])) if is_timed else indices
        begin, end = np.r_[places[:1], begin].min(), np.r_[places[-1:], end].max()
        row, stop = np.searchsorted(places, [first, last]).tolist()
        if row < stop:
            piece = block._rows(row, stop, indices)
            if is_empty:
                piece.gaps = tuple(gap for gap in piece.gaps if gap.index > piece.start)
            piece.meta.pop("lines", None)  # of the whole
            is_empty = False
            yield piece
        if stop < len(block) and not is_empty:
            break
    if is_empty:
        unit = "s" if is_timed else "in samples"
        raise FormatError(_explain(source, f"{begin:.10g} to {end:.10g} {unit}"))


def _within_band(block: Block, first: float, last: float, source: str) -> Block:
    freq_hz = block["freq_hz"]
    if not (is_kept := (freq_hz >= first) & (freq_hz <= last)).any():
        raise FormatError(_explain(source, f"{np.nanmin(freq_hz):g} to {np.nanmax(freq_hz):g} Hz"))
    return Block({name: block[name][is_kept] for name in block}, meta=block.meta)


def _explain(source: str, extent: str) -> str:
    return f"{source} has nothing between --from and --to; it runs from {extent}"
