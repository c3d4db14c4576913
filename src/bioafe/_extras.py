"""Optional dependencies, loaded on first use."""

import importlib
from types import ModuleType


def require(module: str, *, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        raise ModuleNotFoundError(
            f'this needs {package}: run pip install ".[{extra}]" in the bioafe folder', name=package
        ) from error
