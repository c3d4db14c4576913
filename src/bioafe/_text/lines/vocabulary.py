"""What a firmware's label means. It boils a label down to a column name that `names` knows."""

import functools
import re

from bioafe._text.lines.labels import UNIT, Label
from bioafe._text.names import Meaning, meaning
from bioafe.errors import FormatError

_WORD = re.compile(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|\d+")
_FILLERS = re.compile(
    r"val(?:ue|or|eur)?|wert|nilai|data|measured|calculated|calc|computed|calibrated|corrected"
    r"|part|angle|result|the|of|is|in|de|at|ad|59\d\d|8232|output|out"
)
# A setting, a standard or a statistic, whatever else its name says.
_NO_MEASUREMENT = re.compile(
    r"r?cal|calib\w*|rtia|tia|ref|reference|known|expected|target|start\w*|stop|end|initial|final"
    r"|min\w*|max\w*|step|incr\w*|sys|system|gain|factor|threshold|offset|baseline|base|error|std"
    r"|sampling|rate|osc|lfosc|clock|prev\w*|delta|diff|peak|admittance|bpm|hr|set|limit|range"
)
_NO_IMPEDANCE = {"v", "volt", "voltage", "i", "y", "curr", "current"}
_RAW = {"raw", "dft", "adc", "reg", "register", "bruto", "counts"}
# In order of precedence: "impedance phase" is a phase. Then the name that stands for each.
_KINDS = {
    "freq": r"f|frq|fr[eé][qck]\w*",
    "phase": r"[rz]?(?:phase|phs|phz|pha?|fase|phi|theta)",
    "real": r"[rz]?(?:re|real|reel)|resistance|resist[eê]ncia",
    "imag": r"[rz]?(?:im|img|imag\w*)|reactance|reactancia|reatância",
    "magnitude": r"[rz]?(?:mag|magn\w*|mod|m[oó]dul\w*|abs)|betrag",
    "z": r"r?z|bioz|imp|impd|(?:bio)?imp[eé]d[aâ]n\w*",
    "ecg": r"e[ck]g",
    "eda": r"eda|gsr|conductance",
    "voltage": r"volt\w*|v|vout|tens[aãi]\w*",
    "adc": r"raw|adc|code|analog\w*|bruto",
    "signal": r"signal|se[ñn]al|sinal|reading|sensor|amplitude|filt\w*|smooth\w*|wave\w*",
}
_OHMS = re.compile(r"r?z\w*|r(?:real|imag)|bioz|imp\w*|re(?:sist|act|at)\w*")
_LEADS_OFF = re.compile(
    r"(?:is )?(?:(?:ecg )?(?:lo|lod|loff|leads? ?off|electrodes? off)(?: ?(?:p|m|n|plus|minus|pos"
    r"|neg|positive|negative|\d|status|flag|state|detected))?|off|disconnected)"
)
_LEADS_ON = re.compile(r"(?:leads?|electrodes?) ?(?:on|ok|connected|attached)")
_SUFFIXED = re.compile(rf"(.+?)(?:[\s_/]+|(?<=[a-z])(?=[A-Z]))({UNIT})")
_SCALED = ("_hz", "_ohm", "_deg")
_COUNTER = re.compile(r"i|id|seq\w*|count\w*|cnt|iter\w*|packet|pkt")
_SPELLINGS = {r"grad\w*|graus|[º`\udcb0]": "deg", r"rads?|radians?": "rad"}
_BY_UNIT = {"freq": r".?hz", "magnitude": r".?(?:ohms?|[ωΩ])", "phase": "deg.*|rad|°"}
_BY_UNIT |= {"voltage": r".?v|volts?"}


@functools.lru_cache(maxsize=512)
def meaning_of(label: Label) -> Meaning | None:
    """Besides the channels of `names`: dft_real, dft_imag, leads_on, and "ecg" or "signal" for one
    whose unit is not stated. Raises FormatError for a unit that could be milli or mega."""
    name, unit = label
    if name.endswith(("[0]", "[1]")):  # of a pair, which could be polar or Cartesian
        return None
    if not unit and (found := meaning(name)) and found.has_unit and found.channel.endswith(_SCALED):
        return found
    if not unit and (match := _SUFFIXED.fullmatch(name)):
        name, unit = match[1], match[2]
    if not unit and re.fullmatch(r"mill?i ?volt\w*", name, re.IGNORECASE):
        name, unit = "voltage", "mV"
    if unit in ("k", "K"):  # of whichever unit fits
        return meaning_of(Label(name, "kHz")) or meaning_of(Label(name, "kOhm"))
    unit = re.sub("(?i)kilohm", "kohm", unit.replace(" ", ""))
    unit = next((usual for s, usual in _SPELLINGS.items() if re.fullmatch(s, unit.lower())), unit)
    if unit.lower() == "mrad" and (found := meaning_of(Label(name, "rad"))):
        return found._replace(scale=found.scale / 1000)
    if unit and not re.search("[A-Za-zθφ]", name):  # in a script that we do not read
        name = ""
    words = _words(name)
    if _LEADS_OFF.fullmatch(" ".join(words)):
        return Meaning("leads_off")
    if _LEADS_ON.fullmatch(" ".join(words)):
        return Meaning("leads_on")
    if any(map(_NO_MEASUREMENT.fullmatch, words)):
        return None
    if re.fullmatch(rf"(?:{UNIT})", name) and not unit and len(name) > 1:
        name, unit, words = "", name, []
    if not name:
        kind = next((k for k, s in _BY_UNIT.items() if re.fullmatch(s, unit.lower())), "time")
        found = meaning(f"{kind} ({unit})") if unit else None
        return found._replace(is_weak=True) if found and found.has_unit else None
    found = meaning(f"{name} ({unit})" if unit else name)
    is_vague = found and found.is_weak and found.channel in ("z_real_ohm", "z_imag_ohm")
    if found and found.channel != "code" and not is_vague:
        return found
    return _by_words(words, unit, is_negated=name.startswith("-")) or found or _by_habit(words)


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def _by_words(words: list[str], unit: str, *, is_negated: bool) -> Meaning | None:
    kinds = {word: k for word in words for k, s in _KINDS.items() if re.fullmatch(s, word)}
    if not (kind := next((kind for kind in _KINDS if kind in kinds.values()), None)):
        return None
    others = [word for word in words if word not in kinds and not _FILLERS.fullmatch(word)]
    is_raw = bool(_RAW.intersection(words)) and not unit
    if kind in ("ecg", "adc", "signal", "voltage", "eda"):
        return _signal(kind, kinds, unit, is_raw=is_raw, is_weak=bool(others))
    if kind in ("real", "imag") and is_raw:
        return Meaning(f"dft_{kind}")
    if is_raw or (kind not in ("freq", "z") and _NO_IMPEDANCE.intersection(words)):
        return None
    stem = f"z {kind}" if kind in ("real", "imag", "magnitude") else kind
    found = meaning("-" * is_negated + (f"{stem} ({unit})" if unit else stem))
    is_vague = kind in ("real", "imag", "magnitude") and not any(map(_OHMS.fullmatch, words))
    is_qualified = bool(set(others) - {"current", "sweep"})
    return found and found._replace(is_weak=is_vague or is_qualified)


def _signal(
    kind: str, kinds: dict[str, str], unit: str, *, is_raw: bool, is_weak: bool
) -> Meaning | None:
    is_weak |= any(word.startswith(("filt", "smooth")) for word in kinds)
    if unit:
        found = meaning(f"{kind if kind in ('ecg', 'eda') else 'voltage'} ({unit})")
        return found and found._replace(is_weak=is_weak)
    if kind == "eda":
        return None  # as likely to be codes as anything
    if kind == "voltage" or "voltage" in kinds.values():
        return Meaning("voltage_mv", has_unit=False, is_weak=is_weak)
    channel = "code" if is_raw or kind == "adc" else kind
    return Meaning(channel, has_unit=False, is_weak=is_weak)


def _by_habit(words: list[str]) -> Meaning | None:
    text = " ".join(words)
    if _COUNTER.fullmatch(text):
        return Meaning("sample", is_weak=True)
    if text == "ts":
        return Meaning("time_s", has_unit=False, is_weak=True)
    is_signal = re.fullmatch(r"val(?:ue|or|eur)?|wert|nilai|data|a \d|ad 8232.*", text)
    return Meaning("signal", has_unit=False) if is_signal else None


def given_meaning(name: str) -> Meaning | None:
    """Of a field in a template, which must be named in full to mean anything."""
    if name in ("dft_real", "dft_imag", "leads_on"):
        return Meaning(name)
    if name in ("ecg", "volts"):
        return Meaning("ecg", has_unit=False) if name == "ecg" else Meaning("voltage_mv", 1000)
    return meaning(name)


def is_known(label: Label, *, unit_too: bool = False) -> bool:
    try:
        return meaning_of(label) is not None
    except FormatError:  # only its unit is in doubt
        return not unit_too


def name_for(label: Label, found: Meaning | None) -> str:
    """What a template would call this field."""
    if not found and is_known(label):  # its record was not looked at, or its unit is in doubt
        plain = (each for each in (label, label._replace(unit="")) if is_known(each, unit_too=True))
        found = meaning_of(next(plain, Label()))
    if not found or found.channel == "sample":
        name = re.sub(r"[^a-z0-9]+", "_", label.name.lower()).strip("_")
        return name if name[:1].isalpha() and not is_known(Label(name)) else "_"
    stem, _, unit = found.channel.rpartition("_")
    others = {"hz": ("khz", "MHz"), "ohm": ("kohm", "mOhm", "MOhm"), "deg": ("rad",)}
    others |= {"s": ("ms", "us"), "mv": ("v", "uv")}
    for name in (f"{stem}_{other}" for other in others.get(unit, ())):
        if (given := meaning(name)) and given.scale == abs(found.scale):
            return "-" * (found.scale < 0) + name
    return "-" * (found.scale < 0) + {"signal": "code"}.get(found.channel, found.channel)
