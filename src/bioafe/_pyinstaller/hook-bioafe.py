"""Most of bioafe is imported by name on first use, which PyInstaller cannot see."""

from PyInstaller.utils.hooks import collect_submodules

# The window brings all of Qt, so it is only there if the application imports bioafe.gui.
_LEFT_OUT = ("bioafe.gui", "bioafe.cli._gui", "bioafe._pyinstaller", "bioafe.__main__")

hiddenimports = [
    *collect_submodules("bioafe", lambda name: not name.startswith(_LEFT_OUT)),
    *collect_submodules("serial.urlhandler"),
]
