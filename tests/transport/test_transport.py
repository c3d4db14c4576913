import contextlib
import errno
import os
import select
import socket
import subprocess
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from stimulating import wait_for

from bioafe import DeviceError, _core
from bioafe.transport import _ports
from bioafe.transport._link import DEFAULT_BUFFER_BYTES, Chunk, Link
from bioafe.transport._stalls import StallDetector


@pytest.fixture
def pty():
    if os.name == "nt":
        pytest.skip("Windows has no ptys")
    device_end, host_end = os.openpty()
    yield device_end, os.ttyname(host_end)
    os.close(device_end)
    os.close(host_end)


@given(st.lists(st.binary(max_size=40) | st.none(), max_size=40))
def test_the_ring_keeps_the_oldest_bytes_and_counts_the_rest(steps):
    ring, written = _core.Ring(50), b""
    for step in [*steps, None]:
        if step is None:
            assert ring.take()[:2] == (written[:50], len(written[50:]))
            written = b""
        else:
            ring.write(step)
            written += step


def test_the_default_ring_holds_ten_seconds_at_the_highest_rate():
    ring = _core.Ring(DEFAULT_BUFFER_BYTES)
    ring.write(bytes(5000 * 801))
    assert ring.take()[1] == 0


def test_the_ring_tells_where_its_writer_paused():
    ring = _core.Ring(50)
    ring.write(b"abc")
    time.sleep(0.05)
    ring.write(b"de")
    chunk = Chunk(*ring.take()[:5])
    assert (chunk.pause_at, chunk.pause_s >= 0.05) == (3, True)


def test_every_byte_value_crosses_a_pty_whose_descriptor_is_above_1023(pty):
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2048)), hard))
    fillers = [os.dup(pty[0]) for _ in range(1030)]
    link = Link(pty[1], baud=115_200)
    for filler in fillers:
        os.close(filler)
    assert link.fd > 1023
    link.write(bytes(range(256)))
    os.write(pty[0], os.read(pty[0], 256))
    wait_for(lambda: link.ring.written == 256)
    assert link.read().data == bytes(range(256))
    link.close()
    link.close()
    with pytest.raises(DeviceError, match="is closed"):
        link.write(b"x")


def test_a_device_that_accepts_nothing_times_out(pty):
    link = Link(pty[1], baud=115_200)
    with pytest.raises(DeviceError, match="accepts no data"):
        link.write(bytes(1 << 20))
    link.close()


def test_a_url_without_a_descriptor():
    link = Link("loop://", baud=115_200)
    link.write(b"hello")
    wait_for(lambda: link.ring.written == 5)
    assert (link.fd, link.read().data) == (None, b"hello")
    link.close()


def test_failures_to_open_say_what_to_do(pty, tmp_path, monkeypatch):
    link = Link(pty[1], baud=115_200)
    (tmp_path / "file").touch()
    for name, message in [
        (pty[1], "in use"),
        (str(tmp_path / "missing"), "no such port.*emulator"),
        (str(tmp_path / "file"), "ports here are"),
        ("nonsense://", "not known"),
    ]:
        with pytest.raises(DeviceError, match=message):
            Link(name, baud=115_200)
    link.close()

    def deny(*args, **kwargs):
        raise OSError(errno.EACCES, "denied")

    monkeypatch.setattr(_ports.serial, "serial_for_url", deny)
    with pytest.raises(DeviceError, match=r"dialout.*emulator"):
        Link(pty[1], baud=115_200)


def test_a_prompt_servers_first_lines_are_kept(monkeypatch):
    connect = socket.create_connection
    with socket.create_server(("127.0.0.1", 0)) as server:

        def greeted(*args, **kwargs):
            client = connect(*args, **kwargs)
            with server.accept()[0] as peer:
                peer.sendall(b"time,ecg\n")
            assert select.select([client], [], [], 5)[0]
            return client

        monkeypatch.setattr(socket, "create_connection", greeted)
        with _ports.open_port(f"socket://127.0.0.1:{server.getsockname()[1]}", 9600) as port:
            assert port.read(9) == b"time,ecg\n"


def passed_through(arrivals_s):
    """One-byte packets of 10 ms each, arriving at these times."""
    detector, passed = StallDetector(1, 0.01), []
    for before, now in zip([arrivals_s[0], *arrivals_s], arrivals_s, strict=False):
        passed += detector.push(Chunk(b"x", arrived_s=1 + now, pause_s=now - before))
    passed += detector.flush()
    return "".join(f"[{item}]" if isinstance(item, int) else item.data.decode() for item in passed)


@pytest.mark.parametrize(
    ("arrivals_s", "expected"),
    [
        ([i / 100 for i in range(90) if not 10 <= i < 30], "x" * 10 + "[20]" + "x" * 60),
        ([i / 100 for i in range(32) if not 10 <= i < 30], "x" * 10 + "[20]" + "x" * 2),
        ([max(i, 30) / 100 if i >= 10 else i / 100 for i in range(90)], "x" * 90),
        ([i / 90 for i in range(900)], "x" * 900),
    ],
    ids=["dropped", "dropped near the end", "only delayed", "slow clock"],
)
def test_only_a_lasting_delay_is_a_stall(arrivals_s, expected):
    assert passed_through(arrivals_s) == expected


@pytest.mark.posix("inherited descriptors")
def test_a_port_is_free_once_closed_though_a_child_still_shares_it(emulator):
    link = Link(emulator.port, baud=9600)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=[link.fd]):
        link.close()
        with contextlib.closing(Link(emulator.port, baud=9600)) as again:
            assert again.read().data == b""


def test_windows_own_words_are_dug_out():
    error = OSError("WriteFile failed (PermissionError(13, 'Not ready.', None, 21))")
    assert _ports.cause_of(error) == "Not ready"


def test_bytes_that_a_frozen_reader_held_make_no_stall():
    with contextlib.closing(Link("loop://", baud=9600)) as link:
        detector = StallDetector(1, 0.01)
        link.ring.write(b"x")
        passed, began = detector.push(link.read()), time.monotonic()
        time.sleep(0.3)
        link.ring.write(b"x")
        link.note_loss(4, began + 0.03)  # the guard took the rest long ago
        passed += [item for chunk in link.read_all() for item in detector.push(chunk)]
    assert [item for item in passed + detector.flush() if not isinstance(item, Chunk)] == []
