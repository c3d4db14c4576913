"""What a column's name says that it holds, and in which unit."""

import math
import re
import unicodedata
from typing import NamedTuple

from bioafe.errors import FormatError


class Meaning(NamedTuple):
    """Multiply by `scale` for the channel's unit. A weak name gives way to any other."""

    channel: str
    scale: float = 1
    has_unit: bool = True
    is_weak: bool = False


_PREFIXES = {"": 1, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "m": 1e-3}
_PREFIXES |= {"milli": 1e-3, "k": 1e3, "kilo": 1e3, "meg": 1e6, "mega": 1e6, "g": 1e9}
_PREFIX = f"(?P<prefix>{'|'.join(_PREFIXES)})"
_OHM = _PREFIX + r"(?P<unit>ohms?|Ω|\?)"  # a code page without Ω leaves a question mark
_HZ = _PREFIX + "(?P<unit>hz|hertz)|(?P<angular>rad/s)"
_ANGLE = r"(?P<unit>deg(?:rees?)?|grad|[^\0-~]|\?)|(?P<angular>rad(?:ians?|s)?)"
_VOLT, _AMPERE = _PREFIX + "(?P<unit>v|volts?)", _PREFIX + "(?P<unit>a|amps?)"
_SIEMENS = _PREFIX + "(?P<unit>s|siemens?|mhos?)"

# Channel, its unit in base units, strong names, weak names, units. A space stands for any joint.
_Z = r"(?:z|impedance)"
_QUANTITIES = (
    ("freq_hz", 1, r"freq\.?|frequen\w+?|fréquence|frecuencia|frequência", "f|", _HZ),
    (
        "z_real_ohm",
        1,
        rf"{_Z} '(?: \(a\))?|{_Z} \(?re(?:al)?\)?|re(?:al)?(?: part)? \(?{_Z}\)?",
        r"re|real(?: part)?|r|rs|zr|resistance",
        _OHM,
    ),
    (
        "z_imag_ohm",
        1,
        rf"{_Z} ''(?: \(b\))?|{_Z} \(?im(?:g|ag|aginary)?\)?"
        rf"|im(?:ag|aginary)?(?: part)? \(?{_Z}\)?",
        r"im|img|imag(?:inary)?(?: part)?|x|xs|xc|zi|zj|reactance",
        _OHM,
    ),
    (
        "magnitude_ohm",
        1,
        rf"\|{_Z}\||{_Z}(?: \(?(?:mod|mag|abs)[a-z]*?\)?)?|(?:mod|mag|abs)[a-z]*? \(?{_Z}\)?",
        r"mag|magnitude|mod|modulus|abs",
        _OHM,
    ),
    (
        "phase_deg",
        1,
        rf"(?:{_Z} )?(?:phase|phz|pha)(?: angle| shift)?(?: \(?{_Z}\)?)?|(?:arg|angle) \(?{_Z}\)?",
        r"phi|th|(?:theta|φ|θ)(?:-?z)?|angle|arg",
        _ANGLE,
    ),
    ("ecg_mv", 1e-3, "ecg|ekg", "(?!)", _VOLT),
    ("eda_usiemens", 1e-6, "eda|gsr", "(?:skin )?conductance|sc|scl", _SIEMENS),
    ("voltage_mv", 1e-3, "voltage", "v|u", _VOLT),
    ("current_ua", 1e-6, "current", "i", _AMPERE),
)
_PATTERNS = [
    (
        channel,
        base,
        re.compile(
            rf"(?:{strong}|(?P<weak>{weak}))(?:[\s_/,(\[]*(?:in )?(?:{units})[)\]]?)?".replace(
                " ", r"[\s_.]*"
            ),
            re.IGNORECASE,
        ),
    )
    for channel, base, strong, weak, units in _QUANTITIES
]
_TIME_WORDS = {"time", "times", "timestamp", "elapsed", "tempo", "tiempo", "temps", "zeit"}
_TIME_WORDS |= {"datetime", "date", "clock"}
_SECONDS = {"s": 1, "sec": 1, "secs": 1, "second": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3}
_SECONDS |= {"millis": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "μs": 1e-6, "usec": 1e-6}
_SECONDS |= {
    "msecs": 1e-3,
    "millisecond": 1e-3,
    "millisec": 1e-3,
    "usecs": 1e-6,
    "microsecond": 1e-6,
}
_SECONDS |= {"mins": 60, "minute": 60, "hr": 3600, "hrs": 3600, "hour": 3600, "hours": 3600}
_SECONDS |= {"micros": 1e-6, "microseconds": 1e-6, "ns": 1e-9, "min": 60, "minutes": 60, "h": 3600}
_INDEX = re.compile(
    r"|#|unnamed\W*0|index|idx|pt|no\.?|nr\.?|n|row|(?:sample|point)s?[\s_]*(?:#|n\w*|index)?", re.I
)
_LEADS_OFF = re.compile(r"leads?[\s_-]*off|lo", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]](?:-data)?")
# Each with the name that it stands for. A part comes before the whole.
_TELLING = {word: word for word in ("real", "imaginary", "imag", "phase", "magnitude", "impedance")}
_TELLING |= {word: word for word in ("frequency", "ecg", "ekg", "eda", "gsr", "conductance")}
_TELLING |= {"mag": "magnitude", "skin": "impedance", "galvanic": "eda", "conductivity": "eda"}
_DERIVED = re.compile(
    r"calc\w*|fit\w*|model|sim\w*|err\w*|std\w*|sd|dev\w*|sigma|ref\w*|min|max|delta|minus|neg\w*|"
    r"range|status|quality|rate|peaks?|tonic|phasic|scr|offset|gain|start|stop|step|sampl\w+|"
    r"time\w*|interval|rr|hr|bpm|annotations?|off|cutoff|filter"
)
_SIGNAL_NAMES = {
    "ecg": re.compile(
        r"(?<![a-z])e[ck]g|electrocardio|^\W*(?:ml|lead[ _]?)?(?:i{1,3}|av[rlf]|m?v[1-6]|mcl1)"
        r"(?:$|_mv$| \(.?v\)$)",
        re.IGNORECASE,
    ),
    "eda": re.compile(r"(?<![a-z])(?:eda|gsr|scl?)(?![a-z])|conductance|electrodermal|^ea$", re.I),
}


def meaning(name: str) -> Meaning | None:
    """None for a name, or a unit, that is not known."""
    text = unicodedata.normalize("NFKC", name).strip()
    text = re.sub("[\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}`]", "'", text)
    text = re.sub('["\N{RIGHT DOUBLE QUOTATION MARK}]', "''", text)
    if _INDEX.fullmatch(text):
        return Meaning("sample", is_weak=text.lower() != "sample")
    if _LEADS_OFF.fullmatch(text):
        return Meaning("leads_off")
    if len(text) > 80:
        return None
    text = re.sub(r"[\[{](z)[\]}]", r"(\1)", re.sub(r"(?i)^trace ", "", text), flags=re.IGNORECASE)
    stem = re.sub(r"^(?:'?-|minus|neg(?:ative|\.)?)[\s_]*", "", text, flags=re.IGNORECASE)
    for channel, base, pattern in _PATTERNS:
        if match := pattern.fullmatch(stem):
            return _quantity(name, channel, base, match, is_negated=stem != text)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold())
    units = [_SECONDS[word] for word in words if word in _SECONDS]
    if _TIME_WORDS.intersection(words) or words == ["t", *words[1 : 1 + len(units)]]:
        return Meaning("time_s", units[-1] if units else 1, bool(units), words[0] == "date")
    if units and len(words) == 1:
        return Meaning("time_s", units[0], is_weak=True)
    return Meaning("code") if {"adc", "code"}.intersection(words) else None


def loose_meaning(name: str) -> Meaning | None:
    """Of a longer name that has a unit and a telling word, as "First Impedance (Ohms)" does."""
    if len(name) > 80 or not (parts := _WITH_UNIT.fullmatch(name)):
        return None
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", parts[1]).lower())
    if any(map(_DERIVED.fullmatch, words)) or re.search(r"(?<!\w)-", parts[1]):
        return None
    stems = [parts[1], *(stem for word, stem in _TELLING.items() if word in words)]
    found = (meaning(f"{stem} ({parts[2]})") for stem in stems if is_known(f"{stem} ({parts[2]})"))
    return next((each._replace(is_weak=True) for each in found if each and each.has_unit), None)


def names_signal(name: str, kind: str) -> bool:
    """Whether a channel of this name is an "ecg" or "eda", in whatever unit."""
    return bool(_SIGNAL_NAMES[kind].search(name)) and not any(
        map(_DERIVED.fullmatch, re.findall(r"[a-z]+", name.lower()))
    )


def is_known(name: str) -> bool:
    try:
        return meaning(name) is not None
    except FormatError:  # only its unit is in doubt
        return True


def _quantity(
    name: str, channel: str, base: float, match: re.Match[str], *, is_negated: bool
) -> Meaning | None:
    parts = match.groupdict()
    prefix, unit = parts.get("prefix") or "", parts["unit"]
    # In bioimpedance, Xc is the size of a reactance that is capacitive.
    sign = -1 if is_negated != ((parts["weak"] or "").lower() == "xc") else 1
    scale = _PREFIXES[prefix.casefold()] / base if unit else 1
    if parts.get("angular"):
        scale = 180 / math.pi if channel == "phase_deg" else 1 / (2 * math.pi)
    elif prefix in ("m", "M") and channel.endswith(("_hz", "_ohm")):
        if prefix + unit in ("MHZ", "mhz", "MOHM", "MOHMS"):
            raise FormatError(
                f"the unit of column {name!r} could be milli or mega; "
                "spell it as in mHz or MHz, with columns= or --columns"
            )
        scale = 1e6 if prefix == "M" else 1e-3
    has_unit = bool(unit or parts.get("angular"))
    is_weak = parts["weak"] is not None
    if not has_unit and base != 1 and (channel != "eda_usiemens" or is_weak):
        return None  # as likely to be codes as anything
    return Meaning(channel, sign * float(f"{scale:.15g}"), has_unit, is_weak)
