"""Argument checks whose errors name the value and the limit."""

import math
import operator
from collections.abc import Collection
from typing import Any, TypeVar

T = TypeVar("T")


def finite(name: str, value: Any) -> float:
    try:
        is_finite = math.isfinite(value)
    except TypeError:
        raise TypeError(f"{name} is {value!r}; it must be a real number") from None
    except OverflowError:
        is_finite = False
    if not is_finite:
        raise ValueError(f"{name} is {value}; it must be finite")
    return float(value)


def positive(name: str, value: Any) -> float:
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} is {value}; it must be above 0")
    return number


def duration(name: str, value: Any) -> float:
    """Seconds above 0. None and infinity both mean no end."""
    return math.inf if value in (None, math.inf) else positive(name, value)


def latency(value: Any) -> float:
    if not 0 <= (seconds := finite("latency_s", value)) <= 1:
        raise ValueError(f"latency_s is {value}; it must be from 0 to 1")
    return seconds


def whole(name: str, value: Any, lowest: int, highest: int | None = None) -> int:
    """Accepts 1e4 as well as 10_000."""
    try:
        number = operator.index(value)
    except TypeError:
        if not finite(name, value).is_integer():
            raise ValueError(f"{name} is {value}; it must be a whole number") from None
        number = int(value)
    if number < lowest or (highest is not None and number > highest):
        limit = f"at least {lowest}" if highest is None else f"from {lowest} to {highest}"
        raise ValueError(f"{name} is {value}; it must be {limit}")
    return number


def one_of(name: str, value: T, choices: Collection[object]) -> T:
    if value not in tuple(choices):
        raise ValueError(f"{name} is {value!r}; it must be one of {', '.join(map(repr, choices))}")
    return value
