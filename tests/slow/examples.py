"""The examples that need a compiler or a cluster: `make examples`."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def output(*command, **options):
    return subprocess.check_output(command, text=True, **options)


def test_none_is_left_out():
    here = Path(__file__).read_text() + (ROOT / "tests" / "test_examples.py").read_text()
    here += (ROOT / "tests" / "devices" / "test_arduino.py").read_text()
    sketches = [path.parent for path in EXAMPLES.glob("arduino/*/*.ino")]
    paths = [*(path for path in EXAMPLES.iterdir() if path.name != "arduino"), *sketches]
    assert [path.name for path in paths if f'"{path.name}"' not in here] == []


def test_the_c_program_needs_only_csrc(tmp_path):
    shutil.copytree(ROOT / "csrc", tmp_path / "csrc")
    sources = [EXAMPLES / "demodulate.c", *tmp_path.glob("csrc/*.c")]
    output("cc", "-O1", "-pthread", "-Icsrc/include", *sources, "-lm", cwd=tmp_path)
    assert output(tmp_path / "a.out") == "20.0 kohm at -30.0 degrees\n"


def test_the_cython_extension(tmp_path):
    folder = shutil.copytree(EXAMPLES / "extension", tmp_path / "extension")
    output(sys.executable, "setup.py", "build_ext", "--inplace", cwd=folder)
    code = """if True:
        import numpy as np, tones
        x = np.outer([100, 3000, 200], np.cos(0.2 * np.pi * np.arange(1000))).round()
        print("%d %.0f" % tones.loudest_row(x.astype(np.int16), 100, 1000))"""
    assert output(sys.executable, "-c", code, cwd=folder) == "1 3000\n"


def test_asyncio():
    assert (
        output(sys.executable, EXAMPLES / "two_boards_with_asyncio.py") == "0.56 kohm, 2.00 kohm\n"
    )


def test_dask():
    lines = output(sys.executable, EXAMPLES / "archive_with_dask.py").splitlines()
    assert lines == [f"{k}k.npz: 50000 samples, {k}000 ohm" for k in (10, 20, 30)]


def test_the_plugin_once_installed(tmp_path):
    folder = shutil.copytree(EXAMPLES / "plugin", tmp_path / "plugin")
    install = "-m", "pip", "install", "--quiet", "--no-build-isolation", "--no-index", "--target"
    output(sys.executable, *install, tmp_path / "site", folder)
    command = "-m", "bioafe", "stream", "sine", "--port", "any", "--seconds", "0.05"
    lines = output(sys.executable, *command, env=os.environ | {"PYTHONPATH": tmp_path / "site"})
    assert "25,100" in lines.splitlines()  # a quarter of a period at 10 Hz


def test_the_readmes_commands(tmp_path):
    """The window is left to its own tests, since it would stay open."""
    lines = re.findall(r"^    bioafe (?!gui)(.*)", (ROOT / "README.md").read_text(), re.MULTILINE)
    printed = [output(sys.executable, "-m", "bioafe", *x.split(), cwd=tmp_path) for x in lines]
    assert re.search(r"7[12]\.\d bpm", "".join(printed))  # the emulator's 72
    assert {path.suffix for path in tmp_path.iterdir()} == {".mcap", ".png", ".xlsx"}
