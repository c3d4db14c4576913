"""NumPy archives: an array for each channel, and the rest as JSON."""

import json
import zipfile
from typing import Any, BinaryIO

import numpy as np

from bioafe import _clipping
from bioafe._text.request import Request
from bioafe._text.times.placing import assemble
from bioafe._text.unpacking import ZIP_MAGIC, blaming, check_unpacked_size
from bioafe.block import Block, Gap, Marker, _adopt
from bioafe.errors import FormatError
from bioafe.io._formats._shared.files import Source, Target
from bioafe.io._formats._shared.spool import Spool, spooled
from bioafe.io._formats.mcap.entries import to_json

NAME, SUFFIX = "npz", ".npz"

_ABOUT, _VERSION = "bioafe_json", 1


def is_npz(head: bytes) -> bool:
    first_name = head[30 : 30 + int.from_bytes(head[26:28], "little")]
    return head.startswith(ZIP_MAGIC) and first_name.endswith(b".npy")


def read(source: Source) -> list[Block] | None:
    if not is_npz(source.head):
        return None
    source.allow("an npz file")
    return [_read(source.file, source.name, source.request)]


def write(target: Target) -> None:
    with spooled(target.blocks, target.path) as spool:
        _write(target.file, spool)


def _write(file: BinaryIO, spool: Spool) -> None:
    about = {
        "format_version": _VERSION,
        "channels": spool.channels,
        "rate_hz": spool.rate_hz,
        "start": spool.start,
        "gaps": [vars(gap) for gap in spool.gaps],
        "markers": [vars(marker) for marker in spool.markers],
        "meta": spool.meta,
    }
    # For programs that only have NumPy.
    extras = {
        _ABOUT: np.array(to_json(about)),
        "rate_hz": np.array(spool.rate_hz or np.nan),
        "gap_index": np.array([gap.index for gap in spool.gaps], np.int64),
        "gap_lost": np.array([gap.lost for gap in spool.gaps], np.int64),
    }
    if _ABOUT in spool.channels:
        raise ValueError(f"a channel cannot be called {_ABOUT}")
    with zipfile.ZipFile(file, "w") as archive:
        for name in spool.channels:
            dtype, shape = spool.layout(name)
            header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for piece in spool.pieces(name):
                    member.write(piece.astype(dtype, copy=False).tobytes())
        for name in (name for name in extras if name not in spool.channels):
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, extras[name])


def _read(file: BinaryIO, source: str, request: Request) -> Block:
    with blaming(source, "no sound npz file"):
        with zipfile.ZipFile(file) as archive:
            check_unpacked_size(archive, source)
            arrays = {}
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member)
        return (
            _ours(arrays, source, request) if _ABOUT in arrays else _other(arrays, source, request)
        )


def _ours(arrays: dict[str, Any], source: str, request: Request) -> Block:
    about = json.loads(arrays[_ABOUT].item())
    if about["format_version"] != _VERSION:
        raise FormatError(
            f"{source} has format version {about['format_version']}, and this bioafe reads "
            f"version {_VERSION}; upgrade bioafe"
        )
    channels, meta = {name: arrays[name] for name in about["channels"]}, about["meta"]
    if _clipping.COUNT not in meta:  # as in the first release's files
        _clipping.recount(channels, meta)
    return _adopt(
        channels,
        request.rate_hz or about["rate_hz"],
        about["start"],
        tuple(Gap(**gap) for gap in about["gaps"]),
        meta | {"format": "npz"},
        tuple(Marker(**marker) for marker in about["markers"]),
    )


def _other(arrays: dict[str, Any], source: str, request: Request) -> Block:
    channels = {name: array for name, array in arrays.items() if array.ndim}
    if len({len(array) for array in channels.values()}) != 1:
        raise FormatError(f"{source} must hold arrays of one length")
    meta = {name: array.item() for name, array in arrays.items() if not array.ndim}
    rate_hz = request.rate_hz or meta.pop("rate_hz", None)
    return assemble(source, channels, {}, meta | {"format": "npz", "assumed": []}, rate_hz)
