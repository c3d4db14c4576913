"""The guard: a process that shares a port, and stops the current unless its host keeps vouching.

It uses only the standard library, so that it starts fast. `posix` and `windows` are all that
depends on the system. csrc/stim_sentry.h describes what the host says.
"""

import os

from bioafe._helpers import frozen_command

LEASE_S = 0.4  # how long the host may say nothing
ALARM_S = 2.0  # a stop that has not worked by then is reported
PATIENCE_S = 30.0  # and it is given up after this

SWITCH_OFF = "current may still be flowing: switch the stimulator off"

_BOOTSTRAP = (
    "import sys; sys.path.append(sys.argv[1]); import bioafe._guard.process as p; "
    "p.main(*sys.argv[2:])"
)


def python_command(python: str) -> list[str]:
    """What starts the guard, but for its arguments."""
    root = __file__.rsplit(os.sep, 3)[0]
    return frozen_command("guard") or [python, "-I", "-S", "-c", _BOOTSTRAP, root]
