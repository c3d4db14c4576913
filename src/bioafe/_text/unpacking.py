"""Opens a file that may be a pipe or packed, and holds the limits on what unpacks."""

import contextlib
import importlib
import os
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from bioafe._text.request import warn
from bioafe.errors import FormatError

ZIP_MAGIC = b"PK\x03\x04"
MAX_UNPACKED_BYTES = 1 << 30  # a full sheet of ten columns unpacks to 400 MB
_MAX_RATIO, _RATIO_FROM_BYTES = 200, 32 << 20  # numbers pack up to about 30 times
_PACKERS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY": "bz2", rb"\xfd7zXZ": "lzma"}


def limit_for(packed_bytes: int) -> int:
    return min(max(_MAX_RATIO * packed_bytes, _RATIO_FROM_BYTES), MAX_UNPACKED_BYTES)


def check_size(size: int, packed_bytes: int, source: str) -> None:
    if size > (limit := limit_for(packed_bytes)):
        raise FormatError(
            f"{source} unpacks to {size >> 20} MiB, over the limit of {limit >> 20} MiB"
        )


def check_unpacked_size(archive: zipfile.ZipFile, source: str) -> None:
    """zipfile never gives more of a member than the size that the archive declares."""
    packed = [entry for entry in archive.infolist() if entry.compress_type != zipfile.ZIP_STORED]
    size, packed_bytes = sum(e.file_size for e in packed), sum(e.compress_size for e in packed)
    check_size(size, packed_bytes, source)


@contextlib.contextmanager
def blaming(source: str, problem: str) -> Iterator[None]:
    """Around another library's reader, each layer of which fails in its own way."""
    try:
        with warnings.catch_warnings():
            for kind in (DeprecationWarning, FutureWarning):  # which are for its authors
                warnings.simplefilter("ignore", kind)
            yield
    except (FormatError, MemoryError, ImportError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # as a panic in Rust is
        raise FormatError(f"{source} is {problem}: {str(error)[:200] or repr(error)}") from None


@contextlib.contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """What comes from a pipe, or is unpacked, is kept in a temporary file, so that it can seek."""
    with contextlib.ExitStack() as stack:
        file: BinaryIO = stack.enter_context(Path(path).open("rb"))
        if not file.seekable():
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(file, copy)
            file = copy
        file.seek(0)
        head = file.read(8)
        for packer in (name for magic, name in _PACKERS.items() if re.match(magic, head)):
            copy = stack.enter_context(tempfile.TemporaryFile())
            _unpack(file, copy, packer, os.fspath(path))
            file = copy
        file.seek(0)
        yield file


def _unpack(file: BinaryIO, copy: BinaryIO, packer: str, source: str) -> None:
    limit = limit_for(file.seek(0, os.SEEK_END))
    file.seek(0)
    with importlib.import_module(packer).open(file) as packed:
        while copy.tell() <= limit:
            with blaming(source, f"a damaged {packer} file"):
                try:
                    piece = packed.read1(1 << 20)
                except EOFError:
                    if not copy.tell():
                        raise
                    break
            if not piece:
                return
            copy.write(piece)
    if copy.tell() > limit:
        raise FormatError(
            f"{source} unpacks to more than the limit of {limit >> 20} MiB; unpack it first"
        )
    warn(f"{source} is incomplete: it was cut off, and its last row may be too")
