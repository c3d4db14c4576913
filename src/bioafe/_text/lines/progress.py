"""Whether a board that gives no data yet is on its way there."""

import re
from collections import Counter

from bioafe._text.lines.shape import Shape

BUSY = re.compile(
    r"(?i)\br?cal|wait|connect|initiali|settl|warm|progress|start\w* in|countdown|\d ?%$|\.\.\."
    r"|\d seconds"
)

_KINDS, _KEPT = 32, 200
_TIMES = 3  # that a layout must come to be learned


class Progress:
    """`steps` counts the lines that were news."""

    def __init__(self) -> None:
        self.steps = 0
        self._seen: Counter[str] = Counter()
        self._last_text = ""

    def note(self, shape: Shape, *, is_stock: bool) -> None:
        """A line is news while its kind is new, or if it tells of work and is not the last."""
        key, text = shape.key[:_KEPT], shape.text[:_KEPT]
        is_new = False
        if key in self._seen or len(self._seen) < _KINDS:
            self._seen[key] += 1
            is_new = self._seen[key] <= (_TIMES if shape.numbers else 1)
        is_busy = text != self._last_text and (is_stock or BUSY.search(text))
        self.steps += bool(text and shape.is_text and (is_new or is_busy))
        self._last_text = text
