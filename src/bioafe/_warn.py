"""Warnings that name the application's own line, and are shown every time."""

import sys
import warnings


def warn(message: str, category: type[Warning]) -> None:
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("bioafe."):
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "<string>")
    # With no registry, or Python would keep quiet about a second stream from the same line.
    warnings.warn_explicit(message, category, frame.f_code.co_filename, frame.f_lineno, module)
