"""Quantities as engineers write them: 4.7k, 4k7, 470nF, 0.47 µF, 50 kHz, 4,7k."""

import math
import re
import unicodedata

_EXPONENTS = {"p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "R": 0, "k": 3, "K": 3, "M": 6, "G": 9}
_UNITS = {"ω": "ohm", "ohm": "ohm", "ohms": "ohm", "f": "F", "h": "H", "hz": "Hz"}
_PREFIX = f"[{''.join(_EXPONENTS)}]"
_QUANTITY = re.compile(
    rf"""(?: (?P<whole>\d+) (?P<infix>{_PREFIX}) (?P<fraction>\d+)
           | (?P<number>\d+[.,]?\d*|[.,]\d+) (?:[eE](?P<power>[-+]?\d{{1,3}}))?
             \s* (?P<prefix>{_PREFIX})?
         ) \s* (?P<unit>[^\W\d]*)""",
    re.VERBOSE,
)


def parse_quantity(text: str) -> tuple[float, str | None]:
    """The value in base units, and the unit if one was written: "ohm", "F", "H" or "Hz"."""
    # NFKC merges the micro sign with mu, and the ohm sign with omega.
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).strip())
    # A lone lower-case f could as well be femto.
    if not match or (match["unit"] and match["unit"].lower() not in _UNITS) or _is_femto(match):
        raise ValueError(f"cannot read {text!r}; write values like 4.7k, 4k7, 470nF or 50 kHz")
    number = match["number"] or f"{match['whole']}.{match['fraction']}"
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        raise ValueError(
            f"{text!r} is ambiguous; write {number.replace(',', '')} or {number.replace(',', '.')}"
        )
    exponent = int(match["power"] or 0) + _EXPONENTS.get(match["infix"] or match["prefix"], 0)
    value = float(f"{number.replace(',', '.')}e{exponent}")
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large")
    return value, _UNITS.get(match["unit"].lower())


def _is_femto(match: re.Match[str]) -> bool:
    return match["unit"] == "f" and not (match["infix"] or match["prefix"])


def format_quantity(value: float, unit: str) -> str:
    """The inverse of parse_quantity, to 12 digits."""
    prefixes = {-12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
    exponent = min(max(3 * math.floor(math.log10(value) / 3), -12), 9) if value else 0
    return f"{value / 10.0**exponent:.12g}{prefixes[exponent]}{unit}"
