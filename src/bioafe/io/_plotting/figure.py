"""Where a picture goes: into a window, or whole into a file."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bioafe import _extras, _files

_SIZE_INCHES = (11, 6.5)
_FORMATS = (".png", ".svg", ".pdf", ".jpg")


def spans_for(path: str | None) -> int:
    """To how many a long trace is thinned. A window can be zoomed into."""
    return 10_000 if path else 50_000


@contextmanager
def picture(path: str | None, *, force: bool) -> Iterator[Any]:
    """A matplotlib Figure to draw on, which is then saved, or shown if `path` is empty.
    With None it is left to pyplot."""
    matplotlib = _extras.require("matplotlib", extra="plot")
    # Drawn in one go, a dense trace takes hundreds of megabytes.
    with matplotlib.rc_context({"axes.grid": True, "grid.alpha": 0.3, "agg.path.chunksize": 2000}):
        yield from _saved(path, force) if path else _shown() if path == "" else _kept()


def _saved(path: str, force: bool) -> Iterator[Any]:
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise ValueError(f"{path}: a picture's name must end in {', '.join(_FORMATS)}")
    if not force:
        _files.check_absent(path)
    figures = _extras.require("matplotlib.figure", extra="plot")
    figure = figures.Figure(_SIZE_INCHES, layout="constrained")
    yield figure
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix[1:], dpi=120)
    _files.write_whole(path, buffer.getvalue(), force=force)


def _kept() -> Iterator[Any]:
    pyplot = _extras.require("matplotlib.pyplot", extra="plot")
    figure = pyplot.figure(figsize=_SIZE_INCHES, layout="constrained")
    try:
        yield figure
    except BaseException:
        pyplot.close(figure)
        raise


def _shown() -> Iterator[Any]:
    pyplot = _extras.require("matplotlib.pyplot", extra="plot")
    figure = pyplot.figure(figsize=_SIZE_INCHES, layout="constrained")
    try:
        if figure.canvas.required_interactive_framework is None:
            raise ValueError("there is no screen to draw on: name a file, such as out.png")
        yield figure
        pyplot.show()
    finally:
        pyplot.close(figure)
