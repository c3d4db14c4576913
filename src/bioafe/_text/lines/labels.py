"""The name and unit that a line, or a header above it, gives to each number."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bioafe._text.lines.shape import NUMBER, SKIPPED, Shape, without_colours

UNIT = (
    r"(?i:(?:[kmµμu]|k |kilo ?|mega ?|milli ?)?(?:hz|hertz|ohms?|Ω|Ω)|kilohms?|deg(?:rees?)?"
    r"|grad[oi]?s?|graus|rad(?:ian)?s?|[mµμu]?v|volts?|[mµμu]s|s|secs?|seconds|bpm|[pnuµμ]f"
    r"|[muµμn]a|°?c|%|db|mrad)|[°º`\udcb0]|(?<![\s_,])[kK]|(?<=[\d\s])[kK](?=\s*(?:[,;|]|$))"
)
_TRAILING_UNIT = re.compile(rf"\s*\)?\s*(?:,\s*(?=\w{{2}}))?(?:({UNIT})|[(\[]({UNIT})[)\]])(?!\w)")
_BRACKETED_UNIT = re.compile(rf"(.*?)\s*[(\[]\s*(?:in )?({UNIT})\s*[)\]]")
_IS_NAME = re.compile(r"""["']?\s*[:=]""")
_BOUNDARY = re.compile(rf"[,;\t{{}}{SKIPPED}]|\s{{2,}}|-{{2,}}|/(?![^\W\d]*[)\]])|->|=>|[:=]")
_BARS = re.compile(r"\|\s*\w{1,12}\s*\|(?=\s*(?:[(\[]\w+[)\]])?$)")
_NAME_LIST = re.compile(
    r"(?:\(([^()]+[,/][^()]+)\)|\b([^\W\d]+(?:\s?[,/]\s?[^\W\d]+)+))[\s:=(,\[]*$"
)
_JOINT = re.compile(rf"\s*(?:{UNIT})?\s*[,/;]?\s*")


class Label(NamedTuple):
    name: str = ""
    unit: str = ""


@functools.lru_cache(maxsize=64)
def labels_of(between: tuple[str, ...]) -> tuple[Label, ...]:
    """For a line with these gaps."""
    gaps = list(map(without_colours, between))
    units = []
    for place in range(1, len(gaps)):
        unit, gaps[place] = _split_unit(gaps[place], is_last=place == len(gaps) - 1)
        units.append(unit)
    labels = [_label(_name_in(gap), unit) for gap, unit in zip(gaps, units, strict=False)]
    for place in range(len(labels)):
        _spread(labels, place, gaps, units)
    if gaps[0].startswith(">") and gaps[1:2] == [":"] and len(labels) == 2:  # Teleplot's, timed
        return Label("timestamp"), labels[0]
    return tuple(labels)


def _split_unit(gap: str, *, is_last: bool) -> tuple[str, str]:
    """The unit that a gap begins with, unless that is the next number's name, as "S" in "S: 5"."""
    match = _TRAILING_UNIT.match(gap)
    if not match:
        return "", gap
    is_name = _IS_NAME.match(gap, match.end()) and gap[0] in " \t," and not is_last
    if is_name and (gap[0] == "," or not re.search("(?i)hz|ohm|Ω", match[0])):
        return "", gap
    return match[1] or match[2], gap[match.end() :]


def _name_in(gap: str) -> str:
    """The last words before a number."""
    if primed := re.search(r"-?Z(?:''?|\")(?=\s*[:=]\s*$)(?<!\"Z\")", gap):
        return primed[0]
    text = gap.rstrip(" \t:=\"'([,;>#")
    if bars := _BARS.search(text):
        return text[bars.start() :]
    text = _BOUNDARY.split(text.replace("|", ","))[-1]
    text = re.sub(r"^.*?[\])>] ", "", text) if re.match(r"[^(\[]*[\])>] ", text) else text
    return re.sub(r"^(?!-[A-Za-z])[\W_]+|[\s\"'.]+$", "", text)


def _label(name: str, unit: str) -> Label:
    if match := _BRACKETED_UNIT.fullmatch(name):
        return Label(match[1], unit or match[2])
    return Label(name, unit)


def _spread(labels: list[Label], first: int, gaps: list[str], units: list[str]) -> None:
    """Shares out what stands around a tuple: "(Real,Image) = (1,2)Ohm", or "Z=(1,2)ohm"."""
    if _JOINT.fullmatch(gaps[first]):
        return
    end = first + 1
    while end < len(labels) and _JOINT.fullmatch(gaps[end]):
        end += 1
    listed = _NAME_LIST.search(gaps[first])
    names = re.split(r"\s*[,/]\s*", (listed[1] or listed[2]).strip()) if listed else []
    is_enclosed = gaps[first].rstrip().endswith("(")
    if not 2 <= len(names) <= end - first:
        if not is_enclosed or end - first != 2:
            return
        names = [f"{labels[first].name}[{part}]" for part in (0, 1)]
    shared = "" if any(units[first : end - 1]) else units[end - 1]
    for place, name in enumerate(names, first):
        labels[place] = _label(name, units[place] or shared)


def header_labels(header: str, shape: Shape) -> Iterable[list[Label]]:
    """Each way in which this line can be read as a name for every number of that one."""
    header = without_colours(header).strip(" \t#/%*=-")
    cells = re.split(r"\s*[,;|]\s*|\s+", NUMBER.join(shape.gaps).strip(" \t,;|"))
    places = [place for place, cell in enumerate(cells) for _ in range(cell.count(NUMBER))]
    texts = [header, header.partition(":")[2], *re.findall(r"\(([^()]*,[^()]*)\)", header)]
    for text in texts[1:] + texts[:1] if texts[1].strip() else texts:
        for names in _splits(text.strip(" \t,;:")):
            if len(names) == len(cells) > len(places) == len(set(places)):
                names = [names[place] for place in places]
            if len(names) == len(places):
                yield [_label(name.strip("\"' "), "") for name in names]


def _splits(text: str) -> Iterable[Sequence[str]]:
    bars_hidden = re.sub(r"\|(\w{1,3})\|", r"¦\1¦", text)
    for separator in (r"[,;|\t]", r"[,;|\t]|\.\s", r"[,;|\t]|\s{2,}", r"[,;|]|\s(?![\s(\[])"):
        names = [name.strip().replace("¦", "|") for name in re.split(separator, bars_hidden)]
        yield [name for name in names if name]
