"""A line as its numbers and the text between them."""

import re
from typing import NamedTuple

NUMBER, SKIPPED = "\x02", "\x01"  # stand-ins that no line of text holds

_TOKEN = re.compile(
    r"""(?P<colour>\x1b\[[\d;]*m)
      | (?P<skipped>(?<![\w.]) (?: 0[xX][0-9a-fA-F]+ | \d{4}-\d\d-\d\d\w*(?::\d\d)*(?:\.\d+)?Z?
            | \d\d?:\d\d:\d\d(?:\.\d+(?:,\d{3}(?=\]))?)?(?![\d:]) | \d+(?:\.\d+){2,} )
            | (?<=\*)[0-9A-F]{2}$ )
      | (?P<number>(?:(?<![\d)-])-|(?<!\w)\+)? \d+(?:\.\d+)?(?:[eE][-+]?\d{1,3}(?!\d))?
            | (?<![^\s:=,;(]) -?(?i:nan|inf|ovf|null|true|false)\b(?!\s*[:=A-Za-z]{1}(?!hm))
            | (?:(?<=[:=])|(?<=[:=]\ )) (?:---?(?![-\d])|(?i:high|low|none|n/a)(?!\w))
              (?=\s*(?:[,;|}]|$)|\s))
      | [^\W\d]+ (?: \d\w*(?=["'\])]?\s*[:=]) | \d\d?(?:[^\W\d]\w*|(?=\s*[(\[]|\ +-?\d))
            | (?<=[^\W\d]{2}) \d+(?![.\d]|\s*$|[,;\t]) )?
    """,
    re.VERBOSE,
)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_NO_TEXT = re.compile("[\0-\x08\n-\x1f\x7f-\x9f]")
_FOREIGN = re.compile("[\udc80-\udcff]")
_WORTH = {"true": 1.0, "false": 0.0, "null": float("nan"), "ovf": float("inf")}
_WORTH |= {"high": 1.0, "low": 0.0} | dict.fromkeys(("", "none", "n/a"), float("nan"))


class Shape(NamedTuple):
    """There is a gap before, between and after the numbers. Lines of one layout share a `key`."""

    text: str
    gaps: tuple[str, ...]
    numbers: tuple[str, ...]
    key: str
    is_padded: bool = False  # with NULs, as when a whole buffer is sent

    @property
    def has_controls(self) -> bool:
        return bool(_NO_TEXT.search(without_colours(self.text)))

    @property
    def is_text(self) -> bool:
        return not (self.has_controls or _FOREIGN.search(self.text))

    @property
    def is_json(self) -> bool:
        return self.text.startswith('{"')


def shape_of(line: bytes) -> Shape:
    """Bytes that are not UTF-8, such as a code page's degree sign, survive `encode`."""
    text = line.strip(b" \t\r").lstrip(b"\0").decode(errors="surrogateescape").strip(" \t\r")
    gaps, numbers, at, searched = [""], [], 0, 0
    while token := _TOKEN.search(text, searched):
        searched = token.end()
        if token.lastgroup in ("skipped", "number"):
            gaps[-1] += text[at : token.start()]
            at = token.end()
        if token.lastgroup == "skipped":
            gaps[-1] += re.sub(r"\w+", SKIPPED, token[0])
        elif token.lastgroup == "number":
            numbers.append(token[0])
            gaps.append("")
    gaps[-1] += text[at:]
    return Shape(text, tuple(gaps), tuple(numbers), key_of(gaps), line.lstrip(b"\r")[:1] == b"\0")


def key_of(gaps: list[str] | tuple[str, ...]) -> str:
    return NUMBER.join(
        gap.replace(" ", "").replace("\t", "") or gap[:1].replace("\t", " ") for gap in gaps
    )


def encode(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def without_colours(text: str) -> str:
    return _COLOUR.sub("", text) if "\x1b" in text else text


def value_of(number: str) -> float:
    word = number.lstrip("-").lower()
    return _WORTH[word] if word in _WORTH else float(number)


def decimals_of(number: str) -> int | None:
    """None for an exponent or a word."""
    match = re.fullmatch(r"-?\d+(?:\.(\d+))?", number)
    return len(match[1] or "") if match else None
