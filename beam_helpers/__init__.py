"""Helpers for the notebooks that reproduce arXiv:2104.08025.

api.py lists the public names. Each loads its own module on first use, so the command starts without NumPy, and the
paper's notebooks without the workbench.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import *  # noqa: F403
else:
    _api = ast.parse(Path(__file__).with_name("api.py").read_bytes())
    _homes = {name.name: line.module for line in _api.body if isinstance(line, ast.ImportFrom) for name in line.names}
    __all__ = sorted(_homes)

    def __getattr__(name: str) -> Any:
        if name not in _homes:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name == "paper":
            return import_module(".paper", __name__)
        return getattr(import_module(f".{_homes[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
