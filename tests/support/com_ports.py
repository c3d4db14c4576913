"""COM ports in the Windows rig, from tests/rigs/null_modem.py."""

import contextlib
import os
import socket

import pytest

NULL_MODEM = int(os.environ.get("BIOAFE_TEST_NULL_MODEM", "0"))


def require():
    if not NULL_MODEM:
        pytest.skip("only make test-windows has COM ports to spare")


@contextlib.contextmanager
def plugged(url):
    """The name of a COM port that is wired to this socket:// port."""
    with socket.create_connection(("127.0.0.1", NULL_MODEM)) as cable, cable.makefile() as lines:
        cable.sendall(f"{url.rpartition(':')[2]}\n".encode())
        yield lines.readline().strip()
