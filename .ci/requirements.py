"""Prints the requirements of one of pyproject.toml's extras, a line each."""

import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

EXTRAS = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"][
    "optional-dependencies"
]


def requirements(extra: str) -> Iterator[str]:
    for requirement in EXTRAS[extra]:
        if own := re.fullmatch(r"bioafe\[(.*)\]", requirement):
            for name in own[1].split(","):
                yield from requirements(name.strip())
        else:
            yield requirement


print(*requirements(sys.argv[1]), sep="\n")
