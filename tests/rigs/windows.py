"""Runs tests on conda-forge's Windows CPython under Wine: windows.py [PYTEST ARGUMENTS]."""

import contextlib
import os
import shutil
import sys
from subprocess import PIPE, STDOUT, Popen

from assembly import (
    RIGS,
    ROOT,
    TEST_PACKAGES,
    TESTS,
    compile_all,
    compile_bytecode,
    compile_core,
    copy_tests,
    install_bioafe,
    making,
    pip,
    require,
    run,
)
from null_modem import serving

RIG = RIGS / "windows"
PYTHON, PACKAGES, PREFIX = RIG / "python", RIG / "packages", RIG / "wine"
MINGW = ["x86_64-w64-mingw32-gcc", "-DMS_WIN64"]
CLANG = ["clang", "--target=x86_64-w64-mingw32"]
ENVIRONMENT = os.environ | {
    "WINEPREFIX": str(PREFIX),
    "WINEDEBUG": "-all",
    "WINEPATH": "Z:" + str(PYTHON / "Library/bin").replace("/", "\\"),
    # No offers to download, no debugger, and Microsoft's C runtime: Wine 8's lacks cexp.
    "WINEDLLOVERRIDES": "mscoree,mshtml,winedbg.exe=;ucrtbase=n,b",
}


def install_python(folder):
    folder.rmdir()
    source = "--platform=win-64", "--override-channels", "--channel=conda-forge"
    run("micromamba", "create", "--yes", "--quiet", "--prefix", folder, *source, "python=3.11")
    shutil.rmtree(folder / "lib", ignore_errors=True)  # pip, laid out for Linux; Wine sees "Lib"
    (folder / "Lib/site-packages/rig.pth").write_text("../../../packages\n")
    compile_bytecode(folder / "Lib")


def build():
    if not PYTHON.exists():
        with making(PYTHON) as draft:
            install_python(draft)
    if not PACKAGES.exists():
        with making(PACKAGES) as draft:
            pip("install", ["win_amd64"], "--target", draft, "numpy", "colorama", *TEST_PACKAGES)
    shutil.copy(ROOT / "tests/rigs/wine_gaps.py", PYTHON / "Lib/sitecustomize.py")
    core = compile_core(MINGW, RIG / "mingw")
    install_bioafe(PACKAGES, MINGW, [PYTHON / "include"], [*core, PYTHON / "python311.dll"], ".pyd")


def run_c_tests(name, compiler):
    objects = compile_core(compiler, RIG / name)
    objects += compile_all(compiler, ROOT.glob("tests/c/*.c"), RIG / f"{name}-tests")
    run(*MINGW, *objects, "-lws2_32", "-o", RIG / f"{name}.exe")
    print(f"Built with {name}:")
    status, said = windows(RIG / f"{name}.exe")
    assert status == 0
    with open("/proc/cpuinfo") as file:  # noqa: PTH123
        flags = file.read().split()
    for flag, path in ("avx2", "avx2"), ("avx512bw", "avx512"):
        assert (f"{path}: ok" in said) == (flag in flags), f"{path} is misjudged"


def windows(*command, **environment):
    """Returns its status and output. Wine cannot hand just any terminal or file on, but pipes."""
    pipes = {"stdin": PIPE, "stdout": PIPE, "stderr": STDOUT, "encoding": "utf-8"}
    command = ["wine", *map(str, command)]
    said = []
    with Popen(command, cwd=RIG, env=ENVIRONMENT | environment, errors="replace", **pipes) as child:
        for line in child.stdout:
            said.append(line)
            print(line, end="", flush=True)
    return child.returncode, "".join(said)


@contextlib.contextmanager
def wine():
    PREFIX.mkdir(exist_ok=True)
    with (RIG / "wine.log").open("w") as log:
        quietly = {"env": ENVIRONMENT, "stdout": log, "stderr": log}
        run("wineserver", "--persistent", **quietly)
        try:
            run("wine", "wineboot", **quietly)
            yield
        finally:
            run("wineserver", "--kill", **quietly)


def main(arguments):
    require(["wine", MINGW[0], "clang"], "wine wine64 gcc-mingw-w64-x86-64-win32 clang")
    if not shutil.which("micromamba"):
        sys.exit("micromamba not found; it fetches Python for Windows from conda-forge")
    build()
    with wine(), serving(PREFIX / "dosdevices") as null_modem:
        if not arguments:
            run_c_tests("mingw", MINGW)
            run_c_tests("clang", CLANG)
        pytest = PYTHON / "python.exe", "-m", "pytest", "-q", "-p", "no:cacheprovider"
        tests = arguments or [*TESTS, "tests/platforms"]
        rig = {"BIOAFE_TEST_RIG": "wine", "BIOAFE_TEST_NULL_MODEM": str(null_modem)}
        return windows(*pytest, *tests, **rig, **copy_tests(RIG))[0]


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
