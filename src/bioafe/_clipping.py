"""Samples at the end of a stimulator channel's range, and the count of them in a Block's meta."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import NDArray

from bioafe import _core

COUNT = "voltage_clipped"


def rails(meta: Mapping[str, Any]) -> tuple[float, float]:
    """The least magnitudes of clipped voltage and current: a unit of the wire below each end."""
    end_mv, end_ua = (meta.get(key, math.inf) for key in ("voltage_range_mv", "current_range_ua"))
    return end_mv - 10, end_ua - 1


def recount(arrays: Mapping[str, NDArray[Any]], meta: dict[str, Any]) -> dict[str, Any]:
    """Brings the count in `meta` up to date, if that gives a range. Returns `meta`."""
    if isinstance(meta.get("voltage_range_mv"), int | float) and "voltage_mv" in arrays:
        meta[COUNT] = _core.count_beyond(arrays["voltage_mv"], rails(meta)[0])
    return meta


def merge(metas: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Of consecutive blocks: the latest of each setting, and the sum of the counts."""
    merged: dict[str, Any] = {}
    for meta in metas:
        before = merged.get(COUNT)
        merged |= meta
        if type(before) is int and type(meta.get(COUNT)) is int:
            merged[COUNT] += before
    return merged
