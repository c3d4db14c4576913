"""Code pages, files that are held open, COM ports and sleep."""

import contextlib
import ctypes
import os
import subprocess
import sys
import time

import com_ports
import pytest
from connecting import connected, wire
from stimulating import wait_for

import bioafe
from bioafe.transport._link import Link

pytestmark = pytest.mark.windows

BLOCK = bioafe.Block({"x": [1.5, 2]}, rate_hz=4)
SYMBOLS = ["-m", "bioafe", "design", "ad5940", "bia", "--freq", "10k", "--stop", "100k"]


def test_symbols_survive_a_pipe_and_a_file(tmp_path):
    with (tmp_path / "out").open("wb") as file:
        subprocess.run([sys.executable, *SYMBOLS], stdout=file, stderr=file, check=True)
    piped = subprocess.run([sys.executable, *SYMBOLS], capture_output=True, check=True)
    for text in piped.stdout + piped.stderr, (tmp_path / "out").read_bytes():
        assert {"Ω", "µ"} <= set(text.decode())


def test_symbols_survive_in_an_error():
    failed = subprocess.run(
        [sys.executable, "-m", "bioafe", "info", "5Ω µ.csv"], capture_output=True
    )
    assert "5Ω µ.csv" in failed.stderr.decode()


def test_symbols_survive_a_console():
    """The program reads its own screen back."""
    code = """if True:
        import ctypes, msvcrt, sys
        from bioafe.cli import main
        pipe, sys.stderr = sys.stdout.buffer, open("CONOUT$", "w")
        main(["info", "5Ω µ.csv"])
        sys.stderr.flush()
        kernel, text = ctypes.windll.kernel32, ctypes.create_unicode_buffer(61)
        screen = kernel.CreateFileW("CONOUT$", 0xC0000000, 3, None, 3, 0, None)
        kernel.ReadConsoleOutputCharacterW(screen, text, 60, 0, ctypes.byref(ctypes.c_ulong()))
        pipe.write(text.value.encode())"""
    flags = subprocess.CREATE_NO_WINDOW
    assert (
        "5Ω µ.csv"
        in subprocess.check_output([sys.executable, "-c", code], creationflags=flags).decode()
    )


def test_a_chosen_encoding_is_obeyed():
    chosen = os.environ | {"PYTHONIOENCODING": "cp437"}
    said = subprocess.run([sys.executable, *SYMBOLS], capture_output=True, env=chosen, check=True)
    assert b"\xea" in said.stdout  # its Ω


@pytest.fixture
def held(tmp_path):
    """As Excel holds a file: others may only read it."""
    import _winapi

    (path := tmp_path / "skin.csv").write_text("before")
    handle = _winapi.CreateFile(str(path), 0xC0000000, 1, 0, _winapi.OPEN_EXISTING, 0, 0)
    yield path
    _winapi.CloseHandle(handle)


def test_replacing_a_held_file_keeps_both(held):
    for spare in "skin (2).csv", "skin (3).csv":
        with pytest.raises(PermissionError, match="such as Excel") as raised:
            bioafe.write(held, BLOCK, force=True)
        assert (raised.value.filename, spare in str(raised.value)) == (str(held), True)
        assert list(bioafe.read(held.with_name(spare))["x"]) == [1.5, 2]
    assert (held.read_text(), len(list(held.parent.iterdir()))) == ("before", 3)


def test_recording_over_a_held_file_fails_before_any_current(held, device, emulator):
    with pytest.raises(PermissionError, match="such as Excel"):
        bioafe.record(device, held, force=True)
    assert (held.read_text(), emulator.record()["runs"]) == ("before", [])


def test_a_held_file_is_one_line_and_can_still_be_read(held, run, tmp_path):
    bioafe.write(tmp_path / "new.npz", BLOCK)
    status, _, err = run("convert --force", tmp_path / "new.npz", held)
    assert (status, err.count("\n"), "skin (2).csv" in err) == (1, 1, True)


@pytest.mark.parametrize("spell", [str, str.lower, r"\\.\{}".format])
def test_a_port_above_nine_by_any_of_its_names(emulator, spell):
    com_ports.require()
    assert int(emulator.port[3:]) > 9
    with bioafe.Stimulator.open(spell(emulator.port)) as device:
        assert device.measure_impedance() > 0


def test_a_port_that_is_not_there():
    with pytest.raises(bioafe.DeviceError, match="COM9999: there is no such port"):
        bioafe.Stimulator.open("COM9999")


@pytest.mark.parametrize("name", ["stimulator", "ad8232"])
def test_the_system_is_asked_to_stay_awake_during_a_stream(name, monkeypatch):
    """Wine never sleeps, so this sees only the calls."""
    calls, kernel = [], ctypes.WinDLL("kernel32")
    kernel.PowerCreateRequest = lambda reason: calls.append(reason._obj.text) or 44
    kernel.PowerSetRequest = lambda request, kind: calls.append((request.value, kind))
    kernel.CloseHandle = lambda request: calls.append(request.value)
    with connected(name) as (device, _):
        monkeypatch.setattr(ctypes, "WinDLL", lambda name: kernel)
        blocks = device.stream(30)
        next(blocks)
        assert calls == ["bioafe is streaming from an instrument", (44, 1), (44, 3)]
        blocks.close()
        assert calls[3:] == [44]


def test_the_baud_rate_can_change_under_the_reader():
    with wire() as (port, device_end), contextlib.closing(Link(port, baud=9600)) as link:
        for baud in 115_200, 57_600:
            assert link.set_baud(baud)
            device_end.write(bytes(range(256)))
        wait_for(lambda: link.ring.written == 512)
        assert link.drain() == bytes(range(256)) * 2


def test_a_trickle_is_passed_on_as_it_comes():
    with wire() as (port, device_end), contextlib.closing(Link(port, baud=9600)) as link:
        for count in range(1, 300):
            device_end.write(b"512\n")
            time.sleep(count % 12 / 1000)
        wait_for(lambda: link.ring.written == 4 * count, timeout_s=5)
