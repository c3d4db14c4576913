"""What the lines above a table state of it. Only the rate, names and units are taken, so that
nothing personal gets any further."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from bioafe._text.names import is_known

_MOST_LINES, _MOST_RATES = 300, 4
_ROW = re.compile(r"""[\s"']*[-+.]?\d[^A-DF-Za-df-z]*""")
_COMMENT = re.compile(r"^\s*(?:[#%!;*]+|//)\s*")
_PAIR = re.compile(r"""["']?([^\W\d][^:=,;\t"']{0,60}?)["']?\s*(:=|[:=,;\t])\s*(.*)""")
_NEXT_PAIR = re.compile(r"[,;|\t]\s*(?=[^\W\d][\w ()]*[:=])")
_SPACED_PAIR = re.compile(r"(=\S[^=,;|\t]*?) +(?=[^\W\d]\w*=)")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*(\S*(?: ?/ ?\w+| per \w+)?)", re.I)
_RATE = re.compile(
    r"sampl\w*(?:rate|freq)|samplespersec|abtast|messrate|chantillonnage|muestreo|amostragem|"
    r"campionamento|^(?:fs|sr|srate|sfreq|sps|odr|rate|(?:data|acquisition|recording)rate)(?:k?hz)?$"
)
_INTERVAL = re.compile(r"sampl\w*(?:interval|period|time)|^(?:interval|dt|delta[tx]|isi)(?:m?s)?$")
_NAMES = re.compile(
    r"(?:labels?|col(?:umn)?s?|signals?|(?:channel|column|signal)(?:title|name|label)?s?)"
)
_UNITS = re.compile(r"y?(?:units?(?:name|label)?s?|einheit|unité|unidad|unità)")
_UNIT = re.compile(r"[kmuµμn]?(?:V|S|A|[Oo]hms?|[ΩΩ])|(?:micro|milli)(?:volts?|siemens|mho)", re.I)
_HERTZ = {"": 1, "hz": 1, "hertz": 1, "sps": 1, "s/s": 1, "khz": 1e3, "ksps": 1e3}
_SECONDS = {"s": 1, "sec": 1, "second": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6}


class Stated(NamedTuple):
    rate_hz: float | None = None
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    last_line: int = -1  # of those that state something, from 0


def read_preamble(head: list[bytes]) -> Stated:
    """From `key: value` in its usual forms, or from JSON."""
    rates: set[float] = set()
    lists: dict[str, list[str]] = {}
    last = -1
    for line, key, mark, value in _pairs(_opening(head)):
        word, items = re.sub(r"[\W\d_]", "", key.lower()), _items(value)
        # After a mere comma, the line is a header unless others have shown that it is not.
        is_sure = mark in (":", "=", ":=") or (last >= 0 and len(items) == 1 and not is_known(key))
        is_unit = len(items) == 1 and _UNIT.fullmatch(items[0])
        if rate_hz := rate_of(key, str(value)):
            rates.add(rate_hz)
        elif (_UNITS.fullmatch(word) and (is_sure or is_unit)) or (
            is_sure and is_unit and mark == ","
        ):
            lists.setdefault("units", []).extend(items)
        elif is_sure and word == "lead" and len(items) == 1:
            lists["label"] = ["ECG"]
        elif is_sure and (_NAMES.fullmatch(word) or word == "sensor"):
            kind = "column" if word.startswith("col") else word if word == "sensor" else "label"
            lists.setdefault(kind, []).extend(x for x in items if not x.isdecimal())
        else:
            continue
        last = line
    if len(rates) > _MOST_RATES:  # they are rows
        return Stated()
    units = tuple(unit if re.search(r"[^\W\d]", unit) else "" for unit in lists.get("units", ()))
    return Stated(rates.pop() if len(rates) == 1 else None, _names(lists), units, last)


def rate_of(key: str, value: str) -> float | None:
    """If this states a sample rate, or the time between samples."""
    word = re.sub(r"[\W\d_]", "", key.lower())
    found = _AMOUNT.fullmatch(re.split(r"[\t;]|, | \(", value.strip("\"' []"))[0])
    if not found or re.fullmatch(r"[1-9]\d?,\d{3}", found[1]):  # which may group thousands
        return None
    amount, of_key = float(found[1].replace(",", ".")), re.search(r"[(\[_](\S+?)[)\]]?$", key)
    unit = re.sub(r"^samples? ?(?:/|per) ?s\w*|/samples?$|(?<=second)s", "", found[2].lower())
    if not unit and of_key and of_key[1].lower() in _HERTZ | _SECONDS:
        unit = of_key[1].lower()
    if not 0 < amount < 1e10:
        return None
    if unit in _HERTZ and (_RATE.search(word) or (unit == "hertz" and "freq" not in word)):
        return amount * _HERTZ[unit]
    if _INTERVAL.search(word) and (unit in _SECONDS or (not unit and word == "deltax")):
        return float(f"{1 / (amount * _SECONDS.get(unit, 1)):.12g}")
    return None


def _opening(head: list[bytes]) -> list[str]:
    lines, rows = [], 0
    for raw in head[:_MOST_LINES]:
        text = raw[:20_000].decode(errors="replace").strip()
        if (rows := rows + 1 if _ROW.fullmatch(text[:200]) else 0) > 8:
            break
        lines.append(_COMMENT.sub("", text).rstrip(",;\t "))
    return lines


def _pairs(lines: list[str]) -> Iterator[tuple[int, str, str, Any]]:
    """The line, the key, the mark after it, and the value."""
    number = 0
    while number < len(lines):
        if "{" in lines[number][:40] and (found := _json(lines[number:])):
            number += found[1]
            yield from ((number, key, ":", value) for key, value in _flat(found[0], 0))
        else:
            text = _SPACED_PAIR.sub(r"\1;", lines[number][:2000])
            pairs = map(_PAIR.fullmatch, _NEXT_PAIR.split(text))
            yield from ((number, pair[1], pair[2], pair[3]) for pair in pairs if pair)
        number += 1


def _json(lines: list[str]) -> tuple[Any, int] | None:
    """And how many more lines it takes. Those lost their last commas."""
    text = re.sub(r'(?<=[\w"\]}])\n(?!\s*[\]}])', ",\n", "\n".join(lines))
    try:
        value, end = json.JSONDecoder().raw_decode(text, text.index("{"))
    except (ValueError, RecursionError):
        return None
    return value, text.count("\n", 0, end)


def _flat(value: dict[str, Any], depth: int) -> Iterator[tuple[str, Any]]:
    for key, item in value.items():
        if not isinstance(item, dict):
            yield key, item
        elif depth < 4:
            yield from _flat(item, depth + 1)


def _items(value: Any) -> list[str]:
    items = value if isinstance(value, list) else re.split(r"\s*[,;\t|]\s*", str(value))
    return [str(item).strip("\"' []")[:80] for item in items]


def _names(lists: dict[str, list[str]]) -> tuple[str, ...]:
    """A column that is only the name of an input gains that of the sensor on it."""
    labels, sensors = lists.get("label", []), lists.get("sensor", [])
    kinds = (re.search("ECG|EDA|GSR", sensor.upper()) for sensor in sensors)
    named = {label: kind[0] for label, kind in zip(labels, kinds, strict=False) if kind}
    return tuple(named.get(name, name) for name in lists.get("column") or labels or sensors)
