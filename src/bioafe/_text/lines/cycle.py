"""Finds the lines that make up one record, among the first that a board prints."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bioafe._text.lines.layout import MAX_LINES
from bioafe._text.lines.shape import NUMBER


class Cycle(NamedTuple):
    """`keys` in their order. `start` is the one that the firmware begins with, if that shows."""

    keys: list[str]
    start: str | None


def find_cycle(keys: Sequence[str | None], anchor: str, *, follows_message: bool) -> Cycle:
    """The lines that come once for each `anchor`. None stands for one that is part of nothing."""
    places = [place for place, key in enumerate(keys) if key == anchor]
    turns = [keys[first:end] for first, end in itertools.pairwise(places)]
    if not turns:  # one record is all there is
        counts = Counter(keys)
        order = [key for key in keys if key and NUMBER in key and counts[key] == 1][:MAX_LINES]
        return Cycle(order, order[0])
    votes = Counter(key for turn in turns for key, count in Counter(turn).items() if count == 1)
    members = {
        key for key, count in votes.items() if key is not None and count >= 0.75 * len(turns)
    }
    orders = Counter(tuple(key for key in turn if key in members) for turn in turns)
    order = [key for key in dict.fromkeys(orders.most_common(1)[0][0]) if key is not None]
    if len(order) > MAX_LINES:
        return Cycle([anchor], anchor)
    return Cycle(order, _find_start(keys, order, follows_message))


def _find_start(keys: Sequence[str | None], order: list[str], follows_message: bool) -> str | None:
    """A banner comes before a record, and a rule or an empty line between two."""
    numeric = [key for key in order if NUMBER in key]
    if len(numeric) == 1:
        return numeric[0]
    first = next(place for place, key in enumerate(keys) if key in numeric)
    banner = [key for key in keys[1:first] if key and key not in order]
    opening = [key for key in keys[first:] if key in numeric][: len(numeric)]
    if (follows_message or banner) and len(set(opening)) == len(numeric):
        return keys[first]
    rules = [at for at, key in enumerate(order) if NUMBER not in key and not key.strip("-=*_#~")]
    after = {next(key for key in order[at:] + order if key in numeric) for at in rules}
    return after.pop() if len(after) == 1 else None


def rotated(order: list[str], start: str) -> list[str]:
    """It ends with numbers, so that no record waits for a line of mere words."""
    at = order.index(start)
    while NUMBER not in order[at - 1]:
        at -= 1
    return order[at:] + order[:at]
