"""Runs tests on Debian's 64-bit ARM Python under qemu: arm.py [PYTEST ARGUMENTS]."""

import os
import platform
import shlex
import shutil
import sys

from assembly import (
    RIGS,
    TEST_PACKAGES,
    TESTS,
    compile_bytecode,
    compile_core,
    copy_tests,
    install_bioafe,
    making,
    output,
    pip,
    require,
    run,
)

RIG = RIGS / "arm"
SYSTEM, PACKAGES = RIG / "system", RIG / "packages"
PYTHON = SYSTEM / "usr/bin/python"
GCC = ["aarch64-linux-gnu-gcc", "-fPIC", "-pthread"]


def private_apt(folder):
    """An apt-get for Debian's ARM packages, which changes nothing outside."""
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    query = "--no-release-info", "--format=$(REPO_URI)", f"Release: {release}", "Component: main"
    mirror = output("apt-get", "indextargets", *query).split()[0]
    (folder / "lists/partial").mkdir(parents=True)
    (folder / "status").touch()
    (folder / "sources.list").write_text(f"deb [arch=arm64] {mirror} {release} main\n")
    settings = {
        "Dir::State": folder,
        "Dir::State::status": folder / "status",
        "Dir::Cache": folder,
        "Dir::Etc::SourceList": folder / "sources.list",
        "Dir::Etc::SourceParts": "-",
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "APT::Sandbox::User": output("id", "-un").strip(),
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    run(*apt, "update")
    return apt


def assemble_system(folder):
    apt = private_apt(folder / "apt")
    wanted = "python3.11", "libpython3.11-dev", "libstdc++6"
    run(*apt, "install", "--yes", "--download-only", "--no-install-recommends", *wanted)
    for package in folder.glob("apt/archives/*.deb"):
        run("dpkg-deb", "--extract", package, folder)
    shutil.rmtree(folder / "apt")
    site = folder / "usr/lib/python3/dist-packages"
    site.mkdir(parents=True, exist_ok=True)
    (site / "rig.pth").write_text(f"{PACKAGES}\n")
    compile_bytecode(folder / "usr/lib/python3.11")

    # Python takes this script for itself, so its child processes need no binfmt handler.
    qemu = "qemu-aarch64", "-cpu", "cortex-a72", "-L", SYSTEM, "-0", PYTHON, f"{PYTHON}3.11"
    script = folder / PYTHON.relative_to(SYSTEM)
    script.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, qemu))} "$@"\n')
    script.chmod(0o755)


def build():
    if not SYSTEM.exists():
        with making(SYSTEM) as draft:
            assemble_system(draft)
    if not PACKAGES.exists():
        with making(PACKAGES) as draft:
            platforms = ["manylinux_2_28_aarch64", "manylinux2014_aarch64"]
            pip("install", platforms, "--target", draft, "numpy", *TEST_PACKAGES)
    headers = SYSTEM / "usr/include"
    compiler = [*GCC, "-idirafter", headers]
    core = compile_core(GCC, RIG / "core")
    install_bioafe(PACKAGES, compiler, [headers / "python3.11"], [*core, "-lm"], ".so")


def main(arguments):
    packages = "qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross"
    require(["qemu-aarch64", GCC[0]], packages)
    build()
    assert output(PYTHON, "-c", "import bioafe; print(bioafe.simd())") == "neon\n"
    environment = os.environ | copy_tests(RIG) | {"BIOAFE_TEST_RIG": "qemu"}
    pytest = PYTHON, "-m", "pytest", "-q", "-p", "no:cacheprovider"
    tests = arguments or TESTS
    return run(*pytest, *tests, cwd=RIG, env=environment, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
