"""Extras and most of bioafe are imported by name on first use, which PyInstaller cannot see."""

import importlib.util
import re
from pathlib import Path

from PyInstaller.utils.hooks import collect_submodules

_EXTRA = re.compile(r'_extras\.require\(\s*"([\w.]+)", extra="(\w+)"')
_SOURCES = Path(__file__).parents[1].rglob("*.py")

# The window brings all of Qt, so it is only there if the application imports bioafe.gui.
_LEFT_OUT = ("bioafe.gui", "bioafe.cli._gui", "bioafe._pyinstaller", "bioafe.__main__")

hiddenimports = [
    *collect_submodules("bioafe", lambda name: not name.startswith(_LEFT_OUT)),
    *collect_submodules("serial.urlhandler"),
    *{
        module
        for source in _SOURCES
        for module, extra in _EXTRA.findall(source.read_text("utf-8"))
        if extra != "gui" and importlib.util.find_spec(module.partition(".")[0])
    },
]
