"""Writing files whole or not at all."""

import errno
import itertools
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_HELD = "another program, such as Excel, has it open, or it is read-only"
_PATIENCE_S = 0.5  # virus scanners and indexers hold a file briefly


def check_absent(path: str | os.PathLike[str]) -> None:
    if os.path.lexists(path):
        hint = "it exists; choose another name, or replace it with --force (force=True in Python)"
        raise FileExistsError(errno.EEXIST, hint, os.fspath(path))
    if not Path(path).parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", os.fspath(path))


def create(path: Path, *, force: bool) -> BinaryIO:
    """For a file that must be readable while it grows."""
    try:
        return path.open("wb") if force else path.open("xb")
    except PermissionError:
        if os.name != "nt" or not path.is_file():
            raise
        hint = f"{_HELD}; close it there, or choose another name"
        raise PermissionError(errno.EACCES, hint, os.fspath(path)) from None


def write_whole(path: str | os.PathLike[str], data: bytes, *, force: bool) -> None:
    with drafting(path, force=force) as file:
        file.write(data)


@contextmanager
def drafting(path: str | os.PathLike[str], *, force: bool) -> Iterator[BinaryIO]:
    """A file that takes this name only if the block ends without an error."""
    target = Path(path)
    if not force:
        check_absent(target)
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}")
    try:
        with draft.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not force:  # a long conversion leaves time for another to take the name
            check_absent(target)
        _replace(draft, target)
    except OSError as error:
        if error.filename not in (None, os.fspath(draft)) or not error.errno:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, target: Path) -> None:
    """Windows replaces no file that is open. Then both are kept."""
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        try:
            draft.replace(target)
            return
        except PermissionError:
            if os.name != "nt" or not target.is_file():
                raise
        time.sleep(0.05)
    names = (target.with_stem(f"{target.stem} ({number})") for number in itertools.count(2))
    spare = draft.rename(next(name for name in names if not os.path.lexists(name)))
    hint = f"{_HELD}, so it is unchanged; what was to replace it is in {spare.name}"
    raise PermissionError(errno.EACCES, hint, os.fspath(target))
