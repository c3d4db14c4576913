"""The records of an MCAP file, as far as it is sound.

The library parses the rare kinds. For chunks and messages it would take longer than decompressing.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, TypeAlias

from bioafe import _extras
from bioafe.errors import FormatError
from bioafe.io._formats.mcap.entries import MAGIC

_MAX_RECORD_BYTES = 256 << 20
_FOOTER, _MESSAGE, _CHUNK = 2, 5, 6
_PARSED = {4: "Channel", 11: "Statistics", 12: "Metadata"}
_PREFIX = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<BQH4xQQ")  # with the prefix: channel, log time, publish time
_CHUNK_HEAD = struct.Struct("<16xQII")  # size, checksum, length of the compression's name

Message: TypeAlias = tuple[int, int, int, bytes]  # channel, log time, publish time, data


class Records:
    """Gives each Message, some of the library's records, and None for a damaged stretch."""

    def __init__(self, file: BinaryIO, *, unpacks: bool = True) -> None:
        self._file, self._unpacks, self.is_complete = file, unpacks, False
        self._is_chunked = False
        self.kinds = _extras.require("mcap.records", extra="files")
        self._stream_of = _extras.require("mcap.data_stream", extra="files").ReadDataStream
        self._zstd = _extras.require("zstandard", extra="files").ZstdDecompressor()

    def __iter__(self) -> Iterator[Any]:
        self._file.seek(len(MAGIC))
        is_whole = True
        while True:
            sound_to = self._file.tell()
            try:
                while (found := self._next()) is not None:
                    sound_to = self._file.tell()
                    yield from found
                self.is_complete = is_whole
                return
            except (OSError, FormatError, MemoryError, ImportError):
                raise
            except Exception:  # a cut or damage can fail in any layer
                is_whole = False
            if not self._find_chunk(sound_to + 1):
                return
            yield None

    def _next(self) -> list[Any] | None:
        """None at the end."""
        opcode, length = _PREFIX.unpack(prefix := self._read(_PREFIX.size))
        if opcode == _CHUNK and self._unpacks:
            self._is_chunked = True
            return self._split(self._unpack(length))
        body = self._read(length)
        # Among chunks, a message by itself is damage, and has no checksum to show that.
        if opcode == _MESSAGE and not self._is_chunked:
            return self._split(prefix + body)
        if opcode == _FOOTER and self._read(len(MAGIC)) != MAGIC:
            raise ValueError("the footer is not at the end")
        if opcode == _FOOTER:
            return None
        return [self._parse(opcode, body)] if opcode in _PARSED else []

    def _parse(self, opcode: int, body: bytes) -> Any:
        return getattr(self.kinds, _PARSED[opcode]).read(self._stream_of(io.BytesIO(body)))

    def _read(self, size: int) -> bytes:
        if size > _MAX_RECORD_BYTES or len(data := self._file.read(size)) < size:
            raise EOFError
        return data

    def _unpack(self, length: int) -> bytes:
        size, checksum, name_size = _CHUNK_HEAD.unpack(self._read(_CHUNK_HEAD.size))
        compression = self._read(name_size)
        data = self._read(int.from_bytes(self._read(8), "little"))
        self._read(max(length - _CHUNK_HEAD.size - name_size - 8 - len(data), 0))
        if compression == b"zstd":  # never more than the limit, whatever the data asks for
            data = self._zstd.stream_reader(data).read(min(size, _MAX_RECORD_BYTES))
        elif compression == b"lz4":
            lz4 = _extras.require("lz4.frame", extra="files").LZ4FrameDecompressor()
            data = lz4.decompress(data, min(size, _MAX_RECORD_BYTES))
        if len(data) != size or (checksum and checksum != zlib.crc32(data)):
            raise ValueError("the chunk is damaged")
        return data

    def _split(self, data: bytes) -> list[Any]:
        found: list[Any] = []
        at, unpack, head, prefix = 0, _MESSAGE_HEAD.unpack_from, _MESSAGE_HEAD.size, _PREFIX.size
        while at < len(data):
            if data[at] == _MESSAGE:
                _, length, channel, logged_ns, published_ns = unpack(data, at)
                first, at = at + head, at + prefix + length
                found.append((channel, logged_ns, published_ns, data[first:at]))
                continue
            opcode, length = _PREFIX.unpack_from(data, at)
            first, at = at + prefix, at + prefix + length
            if opcode in _PARSED:
                found.append(self._parse(opcode, data[first:at]))
        if at > len(data):
            raise EOFError
        return found

    def _find_chunk(self, start: int) -> bool:
        """A chunk names its compression 37 bytes after its opcode."""
        sign, offset = b"\x04\0\0\0zstd", 37
        self._file.seek(start)
        while len(piece := self._file.read(1 << 20)) >= offset + len(sign):
            at = piece.find(sign, offset)
            while at >= 0 and piece[at - offset] != _CHUNK:
                at = piece.find(sign, at + 1)
            if at >= 0:
                self._file.seek(at - offset - len(piece), os.SEEK_CUR)
                return True
            self._file.seek(1 - offset - len(sign), os.SEEK_CUR)
        return False
