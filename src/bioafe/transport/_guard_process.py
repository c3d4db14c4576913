"""Writes a message to an inherited port if the parent process dies, or when a time is up.

Run as a script, with the port's descriptor and the message in hex. It imports little, so that it
starts fast. Each line on standard input sets the time left, in seconds.
"""

import contextlib
import math
import os
import select
import signal
import sys
import time


def main(port: int, message: bytes, parent: int) -> None:
    def send() -> None:
        with contextlib.suppress(OSError):
            os.write(port, message)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit())
    deadline = math.inf
    try:
        os.write(1, b"ready")
        # A forked copy of the parent can hold the pipe open, so its end alone is not enough.
        while os.getppid() == parent:
            if select.select([0], [], [], min(max(deadline - time.monotonic(), 0), 0.1))[0]:
                lines = os.read(0, 4096).split()
                if not lines:
                    break
                deadline = time.monotonic() + float(lines[-1])
            elif time.monotonic() >= deadline:
                send()
                deadline = time.monotonic() + 0.5
    finally:
        # Again, in case the port was full or the parent died inside a command of its own.
        for _ in range(3):
            send()
            time.sleep(0.02)


if __name__ == "__main__":
    main(int(sys.argv[1]), bytes.fromhex(sys.argv[2]), int(sys.argv[3]))
