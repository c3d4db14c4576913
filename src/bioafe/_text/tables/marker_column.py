"""The last column of our tables: markers, and the gaps that sample numbers cannot show."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from bioafe._text.plain_columns import unguard
from bioafe.block import Block, Gap, Marker

# The last column's name. A recording swaps one for the other as it ends, so they are equally long.
RUNNING, FINISHED = "running", "markers"
OURS = "bioafe table"

_JOINT = " | "
_RESET, _LOST = "(reset)", "({} lost)"
# A marker that would read as one of those gets a backslash.
_GAP_NOTE = re.compile(r"(\\*)\((?:reset|(\d{1,18}) lost)\)")


class Notes:
    """Each note waits for the first row at or after it."""

    def __init__(self) -> None:
        self._waiting: list[tuple[int, str]] = []
        self._lost_since_last_row = 0

    def take(self, block: Block, indices: NDArray[np.int64]) -> dict[int, str]:
        """The cells of this block, by row."""
        self._waiting += [(gap.index, _RESET) for gap in block.gaps if gap.cause == "reset"]
        self._waiting += [(marker.index, _escaped(marker.text)) for marker in block.markers]
        if len(indices):
            self._lost_since_last_row = block._span()[1] - int(indices[-1]) - 1
        else:
            self._lost_since_last_row += sum(gap.lost for gap in block.gaps)
        due: dict[int, list[str]] = {}
        waiting, self._waiting = self._waiting, []
        for index, text in waiting:
            if (row := int(np.searchsorted(indices, index))) < len(indices):
                due.setdefault(row, []).append(text)
            else:
                self._waiting.append((index, text))
        return {row: _join(texts) for row, texts in due.items()}

    def rest(self) -> str:
        """What came after the last row, for a row of its own."""
        lost = [_LOST.format(self._lost_since_last_row)] if self._lost_since_last_row else []
        return _join(lost + [text for _, text in self._waiting])


def _escaped(text: str) -> str:
    return "\\" + text if _GAP_NOTE.fullmatch(text.strip()) else text


def _join(texts: list[str]) -> str:
    return _JOINT.join(re.sub(r"[\r\n]+", " ", text).replace("|", "||") for text in texts)


def restore(block: Block, cells: Iterable[tuple[int, str]]) -> None:
    """Give a block the markers and gaps of these cells, each with the row that it belongs to."""
    indices = np.r_[block.indices(), block._span()[1]]
    markers, gaps = [], set(block.gaps)
    for row, cell in cells:
        index = int(indices[row])
        for text in (text.replace("||", "|") for text in unguard(cell).split(_JOINT)):
            match = _GAP_NOTE.fullmatch(text)
            if not match or match[1] or (match[2] and row < len(block)):
                is_escaped = text.startswith("\\") and _GAP_NOTE.fullmatch(text[1:].strip())
                markers.append(Marker(index, text[1:] if is_escaped else text))
            else:
                lost = int(match[2] or 0)
                gaps.add(Gap(index, lost, "missing" if lost else "reset"))
                index += lost
    block.markers = tuple(markers)
    block.gaps = tuple(sorted(gaps, key=lambda gap: (gap.index, gap.lost)))
