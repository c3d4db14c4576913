"""Describes the extension module. Everything else is in pyproject.toml."""

import shutil
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


def files(*patterns: str) -> list[str]:
    return sorted(path.as_posix() for pattern in patterns for path in Path().glob(pattern))


# No -march: vector kernels are chosen at run time. No contraction: all paths must round alike.
GCC_FLAGS = ["-std=c11", "-O3", "-g0", "-ffp-contract=off", "-fvisibility=hidden", "-pthread"]


class Build(build_ext):
    def build_extension(self, extension: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            extension.extra_compile_args = ["/std:c11", "/utf-8", "/fp:precise"]
        else:  # mingw too
            extension.extra_compile_args = GCC_FLAGS
            extension.extra_link_args, extension.libraries = ["-pthread"], ["m"]
        super().build_extension(extension)


# The wheel carries the core's header beside those for extensions.
shutil.copy2("csrc/include/bioafe.h", "src/bioafe/include")

native = Extension(
    "bioafe._core._native",
    sources=["src/bioafe/_core/_native.pyx", *files("csrc/*.c")],
    depends=files("csrc/**/*.h", "src/bioafe/include/*_python.h"),
    include_dirs=["csrc", "csrc/include", "src/bioafe/include", numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
)

setup(
    ext_modules=cythonize([native], build_dir="build", include_path=["src"]),
    cmdclass={"build_ext": Build},
)
