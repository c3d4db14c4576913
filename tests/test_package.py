import importlib
import pkgutil
import subprocess
import sys

import bioafe


def test_every_public_name_loads():
    assert all(getattr(bioafe, name) for name in bioafe.__all__)
    assert not hasattr(bioafe, "dtf")


def test_importing_loads_nothing_and_a_driver_loads_no_extra():
    code = """if True:
        import sys, bioafe
        assert "numpy" not in sys.modules
        bioafe.devices.ad5933.Calibration, bioafe.Stimulator, bioafe.analysis.fit_load
        print({"scipy", "pandas", "smbus2", "pyftdi", "tqdm"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_module_imports():
    other_system = "bioafe._guard.posix" if sys.platform == "win32" else "bioafe._guard.windows"
    left_out = "bioafe.gui.", "bioafe.__main__", "bioafe._pyinstaller.", other_system
    names = [module.name for module in pkgutil.walk_packages(bioafe.__path__, "bioafe.")]
    modules = [importlib.import_module(name) for name in names if not name.startswith(left_out)]
    assert len(modules) > 150
