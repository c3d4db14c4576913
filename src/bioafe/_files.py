"""Writing files whole or not at all."""

import errno
import os
from pathlib import Path


def check_absent(path: str | os.PathLike[str]) -> None:
    if os.path.lexists(path):
        hint = "it exists; choose another name, or force it to be replaced"
        raise FileExistsError(errno.EEXIST, hint, os.fspath(path))
    if not Path(path).parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", os.fspath(path))


def write_whole(path: str | os.PathLike[str], data: bytes, *, force: bool) -> None:
    target = Path(path)
    if not force:
        check_absent(target)
    draft = target.with_name(f".{target.name}.{os.urandom(4).hex()}")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)
