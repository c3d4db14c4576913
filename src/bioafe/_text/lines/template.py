"""The `line` that a user writes, such as "{freq_hz};{magnitude_ohm}", and one to offer them."""

import re
from collections.abc import Sequence
from typing import NoReturn

from bioafe._text.lines.batch import Batch
from bioafe._text.lines.labels import Label
from bioafe._text.lines.layout import ANY_NUMBER, MAX_FIELDS, MAX_LINES, Layout, Line
from bioafe._text.lines.shape import SKIPPED, encode
from bioafe._text.lines.vocabulary import given_meaning
from bioafe.errors import FormatError

_PART = re.compile(
    r"""\{(?P<field>[^{}"\n,;:]*)\} | (?P<open>\{\{|\{(?=\s*(?:"|\\x22))) | (?P<close>\})
      | (?P<bytes>(?:\\x[0-9a-fA-F]{2})+) | \\(?P<escape>[nrt\\]) | (?P<text>[^{\\])""",
    re.VERBOSE,
)
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\"}
_REPEATABLE = ("leads_off", "leads_on")
# All else is escaped in an offer, so that no shell can take a firmware's text for a command.
_PLAIN = re.compile(r"[\w ,;:.=()\[\]|/<>+*#@~?'°-]")


def parse(template: str) -> tuple[Layout, Batch | None]:
    """Raises ValueError with the place."""
    if not isinstance(template, str):
        raise TypeError(f'line is {template!r}; it must be text such as "{{time_ms}},{{code}}"')
    layout = _Parser(template).layout()
    [line, *others] = layout.lines
    joint, has_more, tail = line.gaps[-1].rpartition("...")
    if not has_more or others or not joint:
        return layout, None
    record = Line(("", *line.gaps[1:-1], ""), line.kinds, line.labels)
    return Layout((record,)), Batch(line.gaps[0], line.gaps[1:-1], joint, tail)


class _Parser:
    def __init__(self, template: str) -> None:
        self._template, self._at = template, 0
        self._lines: list[tuple[list[str], list[Label]]] = [([""], [])]
        self._braces: list[int] = []  # how many each open one was written with
        self._seen: dict[str, str] = {}

    def layout(self) -> Layout:
        while self._at < len(self._template):
            part = _PART.match(self._template, self._at)
            if not part:
                is_brace = self._template[self._at] == "{"
                self._refuse(
                    "this { begins no field; write {name}, or {{ for a brace"
                    if is_brace
                    else r"a backslash must begin \n, \t, \\ or \xNN"
                )
            self._at += self._take(part)
        while len(self._lines) > 1 and self._lines[-1] == ([""], []):
            self._lines.pop()
        if not self._seen:
            self._refuse("it names no field, as {code} or {freq_hz} would")
        lines = (
            Line(tuple(gaps), ANY_NUMBER * len(labels), tuple(labels))
            for gaps, labels in self._lines
        )
        return Layout(tuple(lines))

    def _take(self, part: re.Match[str]) -> int:
        """Returns how many characters were used."""
        if part["field"] is not None:
            self._add_field(part["field"].strip())
        elif part["open"]:
            self._braces.append(len(part[0]))
            self._add_text("{")
        elif part["close"]:
            size = self._braces.pop() if self._braces else 2
            if not self._template.startswith("}" * size, self._at):
                self._refuse("this } ends no field; write }} for a brace")
            self._add_text("}")
            return size
        elif part["bytes"]:
            self._add_text(
                bytes.fromhex(part[0].replace("\\x", "")).decode(errors="surrogateescape")
            )
        else:
            self._add_text(part["text"] or _ESCAPES[part["escape"]])
        return len(part[0])

    def _add_text(self, text: str) -> None:
        for character in text.replace("\r", ""):
            if character == "\n":
                self._lines.append(([""], []))
            elif character < " " and character not in "\t\x1b":
                self._refuse("a line of text has no such character")
            else:
                self._lines[-1][0][-1] += character
        if len(self._lines) > MAX_LINES:
            self._refuse(f"a record has at most {MAX_LINES} lines")

    def _add_field(self, name: str) -> None:
        gaps, labels = self._lines[-1]
        if gaps[-1].endswith(SKIPPED) or (labels and not gaps[-1]):
            self._refuse("two fields need a blank or other text between them")
        if name == "_":
            gaps[-1] += SKIPPED
            return
        if not re.search(r"[^\W\d]", name) or not name.isprintable() or len(name) > 60:
            self._refuse("a field needs a name, or _ to skip it")
        try:
            found = given_meaning(name)
        except FormatError:
            self._refuse("this unit could be milli or mega; spell it as in mOhm or MOhm")
        channel = found.channel if found else name
        if channel in self._seen and channel not in _REPEATABLE:
            self._refuse(f"{{{self._seen[channel]}}} gives {channel} already; skip one with {{_}}")
        self._seen[channel] = name
        labels.append(Label(name))
        gaps.append("")
        if sum(len(labels) for _, labels in self._lines) > MAX_FIELDS:
            self._refuse(f"a record has at most {MAX_FIELDS} fields")

    def _refuse(self, problem: str) -> NoReturn:
        rest = self._template[self._at : self._at + 20]
        place = f"at character {self._at + 1} ({rest!r})" if rest else "at its end"
        raise ValueError(f"line {self._template!r} is refused {place}: {problem}")


def offer(lines: Sequence[Sequence[str]], names: Sequence[str]) -> str:
    """The template for lines with these gaps. It is safe between double quotes in any shell."""
    fields = iter(names)
    texts = (
        "".join(_escaped(gap) + "{" + next(fields) + "}" for gap in gaps[:-1]) + _escaped(gaps[-1])
        for gaps in lines
    )
    return re.sub(r"^-", r"\\x2d", r"\n".join(texts))


def _escaped(gap: str) -> str:
    def escape(character: str) -> str:
        if _PLAIN.match(character):
            return character
        known = {"{": "{{", "}": "}}", SKIPPED: "{_}"}
        return known.get(character) or "".join(f"\\x{byte:02x}" for byte in encode(character))

    return "".join(map(escape, re.sub(r"[ \t]+", " ", gap)))
