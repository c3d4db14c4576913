"""Asks Windows not to go to sleep during a stream: the keyboard is idle, but the machine is not."""

import contextlib
import sys
from collections.abc import Iterator

_SYSTEM_REQUIRED, _EXECUTION_REQUIRED = 1, 3  # the second is for Modern Standby


@contextlib.contextmanager
def staying_awake() -> Iterator[None]:
    """A power request is not tied to a thread, and `powercfg /requests` shows its reason."""
    if sys.platform != "win32":
        yield
    else:
        import ctypes

        class Reason(ctypes.Structure):
            _fields_ = (
                ("version", ctypes.c_uint32),
                ("is_text", ctypes.c_uint32),
                ("text", ctypes.c_wchar_p),
                ("rest_of_union", ctypes.c_void_p * 3),
            )

        kernel = ctypes.WinDLL("kernel32")
        kernel.PowerCreateRequest.restype = ctypes.c_void_p
        reason = Reason(0, 1, "bioafe is streaming from an instrument")
        request = ctypes.c_void_p(kernel.PowerCreateRequest(ctypes.byref(reason)))
        is_granted = request.value not in (None, ctypes.c_void_p(-1).value)
        for kind in (_SYSTEM_REQUIRED, _EXECUTION_REQUIRED) * is_granted:
            kernel.PowerSetRequest(request, kind)
        try:
            yield
        finally:
            if is_granted:
                kernel.CloseHandle(request)  # which withdraws it
