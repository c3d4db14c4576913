"""The wheel in dist/, installed with no compiler, and a program frozen with it: make test-wheel."""

import os
import re
import signal
import subprocess
import sys
import time
import zipfile

import pytest
from bridge import bridged
from places import SUPPORT
from stimulating import LIMIT_S, ended_at, is_flowing

import bioafe

ROOT = SUPPORT.parents[1]
pytestmark = pytest.mark.timeout(600)


def output(*command, **options):
    return subprocess.check_output(command, text=True, **options)


@pytest.fixture(scope="module")
def wheel():
    [found] = ROOT.glob("dist/bioafe-*manylinux*.whl")
    return found


@pytest.fixture(scope="module")
def programs(wheel, tmp_path_factory):
    """Of a clean environment, with the oldest NumPy that is allowed."""
    folder = tmp_path_factory.mktemp("clean")
    oldest = re.search(r'"numpy>=([\d.]+)", "pyserial', (ROOT / "pyproject.toml").read_text())[1]
    numpy = [f"numpy=={oldest}"] * (sys.version_info < (3, 13))
    output(sys.executable, "-m", "venv", folder)
    output(
        folder / "bin/pip",
        "install",
        "--only-binary=:all:",
        f"{wheel}[files]",
        *numpy,
        "pyinstaller",
    )
    return folder / "bin"


def test_it_needs_no_new_glibc_and_no_path_of_this_machine(wheel, tmp_path):
    with zipfile.ZipFile(wheel) as archive:
        [name] = [name for name in archive.namelist() if ".so" in name]
        said = output("readelf", "--dynamic", "--version-info", archive.extract(name, tmp_path))
    assert not re.search("R(UN)?PATH", said)
    assert max(map(int, re.findall(r"GLIBC_2\.(\d+)", said))) <= 17


def test_it_takes_the_vector_path_and_runs_the_demo(programs, tmp_path):
    said = output(programs / "python", "-c", "import bioafe; print(bioafe.simd())", cwd=tmp_path)
    with open("/proc/cpuinfo") as file:  # noqa: PTH123
        flags = file.read().split()
    paths = {"avx512bw": "avx512", "avx2": "avx2", "asimd": "neon"}
    assert said.strip() == next((paths[flag] for flag in paths if flag in flags), "scalar")
    assert "Ω" in output(programs / "bioafe", "demo", "--seconds", "0.5", cwd=tmp_path)


@pytest.fixture(scope="module", params=["--onedir", "--onefile"])
def app(request, programs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("frozen")
    script = SUPPORT / "frozen_app.py"
    output(programs / "pyinstaller", "--log-level=WARN", request.param, script, cwd=folder)
    return next(path for path in folder.glob("dist/**/frozen_app") if path.is_file())


def test_a_frozen_program_starts_its_emulator_and_guard_and_never_itself(app, tmp_path):
    assert output(app, "log", "emulator", "0.5", cwd=tmp_path).split()[1] == "True"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log", "run.mcap"]
    assert (tmp_path / "log").read_text() == "started\n"


def test_its_guard_stops_the_current_when_it_is_killed(app, emulator, tmp_path):
    command = [app, "log", emulator.port, "60"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as host:
        pid = int(host.stdout.readline())
        emulator.configure(ignored_stops=3)
        assert is_flowing(emulator)
        killed = time.monotonic()
        os.kill(pid, signal.SIGKILL)
        assert ended_at(emulator) - killed < LIMIT_S


def test_its_guard_reconnects_after_the_programs_files_have_gone(app, tmp_path):
    with (
        bioafe.emulate("stimulator", link="socket") as emulator,
        bridged(emulator, "socket") as bridge,
    ):
        command = [app, "log", bridge.port, "60"]
        with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as host:
            pid = int(host.stdout.readline())
            emulator.configure(ignored_stops=100_000)
            os.kill(pid, signal.SIGKILL)
        bridge.fail("cut", 0.2)
        emulator.configure(ignored_stops=0)
        assert ended_at(emulator)
