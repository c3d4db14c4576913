"""The Windows rig's sitecustomize: what Wine 8 lacks, and pyserial needs."""

import ctypes
import sys

_find = ctypes.CDLL.__getitem__


def _find_or_invent(library, name):
    if name == "CM_MapCrToWin32Err":  # only for the text of errors
        return ctypes.WINFUNCTYPE(ctypes.c_ulong, ctypes.c_ulong, ctypes.c_ulong)(lambda _, b: b)
    if name == "GetLastError":  # an empty read times out, which pyserial only forgives as aborted
        ask = _find(library, name)
        return lambda: {1460: 995}.get(error := ask(), error)
    return _find(library, name)


assert sys.platform == "win32"
ctypes.CDLL.__getitem__ = _find_or_invent
