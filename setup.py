"""Describes the extension module. Everything else is in pyproject.toml."""

import shutil
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup


def files(*patterns: str) -> list[str]:
    return sorted(path.as_posix() for pattern in patterns for path in Path().glob(pattern))


# No -march: vector kernels are chosen at run time. No contraction: all paths must round alike.
GCC_FLAGS = ["-std=c11", "-O3", "-g0", "-ffp-contract=off", "-fvisibility=hidden", "-pthread"]
WINDOWS = sys.platform == "win32"

# The wheel carries the core's header beside those for extensions.
shutil.copy2("csrc/include/bioafe.h", "src/bioafe/include")

native = Extension(
    "bioafe._core._native",
    sources=["src/bioafe/_core/_native.pyx", *files("csrc/*.c")],
    depends=files("csrc/**/*.h", "src/bioafe/include/*_python.h"),
    include_dirs=["csrc", "csrc/include", "src/bioafe/include", numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    extra_compile_args=["/std:c11"] if WINDOWS else GCC_FLAGS,
    extra_link_args=[] if WINDOWS else ["-pthread"],
    libraries=[] if WINDOWS else ["m"],
)

setup(ext_modules=cythonize([native], build_dir="build", include_path=["src"]))
