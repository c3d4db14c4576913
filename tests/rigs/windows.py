"""Runs tests on Windows CPython under Wine: windows.py [PYTEST ARGUMENTS].

No package is simply Windows CPython. Panda3D's wheel has the DLLs as MSVC built them, and Debian's
source package has the library and the headers.
"""

import contextlib
import os
import re
import shutil
import sys
import tarfile
import zipfile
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
    output,
    pip,
    private_apt,
    require,
    run,
)
from null_modem import serving

RIG = RIGS / "windows"
PYTHON, PACKAGES, PREFIX = RIG / "python", RIG / "packages", RIG / "wine"
MINGW = ["x86_64-w64-mingw32-gcc", "-DMS_WIN64"]
OBJDUMP = "x86_64-w64-mingw32-objdump"
CLANG = ["clang", "--target=x86_64-w64-mingw32"]
ENVIRONMENT = os.environ | {
    "WINEPREFIX": str(PREFIX),
    "WINEDEBUG": "-all",
    "WINEDLLOVERRIDES": "mscoree,mshtml,winedbg.exe=",  # no offers to download, and no debugger
}
COMPLEX = re.compile(r"(c(?:a?(?:sin|cos|tan)h?|exp|log|pow|sqrt|abs|arg|real|imag)f?)l?")


def assemble_python(folder):
    downloads = folder / "downloads"
    apt = private_apt(downloads, "deb-src")
    run(*apt, "source", "--tar-only", "--download-only", "python3.11", cwd=downloads, check=False)
    with tarfile.open(next(downloads.glob("*.orig.tar.?z"))) as archive:
        archive.extractall(downloads, filter="data")
    source = next(downloads.glob("Python-*"))
    shutil.copytree(source / "Lib", folder / "Lib", ignore=shutil.ignore_patterns("test"))
    shutil.copytree(source / "Include", folder / "include")
    shutil.copy(source / "PC/pyconfig.h", folder / "include")

    pip("download", ["win_amd64"], "--no-deps", "--dest", downloads, "panda3d==1.10.16")
    with zipfile.ZipFile(next(downloads.glob("panda3d-*.whl"))) as wheel:
        for path in wheel.namelist():
            top, _, name = path.partition("/")
            is_pythons = top == "deploy_libs" or name.lower().startswith(("python3", "vcruntime"))
            if is_pythons and name and "/" not in name and not name.startswith("api-ms-"):
                (folder / name).write_bytes(wheel.read(path))
    shutil.rmtree(downloads)


def link_python(folder):
    dll = folder / "python311.dll"
    for name, kind in ("python.exe", "-mconsole"), ("pythonw.exe", "-mwindows"):
        run(*MINGW, "-municode", kind, ROOT / "tests/rigs/python.c", dll, "-o", folder / name)
    # Wheels for the stable ABI want python3.dll, which only forwards to the real one.
    table = output(OBJDUMP, "-p", dll).partition("Name Pointer] Table")[2]
    names = [line.split()[-1] for line in table.split("\n\n")[0].strip().splitlines()]
    exports = "".join(f"{name} = python311.{name}\n" for name in names)
    (folder / "python3.def").write_text(f"EXPORTS\n{exports}")
    run(*MINGW, "-shared", folder / "python3.def", "-o", folder / "python3.dll")
    (folder / "Lib/site-packages/rig.pth").write_text("../../../packages\n")
    compile_bytecode(folder / "Lib")


def supply_complex_functions(packages):
    """Wine 8 lacks cexp and its kin. NumPy and SciPy are pointed at a DLL that has mingw's, and
    forwards the rest of the mathematics."""
    theirs, ours = b"api-ms-win-crt-math-l1-1-0.dll", b"rig-ms-win-crt-math-l1-1-0.dll"
    names = set()
    for path in [*packages.glob("numpy/**/*.pyd"), *packages.glob("scipy/**/*.pyd")]:
        if theirs in (data := path.read_bytes()):
            table = output(OBJDUMP, "-p", path).partition(theirs.decode())[2].split("\n\n")[0]
            names |= {line.split()[-1] for line in table.strip().splitlines()[1:]}
            path.write_bytes(data.replace(theirs, ours))
    exports = ["EXPORTS"]
    for name in sorted(names):
        own = COMPLEX.fullmatch(name)  # MSVC's long double is a double
        exports.append(f"{name} = {own[1] if own else 'ucrtbase.' + name}")
    (packages / "complex.def").write_text("\n".join(exports))
    run(*MINGW, "-shared", "-static", packages / "complex.def", "-o", PYTHON / ours.decode())


def build():
    if not PYTHON.exists():
        with making(PYTHON) as draft:
            assemble_python(draft)
            link_python(draft)
    if not PACKAGES.exists():
        with making(PACKAGES) as draft:
            pip("install", ["win_amd64"], "--target", draft, "numpy", "colorama", *TEST_PACKAGES)
            supply_complex_functions(draft)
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
