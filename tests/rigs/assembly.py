"""What the rigs share: fetching another platform's packages, and building bioafe for it."""

import contextlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[2]
RIGS = ROOT / "build" / "rigs"
TEST_PACKAGES = [
    *("pytest", "pytest-timeout", "pytest-xdist", "hypothesis", "scipy"),
    *("charset-normalizer", "pyserial", "tqdm", "mcap", "pandas"),
]
# The kernels, decoders, drivers, stops and recording. The C tests cover the plain C.
TESTS = [
    *("-n", "2", "-m", "not thorough", "-k", "not scalar and not portable-"),
    *("tests/dsp", "tests/test_adc.py", "tests/test_package.py", "tests/transport"),
    *(f"tests/devices/test_{name}.py" for name in ("ad5940", "line_decoders", "driver_contract")),
    *(
        f"tests/devices/stimulator/test_stimulator_{name}.py"
        for name in ("decoder", "stops", "stream")
    ),
    *(f"tests/devices/test_{name}.py" for name in ("together", "ad5933_bridge", "ad5940_iio")),
    "tests/io/test_recording.py",
]
C_FLAGS = ["-std=c11", "-O2", "-ffp-contract=off", f"-I{ROOT}/csrc", f"-I{ROOT}/csrc/include"]


def run(*command, **options):
    return subprocess.run([*map(str, command)], **{"check": True} | options)


def output(*command, **options):
    return run(*command, stdout=subprocess.PIPE, text=True, **options).stdout


def require(tools, packages):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        sys.exit(f"{', '.join(missing)} not found; on Debian, install {packages}")


@contextlib.contextmanager
def making(folder):
    """An empty draft that takes the folder's name once it is whole."""
    draft = folder.with_suffix(".draft")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    yield draft
    draft.rename(folder)


def pip(action, platforms, *arguments):
    wanted = "--python-version=3.11", "--only-binary=:all:", *(f"--platform={p}" for p in platforms)
    unchecked = {"PIP_NO_WARN_CONFLICTS": "0"}  # with what is installed here; pip inverts it
    command = sys.executable, "-m", "pip", "-qq", action, *wanted, *arguments
    run(*command, env=os.environ | unchecked)


def compile_all(compiler, sources, folder):
    """Returns the objects. Those newer than their source and every header are kept."""
    headers = [*ROOT.glob("csrc/**/*.h"), *ROOT.glob("tests/c/*.h")]
    newest = max(path.stat().st_mtime for path in headers)
    folder.mkdir(parents=True, exist_ok=True)

    def compile_one(source):
        made = folder / f"{source.stem}.o"
        if not made.exists() or made.stat().st_mtime < max(newest, source.stat().st_mtime):
            run(*compiler, *C_FLAGS, "-c", source, "-o", made)
        return made

    with ThreadPoolExecutor(os.cpu_count()) as workers:
        return list(workers.map(compile_one, sorted(sources, key=lambda s: -s.stat().st_size)))


def compile_core(compiler, folder):
    return compile_all([*compiler, "-Wall", "-Wextra", "-Werror"], ROOT.glob("csrc/*.c"), folder)


def install_bioafe(packages, compiler, includes, links, suffix):
    """Copies the package among `packages`, with its extension. `links` has the core's objects."""
    bridge, source = ROOT / "src/bioafe/_core", packages.parent / "_native.c"
    newest = max(path.stat().st_mtime for path in bridge.glob("*.p[xy][dix]"))
    if not source.exists() or source.stat().st_mtime < newest:
        # This NumPy's own declarations, and not those of the one that runs here.
        declarations = packages.parent / "declarations"
        (declarations / "numpy").mkdir(parents=True, exist_ok=True)
        shutil.copy(packages / "numpy/__init__.cython-30.pxd", declarations / "numpy")
        paths = f"-I{declarations}", f"-I{ROOT}/src"
        run(sys.executable, "-m", "cython", *paths, bridge / "_native.pyx", "-o", source)
    includes = [*includes, *packages.glob("numpy/*core/include"), ROOT / "src/bioafe/include"]
    flags = ["-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION", *(f"-I{path}" for path in includes)]
    objects = compile_all([*compiler, *flags], [source], packages.parent / "bridge")

    package = packages / "bioafe"
    shutil.rmtree(package, ignore_errors=True)
    shutil.copytree(ROOT / "src/bioafe", package, ignore=shutil.ignore_patterns("*.so", "*.pyc"))
    run(*compiler, "-shared", *objects, *links, "-o", package / f"_core/_native{suffix}")
    compile_bytecode(package)


def copy_tests(rig):
    """So that their bytecode and leavings do not mix with those of this machine's Python."""
    ignored = shutil.ignore_patterns("__pycache__", "rigs")
    shutil.copytree(ROOT / "tests", rig / "tests", ignore=ignored, dirs_exist_ok=True)
    shutil.copy(ROOT / "pyproject.toml", rig)
    data = Path(os.environ.get("BIOAFE_TEST_DATA", ROOT.parent / "shared/data")).resolve()
    return {"BIOAFE_TEST_DATA": str(data), "OPENBLAS_NUM_THREADS": "1"}


def compile_bytecode(folder):
    """Far quicker here than in the rig, whose Python is 3.11 as well."""
    if sys.version_info[:2] == (3, 11):
        run(sys.executable, "-Wignore", "-m", "compileall", "-qq", "-j0", folder, check=False)
