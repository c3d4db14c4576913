import contextlib
import importlib
import os
from pathlib import Path

import pytest
import rig_emulators
from hypothesis import HealthCheck, settings
from stimulating import prepared

import bioafe
from bioafe import _core
from bioafe.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
if os.name == "nt":  # tests/platforms has Windows's own
    collect_ignore_glob = ["*/test_stimulator_signals.py", "*/test_stimulator_faults.py"]
RIG = os.environ.get("BIOAFE_TEST_RIG")


def pytest_configure(config):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with contextlib.suppress(ImportError):  # the window's tests then skip, with the reason
        importlib.import_module("PySide6.QtWidgets")
        config.pluginmanager.import_plugin("pytestqt.plugin")


def pytest_runtest_setup(item):
    if os.name == "nt" and (mark := item.get_closest_marker("posix")):
        pytest.skip(f"Windows has no {mark.args[0]}")
    if os.name != "nt" and item.get_closest_marker("windows"):
        pytest.skip("it needs Windows: see make test-windows")
    if RIG == "qemu" and item.get_closest_marker("real_time"):
        pytest.skip("it depends on timing, which qemu does not show")


@pytest.fixture(autouse=bool(RIG))
def in_a_rig(monkeypatch):
    with rig_emulators.adapted(monkeypatch):
        yield


@pytest.fixture(params=_core.available_simd())
def simd(request):
    """Runs the test once on each code path that this processor has."""
    before = _core.simd()
    _core.force_simd(request.param)
    yield request.param
    _core.force_simd(before)


@pytest.fixture(scope="session")
def recordings():
    folder = Path(os.environ.get("BIOAFE_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"no real recordings in {folder}; set BIOAFE_TEST_DATA")
    return folder


@pytest.fixture
def emulator():
    with bioafe.emulate("stimulator") as running:
        yield running


@pytest.fixture
def device(emulator):
    """A stimulator that is ready to stream at 400 kB/s."""
    with bioafe.Stimulator.open(emulator.port) as opened:
        yield prepared(opened)


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file whose name says nothing of its kind, and gives its path."""

    def save(data, name="file"):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / name

    return save


@pytest.fixture
def run(capsys):
    """Runs a command line in this process, and gives (status, stdout, stderr)."""

    def call(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return call
