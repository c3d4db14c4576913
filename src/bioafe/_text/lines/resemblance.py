"""Tells a firmware's other lines from what damage has left of its data."""

import functools
import itertools
import json
import operator
import re
from collections.abc import Sequence

import numpy as np

from bioafe._text.lines.fields import Values
from bioafe._text.lines.labels import UNIT, labels_of
from bioafe._text.lines.layout import Line, has_kind
from bioafe._text.lines.shape import NUMBER, SKIPPED, Shape, value_of, without_colours
from bioafe._text.lines.vocabulary import is_known, meaning_of

_LETTERS = re.compile(r"[^\W\d_]+")
_WORDLIKE = re.compile(r"[A-Z]{2}|[A-Z][a-z]|[a-z]{3}|\b(?:ok|hr|rr)\b|[^\0-~]{2}")
_RULE = re.compile(r"([-=*_#~+])\1{2,}|\.+|[^\0-\xff]+")
_GLUED_FRONT = re.compile(rf"-?[\d.]+(?!(?:{UNIT}|st|nd|rd|th|x)\b)[^\W\d]")
_GLUED_END = re.compile(r"(?:[a-z]{3}|\.\.|!)\d+$")
_PHRASE = re.compile("[A-Za-z]{3}:? [a-z]{3}")  # in some code page
_LETTERED = re.compile(r"[A-Za-z] ?[:=] ?[-\d.]+")
_APART = re.compile(r"[\s,;|/})\]]|$")
_MARK = re.compile(r"[ \t,][*#^<♥❤]+$")
_SHOUT = re.compile(r"(?!R?CAL|AVG|REF|MIN|MAX)(?:[A-Z]{2,} |[A-Za-z]{2,}! ?)")
_PREFIX, _LEAP = re.compile(r"[kKM](?=Hz|[Oo]hm|Ω|Ω)"), 200
_NOT_FINITE = ("nan", "inf", "infinity", "ovf", "ind")


def key_of_pattern(pattern: bytes) -> str:
    """The key of the lines that fit a layout of the C scanner."""
    return re.sub(r"%.", NUMBER, pattern.decode().replace(" ", ""))


def is_message(shape: Shape, keys: tuple[str, ...]) -> bool:
    """Whether this line says something of its own, beside data lines with these keys."""
    text = without_colours(shape.text)
    if shape.has_controls or (not shape.is_text and not _PHRASE.search(text)):
        return False
    if _RULE.fullmatch(text):
        return text != "." or NUMBER not in keys
    if not has_own_word(shape, keys):
        if shape.key.count(SKIPPED) == 4 and not shape.numbers:
            return True  # a network address
        return bool(_LETTERED.fullmatch(text)) and not is_spliced(shape, keys)
    if any(_is_near(shape.key, key) for key in keys):
        return False
    # A message without a line end takes the next data line with it, and so does a lost line end.
    for key in keys:
        if not _LETTERS.search(key):
            is_whole = NUMBER * 2 in re.sub(r"[^\w\x02]", "", key) and key in shape.key
            has_label = re.search("[:=]", re.sub(r"\[.*?\]", "", shape.key))
            is_edge = is_whole and (shape.key.startswith(key) or not has_label)
            if _GLUED_FRONT.match(text) or _GLUED_END.search(text) or is_edge:
                return False
        elif key in shape.key and not _is_introduced(shape.key.partition(key)[0]):
            return False
    return True


def _is_near(found: str, key: str) -> bool:
    """Whether it is that line with a few bytes overwritten, or begins or ends as that does."""
    front, back = (_count_same(found[::way], key[::way]) for way in (1, -1))
    if max(len(key), len(found)) - front - back <= min(6, (front + back) // 2) < len(key) - 6:
        return True
    shared = key[:front], key[len(key) - back :]
    return key not in found and any(
        key != part and part.count(NUMBER) > 1 and _LETTERS.search(part) for part in shared
    )


def _count_same(first: Sequence[str], second: Sequence[str]) -> int:
    """From the start."""
    return sum(itertools.takewhile(bool, map(operator.eq, first, second)))


def _is_introduced(front: str) -> bool:
    """As in "Average: ", which makes a remark of the line after it."""
    return bool(front) and not front.endswith((".", NUMBER))


def has_own_word(shape: Shape, keys: tuple[str, ...]) -> bool:
    text = " ".join(without_colours(gap) for gap in shape.gaps)
    known = "\0".join(keys)
    return any(
        _WORDLIKE.search(word) and not _is_explained(word, known) for word in _LETTERS.findall(text)
    )


@functools.lru_cache(maxsize=256)
def _is_explained(word: str, known: str) -> bool:
    """By a cut, a splice or one changed letter."""
    if word in known or word.lower() in _NOT_FINITE:
        return True
    if len(word) > 40:
        return False
    for cut in range(1, len(word)):
        front, back = re.escape(word[:cut]), re.escape(word[cut:])
        if re.search(rf"(?<![a-z]){front}", known) and re.search(rf"{back}(?![a-z])", known):
            return True
    changed = (f"{re.escape(word[:at])}.?{re.escape(word[at + 1 :])}" for at in range(len(word)))
    return len(word) > 2 and bool(re.search(rf"(?<![a-z])(?:{'|'.join(changed)})(?![a-z])", known))


def is_spliced(shape: Shape, keys: tuple[str, ...]) -> bool:
    """Whether losing bytes from lines with these keys could leave this one."""
    source = iter("".join(keys) * 3)
    return all(character in source for character in shape.key.replace(" ", ""))


def read_variant(
    shape: Shape, line: Line, needed: set[int], keys: tuple[str, ...], latest: Values
) -> Values | None:
    """The values of a data line that has gained a remark or a field, or changed a status word or a
    unit. `needed` are the places that it must have. Others that it lacks are NaN."""
    if not (needed and shape.is_text):
        return None
    if (values := _in_other_units(shape, line, latest)) is not None:
        return values
    is_marked = _MARK.search(shape.gaps[-1]) and len(shape.numbers) == len(line.kinds)
    if not (is_marked or has_own_word(shape, keys) or _is_json(shape)):
        return None
    places = (
        _by_position(shape, line, max(needed)) or _by_label(shape, line) or _after_word(shape, line)
    )
    if not needed <= places.keys():
        return None
    values = np.full(len(line.kinds), np.nan)
    for place, found in places.items():
        if not has_kind(shape.numbers[found], line.kinds[place]):
            return None
        values[place] = value_of(shape.numbers[found])
    return values


def _in_other_units(shape: Shape, line: Line, latest: Values) -> Values | None:
    """A firmware may go from ohms to kilohms as its values do. A lost "k" makes them leap."""
    if _PREFIX.sub("", shape.key) != _PREFIX.sub("", line.key) or shape.key == line.key:
        return None
    values = np.array(list(map(value_of, shape.numbers)))
    for place, pair in enumerate(zip(labels_of(shape.gaps), labels_of(line.gaps), strict=True)):
        if pair[0] != pair[1]:
            new, old = (meaning_of(x) if is_known(x, unit_too=True) else None for x in pair)
            values[place] *= new.scale / old.scale if new and old else np.nan
            if not abs(latest[place]) / _LEAP < abs(values[place]) < abs(latest[place]) * _LEAP:
                return None
    return values


def _after_word(shape: Shape, line: Line) -> dict[int, int]:
    """As in "BEAT ecg:537", where a signal to the user had no line end."""
    front = shape.gaps[0].removesuffix(line.gaps[0])
    is_whole = shape.key.removeprefix(front.strip()) == line.key and _LETTERS.search(line.gaps[0])
    places = range(len(line.kinds)) if is_whole and _SHOUT.fullmatch(front) else ()
    return {place: place for place in places}


def _by_position(shape: Shape, line: Line, last: int) -> dict[int, int]:
    """The lines agree up to a separator after the last number that is needed."""
    ours, theirs = line.key.split(NUMBER), shape.key.split(NUMBER)
    same = _count_same(ours, theirs)
    count = min(same, len(line.kinds), len(shape.numbers))
    if count <= last or shape.is_json:
        return {}
    unit = re.match(rf"\s*(?:{UNIT})(?!\w)|", line.gaps[count])
    assert unit
    rest = shape.gaps[count].removeprefix(unit[0])
    is_apart = shape.gaps[count].startswith(unit[0]) and re.match(r"[\s,;|]|$", rest)
    if line.key == NUMBER and not re.match(r"\s*[,;|\t]|\s+[^\W\d][\w ]*[:=]|\s+[<(\[*#^♥❤]", rest):
        return {}  # "3 seconds to go"
    return {place: place for place in range(count)} if is_apart else {}


def _by_label(shape: Shape, line: Line) -> dict[int, int]:
    opening = [_LETTERS.findall(gaps[0])[:1] for gaps in (shape.gaps, line.gaps)]
    if not (_is_json(shape) or (opening[0] and opening[0] == opening[1])):
        return {}
    ours, theirs = labels_of(line.gaps), labels_of(shape.gaps)
    return {
        place: theirs.index(label)
        for place, label in enumerate(ours)
        if label.name
        and theirs.count(label) == 1 == ours.count(label)
        and _APART.match(shape.gaps[theirs.index(label) + 1].removeprefix(label.unit))
    }


def _is_json(shape: Shape) -> bool:
    try:
        return shape.is_json and bool(json.loads(shape.text))
    except (ValueError, RecursionError):
        return False
