"""All that the guard, and the host that starts it, need of the operating system."""

import sys

if sys.platform == "win32":
    from bioafe._guard import windows as system
else:
    from bioafe._guard import posix as system

__all__ = ["system"]
