"""The guard: a process that shares a port, and stops the current unless its host keeps vouching.

It uses only the standard library, so that it starts fast. `posix` is all that depends on the
system. csrc/stim_sentry.h describes what the host says.
"""

LEASE_S = 0.4  # how long the host may say nothing
ALARM_S = 2.0  # a stop that has not worked by then is reported
PATIENCE_S = 30.0  # and it is given up after this

SWITCH_OFF = "current may still be flowing: switch the stimulator off"
