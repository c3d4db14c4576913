"""Finds the lines that make up one record, among the first that a board prints."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bioafe._text.lines.layout import MAX_LINES
from bioafe._text.lines.shape import NUMBER

_USUAL, _TURNS_IF_OPEN = 0.75, 7
_RULE = re.compile(r"$|[-=*_#~]{3}")


class Cycle(NamedTuple):
    """`keys` in their order. `start` is the one that the firmware begins with, if that shows."""

    keys: list[str]
    start: str | None


def find_cycle(
    keys: Sequence[str | None], anchor: str, *, follows_banner: bool, is_final: bool
) -> Cycle | None:
    """The lines that come once for each `anchor`, or None if it is too soon to tell. Among the
    keys, None stands for a line that is part of nothing."""
    places = [place for place, key in enumerate(keys) if key == anchor]
    turns = [keys[first:end] for first, end in itertools.pairwise(places)]
    if not turns:  # one record is all there is
        counts = Counter(keys)
        order = [key for key in keys if key and NUMBER in key and counts[key] == 1][:MAX_LINES]
        return Cycle(order, order[0]) if anchor in order else Cycle([anchor], anchor)
    usual, count = Counter(map(tuple, turns)).most_common(1)[0]
    if count >= _USUAL * len(turns) and len(turns) > 1 and None not in usual:
        order = [key for key in usual if key is not None]
    elif not (order := _vote(turns, is_final)):
        return None
    if len(order) > MAX_LINES:
        return Cycle([anchor], anchor)
    return Cycle(order, _find_start(keys, order, follows_banner))


def _vote(turns: list[Sequence[str | None]], is_final: bool) -> list[str]:
    """Where other lines come between them now and then."""
    votes = Counter(key for turn in turns for key, count in Counter(turn).items() if count == 1)
    members = {key for key, count in votes.items() if count >= _USUAL * len(turns)}
    # One that misses a turn may have been damaged there.
    is_open = any(key and NUMBER in key and key not in members for key in votes)
    if is_open and len(turns) < _TURNS_IF_OPEN and not is_final:
        return []
    orders = Counter(tuple(key for key in turn if key in members) for turn in turns)
    return [key for key in dict.fromkeys(orders.most_common(1)[0][0]) if key is not None]


def _find_start(keys: Sequence[str | None], order: list[str], follows_banner: bool) -> str | None:
    """A rule or an empty line comes between two records, and a banner before the first."""
    numeric = [key for key in order if NUMBER in key and order.count(key) == 1]
    rules = [at for at, key in enumerate(order) if _RULE.match(key) and NUMBER not in key]
    after = {next(key for key in order[at:] + order if key in numeric) for at in rules}
    if len(after) == 1 or len(numeric) == 1:
        return after.pop() if after else numeric[0]
    places = [place for place, key in enumerate(keys) if key in numeric]
    for at in places:
        before = keys[max(at - 2, 0) : at]
        # One other line with a number may be what damage left of a record's, but hardly two.
        is_greeted = len(before) == 2 and all(key and key not in order for key in before)
        if at == places[0] and not is_greeted:
            last = before[-1] if at > 1 else None  # the first line may be a fragment
            is_greeted = bool(last and NUMBER not in last and last not in order)
            is_greeted |= follows_banner and not at
        if is_greeted and set(numeric) <= set(keys[at : at + len(order)]):
            return keys[at]
    return None


def rotated(order: list[str], start: str) -> list[str]:
    """It ends with numbers, so that no record waits for a line of mere words."""
    at = order.index(start)
    while NUMBER not in order[at - 1]:
        at -= 1
    return order[at:] + order[:at]
